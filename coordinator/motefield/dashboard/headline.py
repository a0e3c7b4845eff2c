"""The figures at the top of the page. None gives a plan's gap once the world that it was for has changed."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from motefield.common.registry import problems
from motefield.common.tables import show, show_percent
from motefield.coordination.results import messages_are_free, size_and_energy
from motefield.dashboard.feed import ENDED, History
from motefield.problems.problem import Emulation, load_problem
from motefield_protocol.core.node import Role
from motefield_protocol.messages import NodeReport, Progress


class Display(NamedTuple):
    objective: str = "objective"
    unit: str = ""
    time_unit: str = "s"
    traffic_unit: str = "b"
    emulation: Emulation[Any] | None = None


class Figure(NamedTuple):
    label: str
    value: str
    remark: str = ""


@cache
def display_of(name: str) -> Display:
    if name not in problems() or not (emulation := (problem := load_problem(name)).emulation):
        return Display()
    return Display(problem.objective, problem.unit, emulation.time_unit, emulation.traffic_unit, emulation)


def has_failed(report: NodeReport) -> bool:
    """Whether a fault, and not an empty battery, stopped the node while the network operated."""
    return bool(not report.alive and report.tally and report.tally.failed)


def figures_of(
    history: History, progress: Progress | None, reports: Mapping[str, NodeReport]
) -> list[tuple[str, ...]]:
    display = display_of(history.problem)
    now = progress or Progress(phase="deciding", round=0, alive=0)
    total = sum(node.role is not Role.BASE for node in history.nodes.values())
    failed = {node for node, report in reports.items() if has_failed(report)}
    clock = Figure("round", f"{now.round:,}")
    if now.phase == "operating" or history.online:
        delivered = f"{show(now.delivered or 0.0, display.traffic_unit)} delivered"
        clock = Figure("emulated time", show(now.time or 0.0, display.time_unit), delivered)
    if history.live:
        clock = Figure(
            "live for", show(now.time, "s"), f"{show(now.delivered, display.traffic_unit)} delivered"
        )
    scores = _online_scores if history.online else _plan_scores
    figures = [
        *scores(history, now, display, outdated=_is_outdated(history, now, failed)),
        clock,
        Figure("messages", f"{now.messages:,}", size_and_energy(now)),
        Figure(
            "nodes alive",
            f"{now.alive if progress else total:,}",
            f"of {total:,}" + (f"; {len(failed):,} failed" if failed else ""),
        ),
    ]
    return [tuple(figure) for figure in figures]


def has_decided(history: History, progress: Progress | None) -> bool:
    if progress is None or progress.phase == "operating":
        return progress is not None
    last = next((point for point in reversed(history.trace) if point.phase == "deciding"), progress)
    went_on = history.state in ("operating", "finished") or last is not history.trace[-1]
    return went_on and progress.round >= last.round


def _is_last(history: History, now: Progress) -> bool:
    return history.state == "finished" and history.trace[-1:] == [now]


def _is_outdated(history: History, now: Progress, failed: set[str]) -> bool:
    """Whether a node has failed that the scores know nothing of. Only the last ones take all into account."""
    if _is_last(history, now):
        return bool(failed) and now.clairvoyant is None
    if history.online or now.clairvoyant is not None:
        return bool(failed & history.unforeseen)
    return bool(failed)


def _awaited(history: History, now: Progress) -> str:
    ended = history.state in ENDED and history.trace[-1:] == [now]
    return "not known" if ended else "when the run ends"


def _online_scores(history: History, now: Progress, display: Display, *, outdated: bool) -> list[Figure]:
    best = "clairvoyant optimum" if now.clairvoyant is not None else "best possible"
    knowing = "had the events been known" if now.clairvoyant is not None else ""
    scored = now.net_objective is not None
    return [
        Figure(
            f"net {display.objective}",
            show(now.net_objective, display.unit),
            "messages paid" if scored else _awaited(history, now),
        ),
        Figure("net gap", show_percent(now.net_gap), f"to the {best}" if scored else _awaited(history, now)),
        Figure(best, show(now.optimum, display.unit), "had no node been failed" if outdated else knowing),
    ]


def _plan_scores(history: History, now: Progress, display: Display, *, outdated: bool) -> list[Figure]:
    objective, net = show(now.objective, display.unit), f"net {display.objective}"
    planned = Figure(f"planned {display.objective}", objective, "had nothing changed")
    if outdated:
        awaited = Figure(net, "–", _awaited(history, now))
        kept = now.net_objective is None
        return [
            planned,
            Figure("net gap", "–", "a node has failed"),
            Figure(net, *_net(history, now, display)) if kept else awaited,
        ]
    if now.clairvoyant is not None:
        best = f"clairvoyant optimum {show(now.clairvoyant, display.unit)}"
        return [
            planned,
            Figure("net gap", show_percent(now.net_gap), best),
            Figure(net, show(now.net_objective, display.unit), "with the events, messages paid"),
        ]
    certified = "" if now.certified_gap is None else f"nodes certify {show_percent(now.certified_gap)}"
    return [
        Figure(display.objective, objective, f"optimum {show(now.optimum, display.unit)}"),
        Figure("gap to the optimum", show_percent(now.gap), certified),
        Figure(net, *_net(history, now, display)),
    ]


def _net(history: History, now: Progress, display: Display) -> tuple[str, str]:
    if now.net_objective is not None:
        paid = "are free" if messages_are_free(now) else "paid"
        return show(now.net_objective, display.unit), f"gap {show_percent(now.net_gap)}, messages {paid}"
    if not (history.trace and has_decided(history, now)):
        return "–", "once deciding has ended"
    if history.net_note:
        return "none", "see below"
    return "–", "" if now.objective is None else "not recorded"
