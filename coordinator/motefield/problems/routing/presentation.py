"""The routing problems' solutions as tables and pictures."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from motefield.common.tables import Table, show
from motefield.plots.figures import Axes, Figure, literal, make_room
from motefield.plots.network import draw_network
from motefield.problems.problem import Flows
from motefield.problems.routing.network import watts_of
from motefield.problems.routing.scenarios import required_lifetime
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RatesSolution
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

MOST_ROWS = 60
_MOST_HOPS = 4


def describe_lifetime(scenario: Scenario, solution: LifetimeSolution) -> list[Table]:
    return [_routing_table("Routing until the first death", scenario, solution.flows, solution.lifetime)]


def describe_node_lifetimes(scenario: Scenario, solution: NodeLifetimesSolution) -> list[Table]:
    first = solution.intervals[0]
    return [
        _levels_table("lifetime", solution.lifetimes, "s"),
        _routing_table("Routing until the first death", scenario, first.flows, first.end),
    ]


def describe_rates(scenario: Scenario, solution: RatesSolution) -> list[Table]:
    lifetime = required_lifetime(scenario)
    return [
        _levels_table("rate", solution.rates, "b/s"),
        _routing_table(f"Routing for {show(lifetime, 's')}", scenario, solution.flows, lifetime),
    ]


def draw_lifetime(figure: Figure, scenario: Scenario, solution: LifetimeSolution) -> None:
    _draw(figure.subplots(), scenario, solution.flows, f"first death after {show(solution.lifetime, 's')}")


def draw_node_lifetimes(figure: Figure, scenario: Scenario, solution: NodeLifetimesSolution) -> None:
    make_room(figure, 9.5, 5)
    routing, survival = figure.subplots(1, 2, width_ratios=[2, 1])
    first, deaths = solution.intervals[0], sorted(solution.lifetimes.values())
    _draw(routing, scenario, first.flows, f"flows until the first death, after {show(first.end, 's')}")
    seconds, unit = (86400, "days") if deaths[-1] >= 86400 else (1, "s")
    survival.step([0, *(death / seconds for death in deaths)], range(len(deaths), -1, -1), where="post")
    survival.set(
        xlabel=f"time ({unit})", ylabel="sources alive, as predicted", xlim=(0, None), ylim=(0, None)
    )
    survival.locator_params(axis="y", integer=True)


def draw_rates(figure: Figure, scenario: Scenario, solution: RatesSolution) -> None:
    lowest, highest = (show(pick(solution.rates.values()), "b/s") for pick in (min, max))
    _draw(figure.subplots(), scenario, solution.flows, f"rates from {lowest} to {highest}")


def _draw(axes: Axes, scenario: Scenario, flows: Flows, title: str) -> None:
    arrows = [(sender, hop, flow) for sender, hops in flows.items() for hop, flow in hops.items()]
    draw_network(axes, scenario, arrows)
    axes.set_title(literal(f"{scenario.name}: {title}"))


def _levels_table(quantity: str, values: Mapping[str, float], unit: str) -> Table:
    levels = defaultdict(list)
    for name in sorted(values, key=values.__getitem__):
        levels[show(values[name], unit)].append(name)
    rows = [(level, str(len(names)), listing(names)) for level, names in levels.items()]
    return _shortened(f"Sources by {quantity}", (quantity, "count", "nodes"), rows, "lowest")


def _routing_table(title: str, scenario: Scenario, flows: Flows, duration: float) -> Table:
    nodes, watts = {node.id: node for node in scenario.nodes}, watts_of(scenario, flows)
    used = {
        name: watts[name] * duration / node.battery if node.battery else 0.0
        for name, node in nodes.items()
        if (node.battery or node.mains) and node.role is not Role.BASE
    }
    names = list(used) if len(used) <= MOST_ROWS else sorted(used, key=lambda name: -round(used[name], 6))
    cells = {name: "on mains" if nodes[name].mains else f"{used[name]:.1%}" for name in names}
    rows = [(name, show(watts[name], "W"), cells[name], _next_hops(flows.get(name, {}))) for name in names]
    return _shortened(title, ("node", "power", "battery used", "sends to"), rows, "most drained")


def _next_hops(hops: Mapping[str, float]) -> str:
    largest_first = sorted(hops, key=lambda hop: -hops[hop])
    return listing((f"{hop} {show(hops[hop], 'b/s')}" for hop in largest_first), _MOST_HOPS) or "–"


def _shortened(title: str, columns: tuple[str, ...], rows: Sequence[Sequence[str]], which: str) -> Table:
    if len(rows) > MOST_ROWS:
        title += f" (the {MOST_ROWS} {which} of {len(rows):,})"
    return Table(title, columns, rows[:MOST_ROWS])
