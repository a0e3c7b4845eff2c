"""Draw how a run went: the gap by round, and the nodes alive over time."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from motefield.plots.figures import COLOURS, literal
from motefield_protocol.messages import Progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from motefield.coordination.results import Operation

SMALLEST_GAP = 1e-5
"""Smaller gaps are drawn at this level, since the axis is logarithmic."""


def gap_percent(gap: float | None) -> float:
    return math.nan if gap is None else 100 * max(gap, SMALLEST_GAP)


def draw_gaps(axes: "Axes", traces: Mapping[str, Sequence[Progress]], *, certified: bool = False) -> None:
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
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(lines, labels)


def draw_survival(axes: "Axes", trace: Sequence[Progress], operation: "Operation", time_unit: str) -> None:
    from matplotlib.ticker import MaxNLocator

    last = trace[-1]
    ends = sorted([*operation.deaths.values(), *operation.failures.values()])
    finish = max([last.time or 0.0, *ends])
    scale, name = (86400, "days") if time_unit == "s" and finish >= 2 * 86400 else (1, time_unit)
    alive = [last.alive + len(ends) - gone for gone in range(len(ends) + 1)]
    axes.step(
        [time / scale for time in (0, *ends, finish)], [*alive, alive[-1]], where="post", color=COLOURS[0]
    )
    axes.set(xlabel=f"time ({name})", ylabel="nodes alive in operation")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
