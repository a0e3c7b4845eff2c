"""Draw a network from above, and how a run went: the gap by round, and the nodes alive over time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle

from motefield.plots.figures import COLOURS, Axes, literal
from motefield.scenario.model import Node
from motefield_protocol.core.node import Role
from motefield_protocol.messages import Progress

MOST_LABELS = 60
_MOST_ARROWS = 300
_MARKS = {
    Role.SENSOR: ("o", COLOURS[0]),
    Role.RELAY: ("s", COLOURS[2]),
    Role.EDGE: ("^", COLOURS[4]),
    Role.RADIO: ("o", COLOURS[0]),
    Role.SITE: (".", COLOURS[2]),
    Role.POINT: ("o", COLOURS[0]),
    Role.BASE: ("*", COLOURS[1]),
}
SMALLEST_GAP = 1e-5
"""Smaller gaps are drawn at this level, since the axis is logarithmic."""


def draw_nodes(axes: Axes, nodes: Sequence[Node], *, small: float = 10) -> None:
    """Draw a mark for each node, labelled by role for a legend, and name the nodes if they are few.

    `small` is the area of a mark, in square points, if they are many.
    """
    size = 36 if len(nodes) <= MOST_LABELS else small
    for role, (marker, colour) in _MARKS.items():
        if chosen := [node for node in nodes if node.role is role]:
            axes.scatter(
                [node.position[0] for node in chosen],
                [node.position[1] for node in chosen],
                s=180 if role is Role.BASE else size,
                marker=marker,
                color=colour,
                edgecolors="white",
                linewidths=min(0.5, size / 20),
                label=role.value,
                zorder=3,
            )
    if mains := [node.position[:2] for node in nodes if node.mains and node.role is not Role.BASE]:
        x, y = zip(*mains, strict=True)
        axes.scatter(
            x, y, s=max(4 * size, 30), facecolors="none", edgecolors="black", label="on mains", zorder=3
        )
    if len(nodes) <= MOST_LABELS:
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        for node in nodes:
            label, place = literal(node.id), node.position[:2]
            axes.annotate(label, place, (5, 5), textcoords="offset points", fontsize=7, bbox=backing)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def draw_flows(
    axes: Axes,
    positions: Mapping[str, Sequence[float]],
    flows: Iterable[tuple[str, str, float]],
    colour: str = "#777777",
) -> None:
    """Draw each (sender, receiver, amount) as an arrow whose width grows with the amount."""
    from matplotlib.collections import LineCollection

    every = list(flows)
    most = max((amount for _, _, amount in every), default=0.0)
    shown = [flow for flow in every if flow[2] > 1e-4 * most]
    ends = [[(positions[node][0], positions[node][1]) for node in flow[:2]] for flow in shown]
    widths = [0.3 + 2.7 * amount / most for _, _, amount in shown]
    if len(shown) > _MOST_ARROWS:
        axes.add_collection(LineCollection(ends, linewidths=widths, colors=colour, zorder=2))
        return
    for (start, end), width in zip(ends, widths, strict=True):
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 3, "shrinkB": 4}
        axes.annotate("", end, start, arrowprops=style, zorder=2)


def gap_percent(gap: float | None) -> float:
    return math.nan if gap is None else 100 * max(gap, SMALLEST_GAP)


def draw_gaps(axes: Axes, traces: Mapping[str, Sequence[Progress]], *, certified: bool = False) -> None:
    from matplotlib.ticker import LogFormatter

    lines, labels = [], []
    for (name, trace), colour in zip(traces.items(), cycle(COLOURS)):
        points = [point for point in trace if point.phase == "deciding"]
        rounds = [max(1, point.round) for point in points]
        gaps = [gap_percent(point.gap) for point in points]
        lines += axes.plot(
            rounds, gaps, color=colour, marker="o", markersize=4, markevery=[-1] if gaps else []
        )
        labels.append(literal(name))
        if certified and any(point.certified_gap is not None for point in points):
            claims = [gap_percent(point.certified_gap) for point in points]
            lines += axes.plot(rounds, claims, color=colour, linestyle=":")
            labels.append("certified by the nodes")
    scored = [point.round for trace in traces.values() for point in trace if point.gap is not None]
    first = max(1, min(scored, default=1))
    axes.update_datalim([(first, 1), (10 * first, 10)])  # a decade each way, even if little was scored
    axes.set(xscale="log", yscale="log", xlabel="round", ylabel="gap to the optimum (%)")
    axes.xaxis.set_minor_formatter(LogFormatter())  # within one decade, labels such as 3×10¹ would collide
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(lines, labels)


def time_scale(end: float, time_unit: str) -> tuple[int, str]:
    """Return the divisor and the unit for a time axis that runs to `end`."""
    return (86400, "days") if time_unit == "s" and end >= 2 * 86400 else (1, time_unit)


def draw_survival(axes: Axes, trace: Sequence[Progress], ends: Sequence[float], time_unit: str) -> None:
    """`ends` are the times at which nodes died or failed, in order."""
    last = trace[-1]
    finish = max([last.time or 0.0, *ends])
    scale, name = time_scale(finish, time_unit)
    alive = [last.alive + len(ends) - gone for gone in range(len(ends) + 1)]
    axes.step(
        [time / scale for time in (0, *ends, finish)], [*alive, alive[-1]], where="post", color=COLOURS[0]
    )
    axes.set(xlabel=f"time ({name})", ylabel="nodes alive in operation")
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="y", integer=True)
    axes.grid(alpha=0.3)
