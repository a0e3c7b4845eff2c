"""A film as the data that the page draws. Quantities are worded here, as the command line words them."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from motefield.common.tables import show, show_percent
from motefield.dashboard.history import Film
from motefield.problems.registry import PROBLEMS, load_problem
from motefield.records.flows import flows_of
from motefield.records.record import position_of, shares_at
from motefield_protocol.core.node import Role
from motefield_protocol.messages import NodeReport, Progress
from motefield_protocol.models import NodeFacts

_DENSE_POINTS, _SPARSE_POINTS = 200, 800
_MOST_HOPS_LISTED = 6
_CHARTED = ("round", "gap", "certified_gap", "messages", "alive", "time")


class Wording(NamedTuple):
    objective: str = "objective"
    unit: str = ""
    time_unit: str = "s"
    traffic_unit: str = "b"


@cache
def _wording(name: str) -> Wording:
    if name not in PROBLEMS or not (emulation := (problem := load_problem(name)).emulation):
        return Wording()
    return Wording(problem.objective, problem.unit, emulation.time_unit, emulation.traffic_unit)


def layout_of(film: Film) -> dict[str, Any]:
    nodes = film.nodes.values()
    return {
        "ids": [node.id for node in nodes],
        "roles": [node.role.value for node in nodes],
        "x": [node.x for node in nodes],
        "y": [node.y for node in nodes],
    }


def moment_of(film: Film, place: int, chosen: str | None) -> dict[str, Any]:
    """Return the network, the figures and the chosen node at one place on the time slider."""
    progress, reports = film.at(place)
    words, nodes = _wording(film.problem), list(film.nodes.values())
    if not film.trace and not reports:  # a run killed before its first round
        reports = dict.fromkeys(film.nodes, NodeReport())
    states = [reports.get(node.id) or NodeReport(alive=False) for node in nodes]
    time = progress.time if progress else None
    positions = (position_of(node, state) for node, state in zip(nodes, states, strict=True))
    return {
        "progress": progress and progress.model_dump(),
        "caption": _caption(progress, words),
        "figures": _figures(film, progress, words),
        "alive": [int(state.alive) for state in states],
        "charge": [_charge(node, state) for node, state in zip(nodes, states, strict=True)],
        "moved": [(at, *spot[:2]) for at, spot in enumerate(positions) if spot != nodes[at].position],
        "flows": flows_of(nodes, reports, time, two_tier=words.time_unit == "periods"),
        "node": _describe(film.nodes[chosen], reports, time, words) if chosen in film.nodes else None,
    }


def charts_of(film: Film) -> dict[str, Any]:
    phases = {
        phase: _thinned([point for point in film.trace if point.phase == phase])
        for phase in ("deciding", "operating")
    }
    return {"time_unit": _wording(film.problem).time_unit} | {
        phase: {name: [getattr(point, name) for point in points] for name in _CHARTED}
        for phase, points in phases.items()
    }


def _thinned(points: Sequence[Progress]) -> list[Progress]:
    stride = 1 + len(points) // _SPARSE_POINTS
    rest = points[_DENSE_POINTS:]
    return [*points[:_DENSE_POINTS], *rest[:-1:stride], *rest[-1:]]


def _charge(node: NodeFacts, state: NodeReport) -> float | None:
    """Return the share of its battery that is left; None for a node on mains power."""
    if node.battery is None or node.role is Role.BASE:
        return None
    left = node.battery if state.battery is None else state.battery
    return round(left / node.battery, 3) if node.battery else 0.0


def _caption(progress: Progress | None, words: Wording) -> str:
    if progress is None:
        return "before the first round"
    if progress.phase == "deciding":
        return f"deciding, round {progress.round:,}"
    return f"operating, {show(progress.time, words.time_unit)}"


def _figures(film: Film, progress: Progress | None, words: Wording) -> list[tuple[str, str, str]]:
    """Return each headline figure as (label, value, remark)."""
    now = progress or Progress(phase="deciding", round=0, alive=0)
    total = sum(node.role is not Role.BASE for node in film.nodes.values())
    certified = "" if now.certified_gap is None else f"nodes certify {show_percent(now.certified_gap)}"
    clock = ("round", f"{now.round:,}", "")
    if now.phase == "operating":
        delivered = f"{show(now.delivered, words.traffic_unit)} delivered"
        clock = ("emulated time", show(now.time, words.time_unit), delivered)
    return [
        (words.objective, show(now.objective, words.unit), f"optimum {show(now.optimum, words.unit)}"),
        ("gap to the optimum", show_percent(now.gap), certified),
        clock,
        ("messages", f"{now.messages:,}", f"{show(now.bytes, 'B')}, {show(now.joules, 'J')}"),
        ("nodes alive", f"{now.alive if progress else total:,}", f"of {total:,}"),
    ]


def _describe(
    node: NodeFacts, reports: Mapping[str, NodeReport], time: float | None, words: Wording
) -> dict[str, Any]:
    state = reports.get(node.id) or NodeReport(alive=False)
    decision, tally, charge = state.decision, state.tally, _charge(node, state)
    condition = "alive" if state.alive else "out of the network"
    if tally and tally.died_at is not None:
        condition = f"{'failed' if tally.failed else 'empty'} at {show(tally.died_at, words.time_unit)}"
    elif state.alive and tally and tally.cut_off:
        condition = "cut off from every base"
    x, y, z = position_of(node, state)
    facts = [
        ("state", f"{node.role.value}, {condition}"),
        ("position", ", ".join(f"{along:.5g}" for along in ((x, y, z) if z else (x, y))) + " m"),
    ]
    if charge is not None:
        left = node.battery if state.battery is None else state.battery
        facts.append(("battery", f"{show(left, 'J')} ({charge:.0%})"))
    rate = decision.rate if decision and decision.rate is not None else node.rate
    if rate and node.generates:
        facts.append(("rate", show(rate, "b/s")))
    if decision and decision.power is not None:
        facts.append(("power", show(decision.power, "W")))
    if decision and state.alive:
        hops = sorted(shares_at(decision, time).items(), key=lambda hop: -hop[1])[:_MOST_HOPS_LISTED]
        if listed := [f"{hop} ({share:.0%})" for hop, share in hops if share >= 0.005]:
            facts.append(("sends to", ", ".join(listed)))
    for name in ("generated", "delivered", "lost"):
        if amount := getattr(tally, name, 0):
            facts.append((name, show(amount, words.traffic_unit)))
    return {"id": node.id, "alive": state.alive, "facts": facts}
