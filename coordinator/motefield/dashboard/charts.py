"""The series that the page's charts draw."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from motefield.dashboard.feed import History
from motefield.dashboard.headline import display_of, has_failed
from motefield.records.record import Frame
from motefield_protocol.core.node import Role
from motefield_protocol.messages import NodeReport, Progress
from motefield_protocol.models import NodeFacts

_DENSE_POINTS, _SPARSE_POINTS = 200, 800
_MOST_BATTERIES_READ = 20_000
_CHARTED = ("round", "gap", "certified_gap", "messages", "joules", "alive", "time")


def charts_of(history: History) -> dict[str, Any]:
    phases = {
        phase: _thinned([point for point in history.trace if point.phase == phase])
        for phase in ("deciding", "operating")
    }
    failures = {one.tally.died_at or 0.0 for one in history.now.values() if one.tally and has_failed(one)}
    return {
        "time_unit": display_of(history.problem).time_unit,
        "failures": sorted(failures),
        "batteries": _batteries(history) if history.online else None,
    } | {
        phase: {name: [getattr(point, name) for point in points] for name in _CHARTED}
        for phase, points in phases.items()
    }


def charge_of(node: NodeFacts, state: NodeReport) -> float | None:
    """Return the share of its battery that is left; None for a node on mains power."""
    if node.battery is None or node.role is Role.BASE:
        return None
    left = node.battery if state.battery is None else state.battery
    return round(left / node.battery, 3) if node.battery else 0.0


def _batteries(history: History) -> dict[str, list[float]]:
    """Return the lowest and the mean share that is left over time, among the nodes that have not failed."""
    stride = 1 + len(history.frames) * len(history.nodes) // _MOST_BATTERIES_READ
    frames = [*history.frames[: history.length - 1 : stride], Frame(history.trace[-1], history.now)]
    series: dict[str, list[float]] = {"time": [], "lowest": [], "mean": []}
    for progress, reports in frames:
        charges = [
            charge
            for name, node in history.nodes.items()
            if node.battery and (state := reports.get(name))
            if state.alive or (state.tally and not state.tally.failed)
            if (charge := charge_of(node, state)) is not None
        ]
        if charges:
            series["time"].append(progress.time or 0.0)
            series["lowest"].append(min(charges))
            series["mean"].append(round(fmean(charges), 3))
    return series


def _thinned(points: Sequence[Progress]) -> list[Progress]:
    stride = 1 + len(points) // _SPARSE_POINTS
    rest = points[_DENSE_POINTS:]
    return [*points[:_DENSE_POINTS], *rest[:-1:stride], *rest[-1:]]
