"""The two cognitive-radio problems, and how what their four methods find becomes an answer."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

from motefield.common.tables import show, show_percent
from motefield.problems.problem import Answer, Options, Problem, SolveProgress
from motefield.problems.spectrum import presentation
from motefield.problems.spectrum.branch_and_bound import branch_and_bound
from motefield.problems.spectrum.check import check_power, check_sharing
from motefield.problems.spectrum.decisions import power_plan, sharing_plan
from motefield.problems.spectrum.emulation import SpectrumEmulation
from motefield.problems.spectrum.formulation import Formulation, Opening, S, Settled, Use, is_manageable
from motefield.problems.spectrum.network import Network
from motefield.problems.spectrum.power_model import PowerMilp, settle_power
from motefield.problems.spectrum.scenarios import validate_power, validate_sharing
from motefield.problems.spectrum.schema import NEAREST, PowerPlan, SharingPlan
from motefield.problems.spectrum.search import Search, is_closed
from motefield.problems.spectrum.sequential_fixing import FixingParameters, fix_sequentially
from motefield.problems.spectrum.sharing_lp import settle_sharing
from motefield.problems.spectrum.sharing_milp import formulate_sharing
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing

DEFAULT_SECONDS = 100.0
EXACT_EPSILON = 1e-5
PAPER_EPSILON = 0.05
_OPENING_SHARE = 0.5
_OPENING_PROBLEMS = 60
_BLAME_SECONDS = 10.0


@dataclass(frozen=True)
class _Kind(Generic[S]):
    """What differs between the two problems."""

    formulate: Callable[[Network], Formulation]
    settle: Callable[[Network, list[Use]], Settled[S] | None]


_SHARING = _Kind(formulate_sharing, settle_sharing)
_POWER = _Kind(PowerMilp, settle_power)


def sharing_by_milp(scenario: Scenario, options: Options) -> Answer[SharingPlan]:
    def find(network: Network, timed: Options, epsilon: float) -> Opening[SharingPlan]:
        opening = fix_sequentially(network, _OPENING_SHARE * timed.time_left(), timed.progress)
        return Search(network, formulate_sharing, settle_sharing, timed, epsilon).run(opening)

    return _answer(_SHARING, scenario, options, EXACT_EPSILON, find)


def power_by_milp(scenario: Scenario, options: Options) -> Answer[PowerPlan]:
    def find(network: Network, timed: Options, epsilon: float) -> Opening[PowerPlan]:
        seconds = _OPENING_SHARE * timed.time_left()
        opening = branch_and_bound(network, seconds, timed.progress, epsilon, _OPENING_PROBLEMS)
        return Search(network, PowerMilp, settle_power, timed, epsilon).run(opening)

    return _answer(_POWER, scenario, options, EXACT_EPSILON, find)


def sharing_by_fixing(scenario: Scenario, options: Options) -> Answer[SharingPlan]:
    threshold = options.read(FixingParameters).threshold

    def find(network: Network, timed: Options, epsilon: float) -> Opening[SharingPlan]:
        return fix_sequentially(network, timed.time_left(), timed.progress, threshold)

    return _answer(_SHARING, scenario, options, EXACT_EPSILON, find)


def power_by_branching(scenario: Scenario, options: Options) -> Answer[PowerPlan]:
    def find(network: Network, timed: Options, epsilon: float) -> Opening[PowerPlan]:
        return branch_and_bound(network, timed.time_left(), timed.progress, epsilon)

    return _answer(_POWER, scenario, options, PAPER_EPSILON, find)


def _answer(
    kind: _Kind[S],
    scenario: Scenario,
    options: Options,
    default_epsilon: float,
    find: Callable[[Network, Options, float], Opening[S]],
) -> Answer[S]:
    options = replace(options, time_limit=options.time_limit or DEFAULT_SECONDS)
    network, epsilon = Network.of(scenario), options.epsilon or default_epsilon
    if obstacles := plain_obstacles(network):
        return Answer("infeasible", notes=tuple(obstacles))
    found = find(network, options, epsilon) if network.flows else Opening(kind.settle(network, []))
    best, bound = found.best, found.bound
    if bound == math.inf:
        options.progress(SolveProgress("infeasible; looking for the flows to blame"))
        return Answer(
            "infeasible", notes=(blame(network, kind.formulate, min(_BLAME_SECONDS, options.time_left())),)
        )
    timed_out = options.time_left() < 0.01
    stopped = f"The time limit of {options.time_limit:g} s ended the search"
    if best is None:
        cause = f"{stopped} with no schedule" if timed_out else "Found no schedule"
        advice = "a longer --time-limit" if timed_out else "--method milp"
        return Answer("unknown", bound=bound, notes=(f"{cause}, though there may be one; try {advice}.",))
    closed, notes = is_closed(best.cost, bound, epsilon), _closeness_notes(network, best.uses)
    if timed_out and not closed:
        notes.append(
            f"{stopped}; the optimum is at most {show_percent(1 - bound / best.cost)} below this answer."
        )
    return Answer("optimal" if closed else "feasible", best.plan, best.cost, bound, tuple(notes))


def _closeness_notes(network: Network, uses: list[Use]) -> list[str]:
    nearest = NEAREST * network.spectrum.tx_range
    return [
        "The radios {sender} and {receiver} are ".format(**network.ends(link))
        + f"{network.length[link]:g} m apart; their link has the capacity of one {nearest:g} m long."
        for link in sorted({use.link for use in uses})
        if network.length[link] < nearest
    ]


def plain_obstacles(network: Network) -> list[str]:
    """Return a sentence for each flow that has no path, or that is too fast for one of its ends."""
    notes = []
    for flow, at in enumerate(network.flows):
        name, links = network.flow_name(at), network.may_carry[flow]
        if not links.any():
            notes.append(
                f"Cannot serve {name}: no chain of radios in range and with a band in common joins them."
            )
            continue
        capacity = network.link_bands * network.width * network.full_efficiency[:, None]
        ends = ("send", network.source, network.sender), ("receive", network.destination, network.receiver)
        for verb, end, link_end in ends:
            most = capacity[links & (link_end == end[flow])].max(axis=0).sum()
            if network.rate[flow] > most * (1 + 1e-6):
                notes.append(
                    f"Cannot serve {name}: it needs {show(network.spectrum.flows[at].rate, 'b/s')}, and "
                    f"{network.ids[end[flow]]} can {verb} at most {show(most * network.rate_unit, 'b/s')}."
                )
                break
    return notes


def blame(network: Network, formulate: Callable[[Network], Formulation], seconds: float) -> str:
    """Name as few flows as can be proved, in the time, not to fit together. All of them are known not to."""
    deadline = time.monotonic() + seconds
    suspects = list(network.flows)
    for tried, at in enumerate(sorted(suspects, key=lambda at: network.spectrum.flows[at].rate)):
        rest, left = [other for other in suspects if other != at], deadline - time.monotonic()
        if rest and left > 0:
            share = min(left, 2 * left / (len(network.flows) - tried))
            if _proved_infeasible(formulate(network.serving(rest)), share):
                suspects = rest
    names = listing(map(network.flow_name, suspects))
    if len(suspects) == 1:
        return f"Cannot serve {names}, even alone: the bands along its paths are too few or too narrow."
    return f"Cannot serve all of {names}: the bands that they compete for are too few or too narrow."


def _proved_infeasible(model: Formulation, seconds: float) -> bool:
    model.program.set_options(mip_max_improving_sols=1)
    return is_manageable(model, seconds) and model.program.solve(time_limit=seconds).status == "infeasible"


SPECTRUM_SHARING = Problem(
    objective="bandwidth used",
    unit="Hz",
    sense="min",
    solution_type=SharingPlan,
    validate=validate_sharing,
    honours=("mains",),
    methods={"milp": sharing_by_milp, "sequential-fixing": sharing_by_fixing},
    baselines=("milp", "sequential-fixing"),
    tunable=("sequential-fixing",),
    check=check_sharing,
    describe=presentation.describe_sharing,
    draw=presentation.draw_sharing,
    emulation=SpectrumEmulation(sharing_plan, check_sharing, shares_widths=True),
)

POWER_CONTROL = Problem(
    objective="bandwidth-footprint product",
    unit="Hz",
    sense="min",
    solution_type=PowerPlan,
    validate=validate_power,
    honours=("mains",),
    methods={"milp": power_by_milp, "branch-and-bound": power_by_branching},
    baselines=("milp",),
    check=check_power,
    describe=presentation.describe_power,
    draw=presentation.draw_power,
    emulation=SpectrumEmulation(power_plan, check_power),
)
