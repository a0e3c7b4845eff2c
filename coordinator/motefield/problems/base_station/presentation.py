"""Placements and tours as tables, pictures and placed scenarios."""

import numpy as np

from motefield.common.arrays import Floats
from motefield.common.tables import Table, show
from motefield.plots.drawing import draw_flows, draw_nodes
from motefield.plots.figures import COLOURS, Axes, Figure, literal, make_room
from motefield.problems.base_station.field import Field, Paths
from motefield.problems.base_station.solution import Placement, Tour
from motefield.problems.base_station.warm_lp import ExitLp
from motefield.problems.routing.presentation import describe_lifetime
from motefield.problems.routing.solution import LifetimeSolution
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Position, Role
from motefield_protocol.errors import listing

_DAY = 86400


def place(scenario: Scenario, solution: Placement) -> Scenario:
    return _with_base_at(scenario, solution.position)


def place_tour(scenario: Scenario, solution: Tour) -> Scenario:
    """Put the base on its first stop, and list the stops for the `stops` method."""
    stops = [stop.position[:2] for stop in solution.stops]
    return _with_base_at(scenario, solution.stops[0].position).model_copy(update={"stops": stops})


def describe_placement(scenario: Scenario, solution: Placement) -> list[Table]:
    (base,) = scenario.with_role(Role.BASE)
    facts = [("placed at", _point(solution.position)), ("was at", _point(base.position))]
    routing = LifetimeSolution(lifetime=solution.lifetime, flows=solution.flows)
    return [Table("Base station", ("", ""), facts), *describe_lifetime(place(scenario, solution), routing)]


def describe_tour(scenario: Scenario, solution: Tour) -> list[Table]:
    (base,) = scenario.with_role(Role.BASE)
    facts = [("length, back to the start", show(solution.tour_length, "m"))]
    if static := solution.static:
        facts += [
            ("best static lifetime", f"{show(static.lifetime, 's')} at {_point(static.position)}"),
            ("gain from moving", f"{round(solution.lifetime / static.lifetime - 1, 6) + 0.0:.2%}"),
        ]
    rows = [
        (
            str(number),
            _point(stop.position),
            show(stop.sojourn, "s"),
            f"{stop.sojourn / solution.lifetime:.1%}",
            listing((sender for sender, hops in stop.flows.items() if base.id in hops), 8),
        )
        for number, stop in enumerate(solution.stops, 1)
    ]
    columns = ("stop", "position", "sojourn", "share", "hears from")
    return [Table("Tour", ("", ""), facts), Table("Stops", columns, rows)]


def draw_placement(figure: Figure, scenario: Scenario, solution: Placement) -> None:
    axes, placed = figure.subplots(), place(scenario, solution)
    xs, ys, lifetimes = lifetime_grid(Field(scenario), np.array(solution.position[:2]))
    seconds, unit = (_DAY, "days") if solution.lifetime >= _DAY else (1, "s")
    shown = np.ma.masked_equal(lifetimes, 0) / seconds
    mesh = axes.pcolormesh(xs, ys, shown, shading="nearest", cmap="YlGn", alpha=0.75, rasterized=True)
    figure.colorbar(mesh, label=f"lifetime with the base there ({unit})")
    arrows = [(sender, hop, flow) for sender, hops in solution.flows.items() for hop, flow in hops.items()]
    draw_flows(axes, {node.id: node.position for node in placed.nodes}, arrows, "#444444")
    draw_nodes(axes, placed.nodes)
    axes.set_aspect("equal", adjustable="box")
    _finish(axes, scenario, f"{show(solution.lifetime, 's')} with the base at {_point(solution.position)}")


def draw_tour(figure: Figure, scenario: Scenario, solution: Tour) -> None:
    make_room(figure, 9.5, 5)
    axes, bars = figure.subplots(1, 2, width_ratios=[2, 1])
    draw_nodes(axes, [node for node in scenario.nodes if node.role is not Role.BASE])
    points = np.array([stop.position[:2] for stop in solution.stops])
    times = np.array([stop.sojourn for stop in solution.stops])
    axes.plot(*np.vstack([points, points[0]]).T, color=COLOURS[1], linewidth=1, label="tour")
    sizes = 70 + 160 * times / times.max()
    axes.scatter(
        *points.T, s=sizes, color=COLOURS[4], edgecolors=COLOURS[1], label="stop, by sojourn", zorder=4
    )
    labelled: list[int] = []
    crowded = np.ptp([node.position[:2] for node in scenario.nodes], axis=0).max() / 35
    for at in np.argsort(-times):
        if all(np.linalg.norm(points[at] - points[other]) > crowded for other in labelled):
            labelled.append(at)
            axes.annotate(str(at + 1), points[at], ha="center", va="center", fontsize=7, zorder=5)
    title = f"{show(solution.lifetime, 's')} with a mobile base"
    if static := solution.static:
        axes.plot(*static.position[:2], "*", color="black", markersize=9, label="best static", zorder=4)
        title += f", {show(static.lifetime, 's')} static"
    _finish(axes, scenario, title)
    seconds, unit = (_DAY, "days") if solution.lifetime >= _DAY else (1, "s")
    bars.barh(np.arange(len(times)) + 1, times / seconds, color=COLOURS[1])
    bars.set(xlabel=f"sojourn ({unit})", ylabel="stop", ylim=(len(times) + 0.6, 0.4))
    bars.locator_params(axis="y", integer=True, min_n_ticks=1)


def _finish(axes: Axes, scenario: Scenario, title: str) -> None:
    if area := scenario.allowed_area:
        (left, right), (bottom, top) = area.x, area.y
        outline = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        # An area far larger than the network must not shrink the picture.
        axes.plot(*outline, "k--", linewidth=1, label="allowed area", scalex=False, scaley=False)
    axes.set_title(literal(f"{scenario.name}: {title}"))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4)


def _with_base_at(scenario: Scenario, position: Position) -> Scenario:
    return scenario.moved({scenario.with_role(Role.BASE)[0].id: position})


def _point(position: Position) -> str:
    return f"({show(position[0])}, {show(position[1])}) m"


def lifetime_grid(field: Field, through: Floats) -> tuple[Floats, Floats, Floats]:
    """Return x, y, and a row of lifetimes for each y. The grid covers the region, and `through` is on it.

    A lifetime is 0 where the base may not stand, or some source has no path. Each other is an LP's optimum,
    so the grid is coarser for a larger network.
    """
    corners = np.vstack([field.region, through])
    extent = np.ptp(corners, axis=0).max() or np.ptp(field.xy, axis=0).max() or min(field.range, 1.0)
    step = extent / np.clip(round(220 / field.size**0.75), 2, 24)
    least, most = (
        np.floor((corners.min(axis=0) - through) / step),
        np.ceil((corners.max(axis=0) - through) / step),
    )
    # A network on a line still gets some width.
    margin = np.where(most - least < 2, 2, 0)
    xs, ys = (
        through[axis] + step * np.arange(least[axis] - margin[axis], most[axis] + margin[axis] + 1)
        for axis in (0, 1)
    )
    lp, even = ExitLp(field), Paths(field)
    lifetimes = np.zeros((len(ys), len(xs)))
    for row, y in enumerate(ys):
        # Back and forth, so that each LP starts from its neighbour's basis.
        for column in range(len(xs))[:: -1 if row % 2 else 1]:
            point = np.array([xs[column], y])
            costs = field.exit_costs(point)
            if (field.allow(point) == point).all() and not even.stranded(costs):
                priced = lp.solve(costs)
                lifetimes[row, column] = priced.lifetime if priced else 0.0
    return xs, ys, lifetimes
