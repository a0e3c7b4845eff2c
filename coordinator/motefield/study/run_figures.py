"""The figures of one run, each the size of one column of a paper, or of two."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from motefield.coordination.results import ends_of, operation_of
from motefield.plots.drawing import SMALLEST_GAP, draw_gaps, draw_survival, gap_percent
from motefield.plots.figures import COLOURS, Axes, Figure, new_figure
from motefield.plots.network import draw_network
from motefield.problems.problem import Emulation, load_problem
from motefield.records.record import Frame, Record, flows_of, known_position
from motefield.study.energy import draw_energy
from motefield.study.wording import short_names
from motefield_protocol.core.node import Role
from motefield_protocol.messages import Progress

COLUMN = (3.5, 2.6)
"""Inches."""
PAGE_WIDTH = 7.16
FLOOR_REMARK = f"Gaps under {100 * SMALLEST_GAP:g}% are drawn at that level."
_MOST_BATTERY_LINES = 60
_DAY = 86400


class CaptionedFigure(NamedTuple):
    name: str
    caption: str
    figure: Figure


def run_figures(record: Record) -> Iterator[CaptionedFigure]:
    problem, result = load_problem(record.settings["problem"]), record.result
    time_unit = problem.emulation.time_unit if problem.emulation else "s"
    with new_figure(PAGE_WIDTH, 4.6) as figure:
        if result and result.solution is not None:
            problem.draw(figure, result.scenario, problem.solution_type.model_validate(result.solution))
            caption = "The network, as it decided."
        else:
            _draw_last_state(figure.subplots(), record, problem.emulation)
            caption = "The living nodes and their flows, where the record ends."
    yield CaptionedFigure("network", caption, figure)

    if deciding := [point for point in record.trace if point.phase == "deciding"]:
        with new_figure(*COLUMN) as figure:
            caption = _draw_gap(figure.subplots(), record.settings["algorithm"], deciding)
        yield CaptionedFigure("gap", caption, figure)
        with new_figure(*COLUMN) as figure:
            axes = figure.subplots()
            rounds, messages = zip(*((one.round, one.messages) for one in deciding), strict=True)
            axes.plot(rounds, messages, color=COLOURS[0], marker="o", markersize=4, markevery=[-1])
            axes.update_datalim([(0, 0)])
            axes.set(xlabel="round", ylabel="messages sent")
            axes.yaxis.set_major_formatter("{x:,.0f}")
            axes.grid(alpha=0.3)
        yield CaptionedFigure("messages", "The control overhead. A broadcast is one message.", figure)

    if frames := [frame for frame in record.states if frame.progress.phase == "operating"]:
        with new_figure(*COLUMN) as figure:
            operation = result.operation if result else operation_of(frames[-1].nodes, {}, "")[0]
            assert operation
            draw_survival(figure.subplots(), [frames[-1].progress], ends_of(operation), time_unit)
        yield CaptionedFigure("alive", "Nodes alive while the network operates.", figure)
    if frames and any(node.battery and node.role is not Role.BASE for node in record.scenario.nodes):
        with new_figure(*COLUMN) as figure:
            caption = _draw_batteries(figure.subplots(), record, frames, time_unit)
        yield CaptionedFigure("batteries", caption, figure)
    if result and result.operation and result.operation.energy:
        with new_figure(*COLUMN) as figure:
            caption = draw_energy(figure.subplots(), result.operation.energy)
        yield CaptionedFigure("energy", caption, figure)


def _draw_gap(axes: Axes, algorithm: str, deciding: list[Progress]) -> str:
    """Draw the gap by round, and return the caption."""
    draw_gaps(axes, {short_names([algorithm])[algorithm]: deciding}, certified=True)
    caption, last = "How far acting on the decisions falls short.", deciding[-1]
    if last.net_gap is not None:
        axes.plot(max(1, last.round), gap_percent(last.net_gap), "D", color=COLOURS[1], markersize=4)
        caption += " The diamond is the net gap, with the control messages paid for."
    return f"{caption} {FLOOR_REMARK}"


def _draw_last_state(axes: Axes, record: Record, emulation: Emulation[Any] | None) -> None:
    scenario, arrows = record.scenario, []
    if record.states:
        progress, reports = record.states[-1]
        living = [node for node in scenario.nodes if node.id in reports and reports[node.id].alive]
        places = {node.id: place for node in living if (place := known_position(node, reports[node.id]))}
        flows = flows_of(living, reports, progress.time, emulation)
        arrows = [(living[one].id, living[other].id, rate) for one, other, rate in flows]
        scenario = scenario.with_nodes(living).moved(places)
    if scenario.nodes:
        draw_network(axes, scenario, arrows)


def _draw_batteries(axes: Axes, record: Record, frames: list[Frame], time_unit: str) -> str:
    """Draw the charge left over time, and return the caption."""
    capacity = {
        one.id: one.battery for one in record.scenario.nodes if one.battery and one.role is not Role.BASE
    }
    times = np.array([0.0, *(frame.progress.time or 0.0 for frame in frames)])
    left = [dict(capacity)]
    for _, reports in frames:
        heard = {node: report.battery for node, report in reports.items() if report.battery is not None}
        left.append({node: heard.get(node, before) for node, before in left[-1].items()})
    percent = 100 * np.array([list(row.values()) for row in left]) / list(capacity.values())
    scale, name = (_DAY, "days") if time_unit == "s" and times[-1] >= 2 * _DAY else (1, time_unit)
    axes.set(xlabel=f"time ({name})", ylabel="battery left (%)", ylim=(0, 102))
    axes.grid(alpha=0.3)
    if len(capacity) <= _MOST_BATTERY_LINES:
        axes.plot(times / scale, percent, color=COLOURS[0], linewidth=0.9, alpha=0.6)
        return "Each node's battery."
    least, low, median, high, most = np.percentile(percent, [0, 25, 50, 75, 100], axis=1)
    for lower, upper in ((least, most), (low, high)):
        axes.fill_between(times / scale, lower, upper, color=COLOURS[0], alpha=0.18, linewidth=0)
    axes.plot(times / scale, median, color=COLOURS[0])
    return "The nodes' batteries: the median, the middle half and the range."
