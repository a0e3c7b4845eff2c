"""Tables and plots of a relay solution."""

from motefield.common.tables import Table, show, show_percent
from motefield.plots.drawing import draw_flows, draw_nodes
from motefield.plots.figures import COLOURS, Axes, Figure, literal
from motefield.problems.relays.solution import RelaySolution
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing


def place(scenario: Scenario, solution: RelaySolution) -> Scenario:
    return scenario.moved({relay: use.position for relay, use in solution.relays.items()})


def describe(scenario: Scenario, solution: RelaySolution) -> list[Table]:
    facts = [
        ("lifetime", f"{solution.lifetime:,} periods"),
        ("delivered without relays", f"{show(solution.direct_packets)} packets in as many periods"),
        *((cause, listing(names)) for cause, names in solution.left_out().items()),
    ]
    for label, counts in (
        ("silent periods", solution.silent),
        ("booked past the buffer", solution.overfilled),
    ):
        if counts:
            facts.append((label, listing(f"{node} {count:,}" for node, count in counts.items())))
    relays = [
        (
            relay,
            ", ".join(f"{value:.2f}" for value in use.position[: 3 if use.position[2] else 2]),
            show(use.power, "W"),
            show_percent(use.reception),
            f"{use.buffer:,}",
            f"{use.load:,}",
        )
        for relay, use in solution.relays.items()
    ]
    schedule = [
        (edge, ", then ".join(f"{relay} for {periods:,}" for relay, periods in blocks))
        for edge, blocks in solution.schedule.items()
    ]
    return [
        Table("Network", ("", ""), facts),
        Table("Relays", ("relay", "position (m)", "power", "heard at the base", "buffer", "load"), relays),
        Table("Schedule", ("edge node", "relay and periods"), schedule),
    ]


def draw(figure: Figure, scenario: Scenario, solution: RelaySolution) -> None:
    axes = figure.add_subplot()
    placed = place(scenario, solution)
    positions = {node.id: node.position for node in placed.nodes}
    base = scenario.with_role(Role.BASE)[0].id
    flows = [(edge, relay, sent) for edge, row in solution.assignment.items() for relay, sent in row.items()]
    draw_flows(axes, positions, flows + [(relay, base, use.load) for relay, use in solution.relays.items()])
    draw_nodes(axes, placed.nodes)
    if left_out := [positions[node][:2] for names in solution.left_out().values() for node in names]:
        axes.plot(*zip(*left_out, strict=True), "x", color="black", markersize=9, label="left out", zorder=4)
    if solution.moves:
        _draw_moves(axes, scenario, solution)
    axes.set_title(literal(f"{scenario.name}: packets sent in {solution.lifetime:,} periods"))
    figure.legend(loc="outside lower center", ncols=6)


def _draw_moves(axes: Axes, scenario: Scenario, solution: RelaySolution) -> None:
    for path in solution.moves.values():
        xs, ys, _ = zip(*path, strict=True)
        axes.plot(xs, ys, ".--", color=COLOURS[2], linewidth=0.9, markersize=3)
    starts = [path[0][:2] for path in solution.moves.values()]
    axes.plot(
        *zip(*starts, strict=True), "s", color=COLOURS[2], markerfacecolor="white", label="relay at first"
    )
    if area := scenario.allowed_area:
        (left, right), (low, high) = area.x, area.y
        corners = [left, right, right, left, left], [low, low, high, high, low]
        axes.plot(*corners, ":", color=COLOURS[7], label="allowed area")
