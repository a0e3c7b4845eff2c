"""Read a run's record, whether the run finished, failed, was killed or is still going."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import TypeAdapter

from motefield.coordination.results import (
    ENERGY_KINDS,
    OVERHEAD_KEYS,
    RunResult,
    append_superseding,
    control_joules,
    is_online,
)
from motefield.coordination.sources import SOURCE_KEYS
from motefield.problems.problem import Emulation
from motefield.records import storage
from motefield.records.recorder import RESULT, SCENARIO, STATES, TRACE
from motefield.scenario.files import load_scenario
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Position, Role
from motefield_protocol.errors import InputError, unknown
from motefield_protocol.messages import NodeReport, Progress
from motefield_protocol.models import Decision, NodeFacts
from motefield_protocol.quantities import Model

T = TypeVar("T")
_WHEN = ("phase", "round", "time")
_TALLIED = ("generated", "delivered", "lost", "died_at")
_OUTCOME = ("optimum", "objective", "gap", "certified_gap", *OVERHEAD_KEYS, "dropped")
_NET = ("net_objective", "net_gap")
_ENERGY = {f"{kind}_joules": kind for kind in ENERGY_KINDS}
_STATE = ("alive", "battery", "rate", *_TALLIED)
_FIRST_TRACE = (
    *_WHEN,
    "alive",
    "optimum",
    "objective",
    "gap",
    "certified_gap",
    "messages",
    "bytes",
    "joules",
)
# Later columns come last, for programs that read the CSV files by position.
_COLUMNS = {
    "trace": tuple(dict.fromkeys((*_FIRST_TRACE, "delivered", *Progress.model_fields))),
    "nodes": (*_WHEN, "node", "role", "x", "y", "z", *_STATE, "spent", *_ENERGY),
    "links": (*_WHEN, "sender", "receiver", "share"),
    "result": (
        "problem",
        "scenario",
        "algorithm",
        "seed",
        *_OUTCOME,
        "stop_reason",
        "digest",
        "worst_gap",
        *_NET,
        "clairvoyant",
    ),
    "sources": ("source", *SOURCE_KEYS, *_ENERGY),
}
_MOST_HOPS = 1000
_FAINTEST = 1e-4
"""A flow under this share of what its sender sends is not drawn."""


class Frame(NamedTuple):
    """Every node after one round. While operating, a decision's shares say where the data really went."""

    progress: Progress
    nodes: dict[str, NodeReport]


class _Settings(Model):
    model_config = Model.model_config | {"extra": "allow"}

    problem: str
    algorithm: str
    seed: int


@dataclass(frozen=True, kw_only=True)
class Record:
    """A run as `--out` kept it. Make one with `load_record`."""

    folder: Path
    state: Literal["finished", "failed", "unfinished"]
    """An unfinished run was killed, or is still going."""
    started: str
    settings: dict[str, Any]
    """With the scenario, these fix the outcome. They are keyword arguments of `run`."""
    versions: dict[str, str] = field(repr=False)
    scenario: Scenario = field(repr=False)
    """The network as it announced itself, with the run's link conditions and events."""
    trace: list[Progress] = field(repr=False)
    result: RunResult | None = field(repr=False)
    error: str | None

    @cached_property
    def states(self) -> list[Frame]:
        """Each node's state in the rounds for which it was kept. Read on first use."""
        return _without_superseded(_read_frames(self.folder / STATES), lambda frame: frame.progress)

    def rows(self, table: str = "trace") -> list[dict[str, Any]]:
        """Return the tidy table `trace`, `nodes`, `links`, `result` or `sources`, for `pandas.DataFrame`."""
        return [{name: row[name] for name in _COLUMNS[table]} for row in self._rows(table)]

    def export_csv(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each table of `rows` to a CSV file in `folder`, and return the files.

        `sources` is written only if it has rows.
        """
        storage.make_folder(Path(folder))
        return [
            storage.write_csv(Path(folder, f"{table}.csv"), columns, self._rows(table))
            for table, columns in _COLUMNS.items()
            if table != "sources" or self._source_rows()
        ]

    def _rows(self, table: str) -> Iterable[dict[str, Any]]:
        match table:
            case "trace":
                return map(vars, self.trace)
            case "nodes":
                return self._node_rows()
            case "links":
                return self._link_rows()
            case "result":
                named = {"scenario": self.scenario.name, "seed": self.settings["seed"]}
                return [self.result.to_dict() | named] if self.result else []
            case "sources":
                return self._source_rows()
        raise InputError(unknown("table", table, _COLUMNS))

    def _source_rows(self) -> list[dict[str, Any]]:
        if not (operation := self.result and self.result.operation):
            return []
        return [
            {"source": node, **figures, **_energy_columns(operation.energy.get(node))}
            for node, figures in operation.sources.items()
        ]

    def _node_rows(self) -> Iterator[dict[str, Any]]:
        # What deciding cost is known once it has ended. The central plan's cost is in no node's report.
        decided = [frame for frame in self.states if frame.progress.phase == "deciding"]
        spent = self.result.spent if self.result else control_joules(decided[-1].nodes if decided else {})
        online = ran_online(self)
        for number, (progress, reports) in enumerate(self.states, 1):
            if online:  # it never ends, so each round has what was reported by then
                spent = control_joules(reports)
            when = {name: getattr(progress, name) for name in _WHEN}
            for node in self.scenario.nodes:
                report = reports.get(node.id) or NodeReport(alive=False)
                decision = report.decision or Decision()
                rate = report.live.rate if report.live else node.rate
                books = report.spent if progress.phase == "operating" else None
                yield {
                    **when,
                    "node": node.id,
                    "role": node.role.value,
                    **dict(zip("xyz", known_position(node, report) or (None,) * 3, strict=True)),
                    "alive": report.alive,
                    "battery": node.battery if report.battery is None else report.battery,
                    "rate": rate if decision.rate is None else decision.rate,
                    **{name: getattr(report.tally, name, None) for name in _TALLIED},
                    "spent": spent.get(node.id) if number >= len(decided) else None,
                    **_energy_columns(books),
                }

    def _link_rows(self) -> Iterator[dict[str, Any]]:
        for progress, reports in self.states:
            when = {name: getattr(progress, name) for name in _WHEN}
            for node, report in reports.items():
                if report.alive and report.decision:
                    for receiver, share in shares_at(report.decision, progress.time).items():
                        yield {**when, "sender": node, "receiver": receiver, "share": share}


def _energy_columns(books: Mapping[str, float] | None) -> dict[str, float | None]:
    return {column: books.get(kind, 0.0) if books else None for column, kind in _ENERGY.items()}


def ran_online(record: Record) -> bool:
    """Without a result, the trace tells: only an online algorithm operates before it has a score."""
    if record.result:
        return is_online(record.result)
    return any(point.phase == "operating" and point.objective is None for point in record.trace)


def known_position(node: NodeFacts, report: NodeReport) -> Position | None:
    moved = report.position or (report.decision.position if report.decision else None)
    return moved or (node.position if node.has_position else None)


def position_of(node: NodeFacts, report: NodeReport) -> Position:
    return known_position(node, report) or node.position


def shares_at(decision: Decision, time: float | None) -> dict[str, float]:
    """Return the share of its data that a node means to send to each next hop, at a time of operation."""
    amounts: dict[str, float] = decision.shares or dict(decision.periods)
    for interval in decision.intervals:
        if interval.start <= (time or 0.0):
            amounts = interval.shares
    if time is not None:
        for relay, periods in decision.schedule:
            amounts, time = {relay: periods}, time - periods
            if periods and time <= 0:
                break
    total = sum(amounts.values())
    return {hop: amount / total for hop, amount in amounts.items() if amount > 0}


def load_record(folder: str | os.PathLike[str]) -> Record:
    """Return the record that `run` wrote to `folder`, as far as the run got."""
    path = Path(folder)
    head = storage.read_head(path, storage.RUN_HEAD)
    with storage.reading(path / storage.RUN_HEAD):
        settings = _Settings.model_validate(head["settings"]).model_dump()
        started, versions = str(head["started"]), dict(head["versions"])
    scenario = load_scenario(path / SCENARIO)
    # Asked first, since a run that is still going writes its result after all of its trace.
    ended = (path / RESULT).exists()
    trace = _without_superseded(_read_trace(path / TRACE), lambda point: point)
    result, error = _read_result(path / RESULT, scenario, trace) if ended else (None, None)
    return Record(
        folder=path,
        state="finished" if result else "failed" if ended else "unfinished",
        started=started,
        settings=settings,
        versions=versions,
        scenario=scenario,
        trace=trace,
        result=result,
        error=error,
    )


def _read_result(
    path: Path, scenario: Scenario, trace: list[Progress]
) -> tuple[RunResult | None, str | None]:
    with storage.reading(path):
        data = storage.parse_object(path.read_bytes())
        if "error" in data:
            return None, str(data["error"])
        scored = set(data["scored_nodes"])
        network = scenario.with_nodes(node for node in scenario.nodes if node.id in scored)
        optional = dict.fromkeys(("values", "optimal_values", "operation"))
        return TypeAdapter(RunResult).validate_python(
            optional | data | {"trace": trace, "scenario": network}
        ), None


def _read_trace(path: Path) -> Iterator[Progress]:
    for place, line in storage.whole_lines(path):
        with storage.reading(place):
            point = Progress.model_validate(storage.parse_object(line))
        yield point


def _read_frames(path: Path) -> Iterator[Frame]:
    """A line has only the nodes that changed since the line before; null for one lost with its host."""
    nodes: dict[str, NodeReport] = {}
    for place, line in storage.whole_lines(path):
        with storage.reading(place):
            data = storage.parse_object(line)
            progress = Progress.model_validate(data["progress"])
            nodes = dict(nodes)
            for node, state in dict(data["nodes"]).items():
                before = nodes.pop(node, None) if state is None else nodes.get(node)
                if state is not None:
                    held = {"decision": before.decision} if before and progress.phase == "operating" else {}
                    nodes[node] = NodeReport.model_validate(held | state)
        yield Frame(progress, nodes)


def _without_superseded(entries: Iterable[T], progress_of: Callable[[T], Progress]) -> list[T]:
    kept: list[T] = []
    for entry in entries:
        append_superseding(kept, entry, progress_of)
    return kept


def flows_of(
    nodes: Sequence[NodeFacts],
    reports: Mapping[str, NodeReport],
    time: float | None,
    emulation: Emulation[Any] | None,
) -> list[tuple[int, int, float]]:
    """Return (sender, receiver, amount) among the living, by place in `nodes`."""
    living = {node.id: at for at, node in enumerate(nodes) if node.id in reports and reports[node.id].alive}
    if emulation and emulation.shares_are_amounts:
        return [
            (at, living[hop], float(f"{amount:.4g}"))
            for name, at in living.items()
            if (decision := reports[name].decision)
            for hop, amount in decision.shares.items()
            if amount and hop in living
        ]
    bases = [nodes[at] for at in living.values() if nodes[at].role is Role.BASE]
    own = np.zeros(len(nodes))
    links: list[tuple[int, int, float]] = []
    for name, at in living.items():
        node, decision = nodes[at], reports[name].decision
        shares = shares_at(decision, time) if decision else {}
        rate = node.rate if decision is None or decision.rate is None else decision.rate
        own[at], shares = (emulation or Emulation).outflow(node, rate, shares, bases)
        links += [(at, living[hop], share) for hop, share in shares.items() if hop in living]
    links = [link for link in links if link[2] >= _FAINTEST]
    if not links:
        return []
    senders, receivers, parts = map(np.array, zip(*links, strict=True))
    # Each pass carries the data one hop further. Half-made decisions may have loops that never drain.
    sent = own
    for _ in range(min(len(nodes) + 50, _MOST_HOPS)):
        sent, before = own + np.bincount(receivers, parts * sent[senders], len(nodes)), sent
        if (sent - before <= 1e-4 * sent).all():
            break
    amounts = parts * np.minimum(sent, own.sum())[senders]
    return [
        (sender, receiver, float(f"{amount:.4g}"))
        for (sender, receiver, _), amount in zip(links, amounts.tolist(), strict=True)
        if amount > 0
    ]
