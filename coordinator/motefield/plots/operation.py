"""Draw what happened while a network operated under an online algorithm."""

from collections.abc import Mapping, Sequence
from typing import Any

from motefield.plots.drawing import time_scale
from motefield.plots.figures import COLOURS, Axes
from motefield.plots.network import draw_network
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events
from motefield_protocol.messages import Progress


def draw_mean_flows(axes: Axes, scenario: Scenario, decisions: Mapping[str, Mapping[str, Any]]) -> None:
    """The shares of an online run's last decisions are the nodes' mean flows."""
    ids = {node.id for node in scenario.nodes}
    flows = [
        (node, hop, flow)
        for node, decision in decisions.items()
        for hop, flow in decision.get("shares", {}).items()
        if {node, hop} <= ids
    ]
    draw_network(axes, scenario, flows)


def draw_messages_by_time(axes: Axes, trace: Sequence[Progress], scenario: Scenario, time_unit: str) -> None:
    """Draw the control messages so far, with a mark on the top edge for each timed event."""
    end = trace[-1].time or 0.0
    scale, name = time_scale(end, time_unit)
    axes.plot([(one.time or 0.0) / scale for one in trace], [one.messages for one in trace], color=COLOURS[0])
    times = [event.time / scale for event in timed_events(scenario) if event.time and event.time <= end]
    edge = axes.get_xaxis_transform()
    axes.plot(times, [1] * len(times), "|", color=COLOURS[1], transform=edge, clip_on=False)
    marks = "; events are marked on top" if times else ""
    axes.set(xlabel=f"time ({name}){marks}", ylabel="control messages sent")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params(axis="y", integer=True)
    axes.grid(alpha=0.3)


def draw_delivery(axes: Axes, sources: Mapping[str, Mapping[str, float | None]]) -> None:
    """Draw each source's delivery ratio against its mean hops. One whose data never arrived is at 0 hops."""
    points = [
        (one["mean_hops"] or 0.0, 100 * ratio)
        for one in sources.values()
        if (ratio := one["delivery_ratio"]) is not None
    ]
    axes.scatter([x for x, _ in points], [y for _, y in points], s=16, color=COLOURS[0], alpha=0.7)
    axes.update_datalim([(1, 99), (2, 100)])  # so that rounding is not magnified
    axes.set(xlabel="mean hops", ylabel="delivery ratio (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
