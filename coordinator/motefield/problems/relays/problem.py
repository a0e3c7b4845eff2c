"""The two relay problems, and their methods, each as an answer with its status, bound and notes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from motefield.problems.problem import Answer, Options, Problem
from motefield.problems.relays.baselines import cluster, nearest, weighted_clustering
from motefield.problems.relays.check import check_assignment, check_placement
from motefield.problems.relays.direct_search import direct_search, placement_bound
from motefield.problems.relays.emulation import AssignmentEmulation, PlacementEmulation
from motefield.problems.relays.network import Layout, Network, Schedules
from motefield.problems.relays.presentation import describe, draw, place
from motefield.problems.relays.scenarios import validate
from motefield.problems.relays.solution import RelaySolution
from motefield.problems.relays.transport import OutOfTimeError, Transport
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

Method: TypeAlias = Callable[[Scenario, Options], Answer[RelaySolution]]
Baseline: TypeAlias = Callable[[Layout], tuple[int, Schedules]]
Search: TypeAlias = Callable[[Network, Options, float], RelaySolution]
"""Takes the network, the options and the upper bound."""

_PLACEMENT_EPSILON = 1e-4
_SHORTER_PAYS = (
    "The optimum is for the longest lifetime, which pushes edge nodes onto poor relays here: "
    "an assignment that ends sooner can deliver more."
)


def _assign_by_lp(scenario: Scenario, options: Options) -> Answer[RelaySolution]:
    layout = Layout(Network(scenario))
    try:
        transport = Transport(layout.network, options.time_left)
        best = transport.assign(layout)
        caveats = (_SHORTER_PAYS,) if transport.shorter_pays(best) else ()
    except OutOfTimeError as error:
        return Answer("unknown", notes=(str(error),))
    solution = layout.solution(best.lifetime, best.schedules())
    if not best.lifetime:
        return Answer("infeasible", notes=_notes(scenario, solution))
    return Answer("optimal", solution, best.packets, best.bound(), _notes(scenario, solution) + caveats)


def _assign_by(baseline: Baseline, scenario: Scenario, options: Options) -> Answer[RelaySolution]:
    layout = Layout(Network(scenario))
    lifetime, schedules = baseline(layout)
    solution = layout.solution(lifetime, schedules)
    if not lifetime:
        return Answer("unknown", notes=_notes(scenario, solution))
    return Answer("feasible", solution, layout.packets(schedules), notes=_notes(scenario, solution))


def _place(search: Search, scenario: Scenario, options: Options) -> Answer[RelaySolution]:
    network = Network(scenario)
    bound = placement_bound(network)
    try:
        solution = search(network, options, bound)
    except OutOfTimeError as error:
        return Answer("unknown", bound=bound, notes=(str(error),))
    notes = _notes(scenario, solution)
    if solution.cut_off_edges and solution.lifetime and not options.parameters.get("serve_all"):
        notes += ("direct-search with serve_all=true tries to reach the cut-off edge nodes too.",)
    if not options.time_left():
        notes += ("The time limit ended the search.",)
    if not solution.lifetime:
        return Answer("unknown" if bound else "infeasible", notes=notes)
    layout = Layout(network, [relay.position for relay in solution.relays.values()])
    packets = layout.packets(layout.indexed(solution.schedule))
    proved = packets >= bound * (1 - (options.epsilon or _PLACEMENT_EPSILON))
    return Answer("optimal" if proved else "feasible", solution, packets, bound, notes)


def _wcbip(network: Network, options: Options, bound: float) -> RelaySolution:
    transport = Transport(network, options.time_left)

    def assign(layout: Layout) -> tuple[int, Schedules]:
        best = transport.assign(layout)
        return best.lifetime, best.schedules()

    return weighted_clustering(network, options, bound, assign)


def _notes(scenario: Scenario, solution: RelaySolution) -> tuple[str, ...]:
    notes = [f"{cause.capitalize()}: {listing(names)}." for cause, names in solution.left_out().items()]
    buffers, served = sum(relay.buffer for relay in solution.relays.values()), len(solution.schedule)
    if not served:
        notes.append("No edge node can be served.")
    elif not solution.lifetime:
        notes.append(
            f"Buffers of {buffers} packets in all do not serve the {served} edge nodes for one period."
        )
    elif solution.lifetime < buffers // served:
        notes.append(
            f"The lifetime is {solution.lifetime} periods, not the {buffers // served} that the buffers "
            "hold: by then an edge node has no relay left in range."
        )
    assert scenario.relaying is not None
    needed = solution.lifetime * scenario.relaying.edge_packet_cost
    edges = [edge for edge in scenario.with_role(Role.EDGE) if edge.id in solution.schedule]
    if short := [edge.id for edge in edges if edge.battery is not None and edge.battery < needed]:
        notes.append(f"Edge nodes are taken to outlast the relays, but these will not: {listing(short)}.")
    return tuple(notes)


ASSIGNMENT_METHODS: Mapping[str, Method] = {
    "lp": _assign_by_lp,
    "nearest": partial(_assign_by, nearest),
    "cluster": partial(_assign_by, cluster),
}
PLACEMENT_METHODS: Mapping[str, Method] = {
    "direct-search": partial(_place, direct_search),
    "wcbip": partial(_place, _wcbip),
    "wc-nearest": partial(_place, partial(weighted_clustering, assign=nearest)),
    "wc-cluster": partial(_place, partial(weighted_clustering, assign=cluster)),
}


RELAY_ASSIGNMENT = Problem(
    objective="packets delivered",
    unit="packets",
    sense="max",
    solution_type=RelaySolution,
    validate=validate,
    honours=("mains",),
    methods=ASSIGNMENT_METHODS,
    baselines=("nearest", "cluster"),
    check=check_assignment,
    describe=describe,
    draw=draw,
    emulation=AssignmentEmulation(),
)

RELAY_PLACEMENT = replace(
    RELAY_ASSIGNMENT,
    methods=PLACEMENT_METHODS,
    baselines=("wcbip", "wc-nearest", "wc-cluster"),
    tunable=tuple(PLACEMENT_METHODS),
    check=check_placement,
    place=place,
    emulation=PlacementEmulation(),
)
