"""The figures of one run, each the size of one column of a paper, or of two."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from motefield.coordination.results import draw_routing, ends_of, operation_of
from motefield.plots.drawing import SMALLEST_GAP, draw_gaps, draw_survival, gap_percent, time_scale
from motefield.plots.figures import COLOURS, Axes, Figure, new_figure
from motefield.plots.network import draw_network
from motefield.plots.operation import draw_delivery, draw_messages_by_time
from motefield.problems.problem import Emulation, load_problem
from motefield.records.record import Frame, Record, flows_of, known_position, ran_online
from motefield.scenario.spans import timed_events
from motefield.study.energy import draw_energy
from motefield.study.wording import short_names
from motefield_protocol.core.node import Role
from motefield_protocol.messages import Progress

COLUMN = (3.5, 2.6)
"""Inches."""
PAGE_WIDTH = 7.16
FLOOR_REMARK = f"Gaps under {100 * SMALLEST_GAP:g}% are drawn at that level."
_MOST_BATTERY_LINES = 60
_OVERHEAD_CAPTION = "The control overhead. A broadcast is one message."


class CaptionedFigure(NamedTuple):
    name: str
    caption: str
    figure: Figure


def run_figures(record: Record) -> Iterator[CaptionedFigure]:
    problem, result = load_problem(record.settings["problem"]), record.result
    time_unit = problem.emulation.time_unit if problem.emulation else "s"
    online = ran_online(record)
    with new_figure(PAGE_WIDTH, 4.6) as figure:
        if result and (online or result.solution is not None):
            draw_routing(figure, result)
            caption = (
                "The mean flows while the network operated." if online else "The network, as it decided."
            )
        else:
            _draw_last_state(figure.subplots(), record, problem.emulation)
            caption = "The living nodes and their flows, where the record ends."
    yield CaptionedFigure("network", caption, figure)

    if online:
        with new_figure(*COLUMN) as figure:
            draw_messages_by_time(figure.subplots(), record.trace, record.scenario, time_unit)
        yield CaptionedFigure("messages", _OVERHEAD_CAPTION, figure)
    elif deciding := [point for point in record.trace if point.phase == "deciding"]:
        with new_figure(*COLUMN) as figure:
            caption = _draw_gap(figure.subplots(), record, deciding)
        yield CaptionedFigure("gap", caption, figure)
        with new_figure(*COLUMN) as figure:
            axes = figure.subplots()
            rounds, messages = zip(*((one.round, one.messages) for one in deciding), strict=True)
            axes.plot(rounds, messages, color=COLOURS[0], marker="o", markersize=4, markevery=[-1])
            axes.update_datalim([(0, 0)])
            axes.set(xlabel="round", ylabel="messages sent")
            axes.yaxis.set_major_formatter("{x:,.0f}")
            axes.grid(alpha=0.3)
        yield CaptionedFigure("messages", _OVERHEAD_CAPTION, figure)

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
    if online and result and result.operation and result.operation.sources:
        with new_figure(*COLUMN) as figure:
            draw_delivery(figure.subplots(), result.operation.sources)
        yield CaptionedFigure(
            "delivery", "How much of each source's data arrived, and over how many hops.", figure
        )


def world_changed(record: Record) -> bool:
    """Whether the run's net gap is to the clairvoyant optimum."""
    if record.result or (record.trace and record.trace[-1].clairvoyant):
        return (record.result or record.trace[-1]).clairvoyant is not None
    emulation = load_problem(record.settings["problem"]).emulation  # it was stopped before it was scored
    return bool(emulation and emulation.measuring and timed_events(record.scenario))


def _draw_gap(axes: Axes, record: Record, deciding: list[Progress]) -> str:
    """Draw the gap by round, and return the caption."""
    algorithm, changed = record.settings["algorithm"], world_changed(record)
    draw_gaps(axes, {short_names([algorithm])[algorithm]: deciding}, certified=True)
    caption = "How far acting on the decisions falls short" + (", without the events." if changed else ".")
    # A node that is failed from the dashboard changes the net gap after deciding has ended.
    if (net_gap := record.trace[-1].net_gap) is not None:
        axes.plot(max(1, deciding[-1].round), gap_percent(net_gap), "D", color=COLOURS[1], markersize=4)
        caption += " The diamond is the net gap, with the control messages paid for"
        caption += " and the events played out, to the clairvoyant optimum." if changed else "."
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
    scale, name = time_scale(times[-1], time_unit)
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
