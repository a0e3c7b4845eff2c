"""The figure of a comparison: the gap by round, and each approach's gap before and after its messages."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from motefield.coordination.results import RunResult, is_online
from motefield.plots.drawing import SMALLEST_GAP, draw_gaps, gap_percent
from motefield.plots.figures import COLOURS, Axes, literal
from motefield.study.ranking import is_coordinators
from motefield.study.wording import short_names

_GREY = "#555555"


def _distributed(runs: Sequence[RunResult]) -> list[RunResult]:
    """Return them in the order of their colours. Those that have a curve come first."""
    return sorted((one for one in runs if not is_coordinators(one)), key=is_online)


def draw_convergence(axes: Axes, runs: Sequence[RunResult], rows: Sequence[Mapping[str, Any]]) -> None:
    """Draw the gap by round of each algorithm that decides once, with the baselines as levels."""
    labels = short_names(one.algorithm for one in runs)
    draw_gaps(axes, {labels[one.algorithm]: one.trace for one in _distributed(runs) if not is_online(one)})
    levels = [row for row in rows if row["kind"] == "baseline" and row["gap"] is not None]
    for row, (place, side) in zip(levels, cycle([(0.99, "right"), (0.01, "left"), (0.5, "center")])):
        level = gap_percent(row["gap"])
        axes.axhline(level, color="#777777", linestyle="--", linewidth=0.8)
        where = {"transform": axes.get_yaxis_transform(), "ha": side, "va": "bottom"}
        axes.text(place, level, row["name"], where, color=_GREY)


def draw_ranking(axes: Axes, runs: Sequence[RunResult], ranked: Sequence[Mapping[str, Any]]) -> None:
    """Draw a line for each run, the best on top, from its gap to its net gap, in its curve's colour.

    An online run has only a net gap. So has every run if the world changes, as the gap leaves that out.
    """
    changed = any(one.clairvoyant is not None for one in runs)
    labels = short_names(one.algorithm for one in runs)
    colours = dict(zip((one.algorithm for one in _distributed(runs)), cycle(COLOURS)))
    rows = [row for row in ranked if row["rounds"] is not None]
    for at, row in enumerate(rows):
        gross, net = gap_percent(row["gap"]), gap_percent(row["net_gap"])
        if changed or row["stop_reason"] == "online":
            gross = gap_percent(None)
        colour = colours.get(row["name"], _GREY)
        axes.plot([gross, net], [at, at], color=colour, linewidth=1)
        axes.plot(gross, at, "o", color=colour, markerfacecolor="white", markersize=8)
        axes.plot(net, at, "D", color=colour, markersize=4)
        if net > 100 * SMALLEST_GAP:
            offset, side = ((5, 4), "left") if changed else ((0, 6), "center")
            axes.annotate(f"{net:.3g}%", (net, at), offset, textcoords="offset points", ha=side, fontsize=7)
        if row["net_note"]:
            where = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center"}
            axes.text(
                0.99,
                at - 0.05 * len(rows),
                f"no net figure: {row['net_note']}",
                where,
                color=_GREY,
                fontsize=8,
            )
    if not changed:
        axes.plot([], [], "o", color=_GREY, markerfacecolor="white", markersize=8, label="gap")
    axes.plot([], [], "D", color=_GREY, markersize=4, label="net gap, with messages paid for")
    floor = 100 * SMALLEST_GAP
    if changed:
        axes.set(xlim=(0, 1.1 * axes.get_xlim()[1]), xlabel="gap to the clairvoyant optimum (%)")
    else:
        axes.set(xscale="log", xlim=(floor / 2, 150))
        axes.set_xlabel(f"gap to the optimum (%); any under {floor:g} is drawn there")
    axes.set_ylim(len(rows) - 0.5, -0.7)
    axes.set_yticks(range(len(rows)), [literal(labels[row["name"]]) for row in rows])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(alpha=0.3, axis="x")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
