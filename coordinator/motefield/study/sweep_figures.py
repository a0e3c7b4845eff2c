"""The figures of a sweep: each measure against what was varied, and the gap by round."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from motefield.coordination.settings import AXES, CENTRAL, SETTINGS
from motefield.plots.drawing import SMALLEST_GAP, gap_percent
from motefield.plots.figures import COLOURS, Axes, literal, new_figure
from motefield.problems.problem import load_problem
from motefield.study.grid import Cell
from motefield.study.outcomes import CONFIDENCE, Sweep
from motefield.study.run_figures import COLUMN, FLOOR_REMARK, PAGE_WIDTH, CaptionedFigure
from motefield.study.wording import GROSS_MEASURES, short_names, show_level, varying

Row: TypeAlias = Mapping[str, Any]
MOST_SCENARIOS = 6
_MOST_PANELS = 12
_MARKERS = "os^Dv<>P"
_LINES = ("-", "--", ":", "-.")
_LOG_FROM_RATIO = 30
_SPREAD = {"scenario": 0.6, "changes": 0.15}
"""How far the algorithms' marks are set apart at one level of an axis, so that none hides another."""
_MEASURES = {
    "gap": "gap to the optimum (%)",
    "net_gap": "net gap (%)",
    "worst_gap": "worst node's gap (%)",
    "rounds": "rounds",
    "messages": "messages sent",
    "joules": "energy spent on control (J)",
}


def sweep_figures(sweep: Sweep) -> Iterator[CaptionedFigure]:
    labels = short_names(sweep._head.parameters)
    scenarios = list(sweep._head.scenarios)
    across_scenarios = len(scenarios) > 1 and not varying(sweep.table)
    changed = any(run["clairvoyant"] for run in sweep.runs)
    if varying(sweep.table, ["changes"]) and any(row["net_scored"] for row in sweep.table):
        yield _changes_figure(sweep, scenarios[:MOST_SCENARIOS], labels)
    if across_scenarios:
        yield from _measure_figures(sweep.table, changed, "scenario", labels, "", "")
    for number, scenario in enumerate(scenarios[:MOST_SCENARIOS], 1):
        rows = [row for row in sweep.table if row["scenario"] == scenario]
        suffix, place = (f"-{number}", f" of {scenario}") if len(scenarios) > 1 else ("", "")
        if not across_scenarios:
            axis = max(varying(rows), key=lambda name: len({row[name] for row in rows}), default="algorithm")
            yield from _measure_figures(rows, changed, axis, labels, suffix, place)
        # Timed events come after deciding, so every level of `changes` has the same curves.
        fewest = min(row["changes"] for row in rows)
        deciding = [row for row in rows if row["changes"] == fewest and sweep._curves[Cell.of(row)]]
        if any(row["scored"] for row in deciding):
            yield _convergence_figure(sweep, deciding, labels, suffix, place)


def _grouped(rows: Sequence[Row], names: Sequence[str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(", ".join(f"{name} {show_level(name, row[name])}" for name in names), []).append(
            row
        )
    return groups


def _measure_figures(
    rows: Sequence[Row],
    changed: bool,
    axis: str,
    labels: Mapping[str, str],
    suffix: str,
    place: str,
) -> Iterator[CaptionedFigure]:
    for measure, label in _MEASURES.items():
        if any(row[measure] if measure == "joules" else row[measure] is not None for row in rows):
            with new_figure(*COLUMN) as figure:
                axes = figure.subplots()
                floored = _draw_measure(axes, rows, axis, measure, labels)
                axes.set_ylabel(label)
            subject = label.partition(" (")[0].capitalize()
            caption = f"{subject}{place}: means over seeds, with {CONFIDENCE:.0%} confidence intervals."
            if measure == "net_gap":
                caption += _net_remark(rows)
            if changed and measure in GROSS_MEASURES:
                caption += " A frozen plan's figure leaves out the timed events; its net gap has them."
            yield CaptionedFigure(
                measure + suffix, f"{caption} {FLOOR_REMARK}" if floored else caption, figure
            )


def _changes_figure(sweep: Sweep, scenarios: Sequence[str], labels: Mapping[str, str]) -> CaptionedFigure:
    """Each seed has its own changes and so its own optimum, which is why shares are averaged, not values."""
    objective = load_problem(sweep.problem).objective
    shares = [
        row | {"share": None if row["net_gap"] is None else 1 - row["net_gap"], "share_ci": row["net_gap_ci"]}
        for row in sweep.table
        if row["scenario"] in scenarios
    ]
    named = {name: "central (frozen plan)" if name == CENTRAL else label for name, label in labels.items()}
    columns = 2 if len(scenarios) == 4 else min(3, len(scenarios))
    lines = math.ceil(len(scenarios) / columns)
    with new_figure(COLUMN[0] if columns == 1 else PAGE_WIDTH, 0.7 + 2.3 * lines) as figure:
        grid = list(figure.subplots(lines, columns, sharey=True, squeeze=False).flat)
        for number, (axes, scenario) in enumerate(zip(grid, scenarios, strict=False)):
            rows = [row for row in shares if row["scenario"] == scenario]
            handles, names = _draw_lines(axes, rows, "changes", "share", named)
            axes.set_title(literal(scenario), fontsize=9)
            axes.set_ylabel("" if number % columns else f"net {objective}\n(% of the clairvoyant optimum)")
            axes.axhline(100, color="#777777", linewidth=0.8, linestyle=":")
        # The means set the range: with few seeds, the intervals would flatten the lines.
        means = [100 * row["share"] for row in shares if row["share"] is not None]
        low, high = min([*means, 98]), max([*means, 100])
        grid[0].set_ylim(max(low - 0.25 * (high - low), 0), high + 0.05 * (high - low))
        for axes in grid[len(scenarios) :]:
            axes.remove()
        _legend(grid[0], handles, names, columns=2 * columns)
    caption = (
        f"Net {objective} against how often the world changes, as a share of the optimum for one who knows "
        f"the changes beforehand: means over seeds, with {CONFIDENCE:.0%} confidence intervals."
    )
    return CaptionedFigure("changes", caption + _net_remark(shares), figure)


def _net_remark(rows: Sequence[Row]) -> str:
    remark = " Control messages are paid for."
    if missing := sum(row["runs"] - row["net_scored"] for row in rows):
        remark += f" {missing} of {sum(row['runs'] for row in rows)} runs have no net figure."
    if any(0 < row["net_scored"] < row["runs"] for row in rows):
        remark += " A mean that lacks some is labelled with how many runs it is of."
    if any(row["runs"] and not row["net_scored"] for row in rows):
        remark += " A cross on the top edge is where no run has one."
    return remark


def _mark_missing_net(
    axes: Axes, rows: Sequence[Row], measure: str, places: Sequence[float], colour: str
) -> None:
    """The runs without a net figure are often the worst, so a mean of the others must not pass for all."""
    for row, place in zip(rows, places, strict=True):
        if row["runs"] and not row["net_scored"]:
            axes.plot(place, 1, "x", color=colour, transform=axes.get_xaxis_transform(), clip_on=False)
        elif row["net_scored"] < row["runs"]:
            point = (place, gap_percent(row[measure]))
            label = f"{row['net_scored']} of {row['runs']}"
            axes.annotate(label, point, (4, 3), textcoords="offset points", color=colour, fontsize=7)


def _draw_measure(
    axes: Axes, rows: Sequence[Row], axis: str, measure: str, labels: Mapping[str, str]
) -> bool:
    """Returns whether a gap was raised to the floor of a logarithmic axis."""
    scale, floor = (100, SMALLEST_GAP) if measure.endswith("gap") else (1, 0.0)
    means = [max(row[measure], floor) for row in rows if row[measure] is not None]
    above_floor = [mean for mean in means if mean > floor]
    logarithmic = min(means) > 0 and max(means) > _LOG_FROM_RATIO * min(above_floor, default=math.inf)
    handles, names = _draw_lines(axes, rows, axis, measure, labels, floor * logarithmic)
    if logarithmic:
        axes.set_yscale("log")
        axes.set_ylim(bottom=scale * min(means) / 2)
    else:
        axes.set_ylim(bottom=0)
        axes.set_ylim(top=1.05 * axes.get_ylim()[1])
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.minorticks_off()
    if axis != "algorithm":
        _legend(axes, handles, names, columns=3 if sum(map(len, names[:3])) < 32 else 2)
    return logarithmic and min(means) == floor


def _draw_lines(
    axes: Axes, rows: Sequence[Row], axis: str, measure: str, labels: Mapping[str, str], floor: float = 0.0
) -> tuple[list[Any], list[str]]:
    """Draw a line for each algorithm and each other condition, and return the legend's handles and names."""
    scale = 100 if measure.endswith(("gap", "share")) else 1
    place_of, numeric = _lay_out_axis(axes, rows, axis, labels)
    groups = _grouped(rows, [name for name in varying(rows) if name != axis])
    handles, names = [], []
    for style, (conditions, group) in enumerate(groups.items()):
        for at, (algorithm, label) in enumerate(labels.items()):
            every = [row for row in group if row["algorithm"] == algorithm]
            own = [row for row in every if row[measure] is not None]
            own.sort(key=lambda row: place_of[row[axis]])
            nudge = ((at + 0.5) / len(labels) - 0.5) * _SPREAD.get(axis, 0)
            line = axes.errorbar(
                [place_of[row[axis]] + nudge for row in own],
                [scale * max(row[measure], floor) for row in own],
                [scale * (row[f"{measure}_ci"] or 0) for row in own],
                color=COLOURS[at % len(COLOURS)],
                marker=_MARKERS[at % len(_MARKERS)],
                markersize=4,
                linestyle=_LINES[style % len(_LINES)] if numeric else "none",
                linewidth=1.2,
                elinewidth=0.8,
                capsize=2,
            ).lines[0]
            if measure in ("net_gap", "share"):
                places = [place_of[row[axis]] + nudge for row in every]
                _mark_missing_net(axes, every, measure, places, COLOURS[at % len(COLOURS)])
            if not style:
                handles.append(line)
                names.append(label)
        if conditions:
            handles += axes.plot([], [], color="#555555", linestyle=_LINES[style % len(_LINES)])
            names.append(conditions)
    axes.grid(alpha=0.3)
    return handles, names


def _lay_out_axis(
    axes: Axes, rows: Sequence[Row], axis: str, labels: Mapping[str, str]
) -> tuple[dict[Any, float], bool]:
    """Set the x axis, and return each level's place on it and whether levels are numbers."""
    levels = list(dict.fromkeys(row[axis] for row in rows))
    in_percent = axis in AXES and SETTINGS[axis].unit == "%"
    axes.set_xlabel(SETTINGS[axis].axis + " (%)" * in_percent if axis in AXES else "")
    if axis == "changes":  # levels such as 0, 2, 5, 20 and 100 need a logarithmic axis that has a zero
        places = {level: math.log1p(level) for level in sorted(levels)}
        shown = list(places)[:: 1 + len(levels) // 10]
        axes.set_xticks([places[level] for level in shown], [f"{level:,}" for level in shown])
        return places, True
    if axis in AXES and None not in levels:
        places = {level: level * (100 if in_percent else 1) for level in levels}
        if len(levels) <= 6:
            axes.set_xticks(list(places.values()))
        return places, True
    texts = [literal(labels[level] if axis == "algorithm" else show_level(axis, level)) for level in levels]
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, texts)) > 32 else {}
    step = 1 + len(levels) // 13
    axes.set_xticks(range(0, len(levels), step), [text[-24:] for text in texts[::step]], **slant)
    axes.set_xlim(-0.5, len(levels) - 0.5)
    return {level: at for at, level in enumerate(levels)}, False


def _legend(axes: Axes, handles: Sequence[Any], names: Sequence[str], columns: int) -> None:
    spacing: dict[str, Any] = {"fontsize": 8, "columnspacing": 1.2, "handletextpad": 0.5}
    axes.figure.legend(
        handles, list(map(literal, names)), loc="outside upper center", ncols=columns, **spacing
    )


def _convergence_figure(
    sweep: Sweep, rows: Sequence[Row], labels: Mapping[str, str], suffix: str, place: str
) -> CaptionedFigure:
    every = _grouped(rows, varying(rows))
    panels = list(every.items())[:_MOST_PANELS]
    lengths = [max(1, row["rounds"]) for row in rows if row["rounds"] is not None]
    far_apart = max(lengths) > _LOG_FROM_RATIO * min(lengths)
    columns = min(3, len(panels))
    lines = math.ceil(len(panels) / columns)
    with new_figure(*(COLUMN if len(panels) == 1 else (PAGE_WIDTH, 0.6 + 2.1 * lines))) as figure:
        grid = list(figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).flat)
        handles = {}
        for number, (axes, (title, group)) in enumerate(zip(grid, panels, strict=False)):
            for row in group:
                at = list(labels).index(row["algorithm"])
                if curves := sweep._curves[Cell.of(row)]:
                    handles[labels[row["algorithm"]]] = _draw_curves(axes, curves, at)
            axes.update_datalim([(1, 1), (2, 10)])  # a log axis needs some extent
            axes.set(xscale="log" if far_apart else "linear", yscale="log", xlabel="round")
            axes.set_title(title, fontsize=9)
            axes.set_ylabel("" if number % columns else _MEASURES["gap"])
            axes.tick_params(labelbottom=True)
            axes.xaxis.set_major_formatter("{x:,.10g}")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
            axes.grid(alpha=0.3)
        for axes in grid[len(panels) :]:
            axes.remove()
        _legend(grid[0], list(handles.values()), list(handles), columns=2 * columns)
    caption = (
        f"The gap by round{place}: the median and range over seeds. A mark is where the last run stopped."
    )
    rest = f" The first {_MOST_PANELS} conditions are shown." if len(every) > _MOST_PANELS else ""
    return CaptionedFigure(f"convergence{suffix}", f"{caption} {FLOOR_REMARK}{rest}", figure)


def _draw_curves(axes: Axes, curves: Sequence[Sequence[tuple[int, float | None]]], style: int) -> Any:
    """A run that has stopped keeps its last gap. One with no score yet counts as the worst."""
    rounds = np.unique([max(1, round) for curve in curves for round, _ in curve])
    gaps = []
    for curve in curves:
        values = [math.inf, *(math.inf if gap is None else 100 * max(gap, SMALLEST_GAP) for _, gap in curve)]
        gaps.append(np.array(values)[np.searchsorted([round for round, _ in curve], rounds, side="right")])
    colour, median = COLOURS[style % len(COLOURS)], np.median(gaps, axis=0)
    axes.fill_between(
        rounds, np.min(gaps, axis=0), np.max(gaps, axis=0), color=colour, alpha=0.18, linewidth=0
    )
    marker: dict[str, Any] = {"marker": _MARKERS[style % len(_MARKERS)], "markersize": 4, "markevery": [-1]}
    return axes.plot(rounds, median, color=colour, linewidth=1.2, **marker)[0]
