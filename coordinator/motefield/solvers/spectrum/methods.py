"""The four methods, and how what they find becomes an answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

from motefield.scenario.model import Scenario
from motefield.scenario.spectrum import NEAREST
from motefield.solvers.problem import Answer, Options, SolveProgress
from motefield.solvers.spectrum.branch_and_bound import branch_and_bound
from motefield.solvers.spectrum.diagnosis import blame, plain_obstacles
from motefield.solvers.spectrum.formulation import Formulation, Opening, S, Settled, Use
from motefield.solvers.spectrum.network import Network
from motefield.solvers.spectrum.power_model import PowerMilp
from motefield.solvers.spectrum.power_plan import settle_power
from motefield.solvers.spectrum.search import Search, is_closed
from motefield.solvers.spectrum.sequential_fixing import FixingParameters, fix_sequentially
from motefield.solvers.spectrum.sharing_milp import formulate_sharing
from motefield.solvers.spectrum.sharing_plan import settle_sharing
from motefield.solvers.spectrum.solution import PowerPlan, SharingPlan
from motefield.tables import show_percent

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
