"""A run's history, from a record or from the bus. A feed only listens, so it may come and go at any time."""

import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import TypeAdapter

from motefield.coordination.net_score import NO_NET_FIGURE
from motefield.coordination.results import append_superseding
from motefield.plots.link_quality import DirectedLink, links_in_range
from motefield.records.record import Frame, Record
from motefield.scenario.model import MAX_NODES
from motefield_protocol import messages
from motefield_protocol.codec import MAX_MESSAGE_BYTES, Reader, encode
from motefield_protocol.models import NodeFacts
from motefield_protocol.topics import ANY, Topics

ENDED = ("finished", "failed", "stopped", "unfinished")
_MOST_NODE_STATES = 50_000
_FEWEST_FRAMES, _MOST_FRAMES = 8, 1000
_MOST_LIVE_POINTS = 2000
SECONDS_UNTIL_SILENT = 10.0
_STATUS, _NODE, _REPORT = (
    TypeAdapter(messages.RunStatus),
    TypeAdapter(messages.NodeState),
    TypeAdapter(messages.Report),
)
_HOST, _LINKS = TypeAdapter(messages.HostStatus), TypeAdapter(messages.MeasuredLinks)
_GONE = messages.NodeReport(alive=False)


@dataclass(kw_only=True)
class History:
    scenario: str = ""
    problem: str = ""
    algorithm: str = ""
    source: str
    """The network's name on the bus, or the record's folder."""
    state: str = "waiting"
    """A state of RunStatus; `waiting` before one is heard; `stopped` or `unfinished` for a run cut short."""
    nodes: dict[str, NodeFacts] = field(default_factory=dict)
    links: list[DirectedLink] = field(default_factory=list)
    min_pdr: float = 0.0
    net_note: str = ""
    """Why there is no net figure. A run of an earlier release has neither."""
    unforeseen: set[str] = field(default_factory=set)
    """The nodes that are known to have been failed by something other than the scenario's events."""
    trace: list[messages.Progress] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    now: dict[str, messages.NodeReport] = field(default_factory=dict)
    """The latest that is known of each node."""
    key: str = field(default_factory=lambda: secrets.token_hex(4))
    layout: int = 0
    """Counts the changes to `nodes` and `links`, and `revision` every change, so a page is sent only news."""
    revision: int = 0
    drawn: tuple[int, dict[str, Any]] | None = None
    """A count of `layout` and the map at that count, since laying out a large network takes a second."""
    listed: bool = False
    _stride: int = 1

    @classmethod
    def of_record(cls, record: Record) -> Self:
        notes = record.result.notes if record.result else []
        frames = list(record.states)
        if len(frames) > 1 and record.result and record.result.stop_reason == "online":
            progress, last = frames.pop()
            before = frames[-1].nodes
            frames.append(
                Frame(progress, {node: _as_before(one, before.get(node)) for node, one in last.items()})
            )
        return cls(
            scenario=record.scenario.name,
            problem=record.settings["problem"],
            algorithm=record.settings["algorithm"],
            source=record.folder.resolve().name,
            state=record.state,
            nodes={node.id: node for node in record.scenario.nodes},
            links=links_in_range(record.scenario),
            min_pdr=record.scenario.radio.min_pdr,
            net_note=" ".join(note for note in notes if note.startswith(NO_NET_FIGURE)),
            trace=record.trace,
            unforeseen={node.id for node in record.scenario.nodes}
            - {event.fail for event in record.scenario.events},
            frames=frames,
            now=frames[-1].nodes if frames else {},
        )

    @property
    def online(self) -> bool:
        """Whether the nodes decide as they operate, and so have no score until the end."""
        first = next((point for point in self.trace if point.phase == "operating"), None)
        if first is None:
            return (
                self.state == "operating"
                and bool(self.trace)
                and self.trace[-1].objective is None
                and not self.live
            )
        came_late = len(self.trace) == 1 and first.joules > 0
        return first.objective is None or (came_late and first.objective == first.net_objective)

    @property
    def live(self) -> bool:
        """Only in a live run does time pass while the nodes decide."""
        return any(point.phase == "deciding" and point.time is not None for point in self.trace[-1:])

    def advance(self, progress: messages.Progress) -> None:
        """Add a point to the trace and, now and then, a frame to go back to."""
        append_superseding(self.trace, progress, lambda point: point)
        if self.live and len(self.trace) > _MOST_LIVE_POINTS:
            self.trace = self.trace[:-1:2] + self.trace[-1:]
        if len(self.trace) % self._stride == 0:
            append_superseding(self.frames, Frame(progress, dict(self.now)), lambda frame: frame.progress)
        room = min(max(_MOST_NODE_STATES // max(1, len(self.nodes)), _FEWEST_FRAMES), _MOST_FRAMES)
        if len(self.frames) > room:
            self.frames, self._stride = self.frames[::2], 2 * self._stride

    @property
    def length(self) -> int:
        """The number of places on the time slider. The last one is always the present."""
        present_is_kept = bool(self.frames and self.trace and self.frames[-1].progress == self.trace[-1])
        return len(self.frames) + (not present_is_kept)

    def at(self, place: int) -> tuple[messages.Progress | None, Mapping[str, messages.NodeReport]]:
        if place < self.length - 1:
            return self.frames[place]
        return self.trace[-1] if self.trace else None, self.now


def _as_before(state: messages.NodeReport, before: messages.NodeReport | None) -> messages.NodeReport:
    """Keep the routes that were last in force. A final report has none, or their average over the run."""
    return state.model_copy(update={"decision": before.decision}) if before else state


def _on_the_map(node: NodeFacts) -> tuple[object, ...]:
    return node.x, node.y, node.z, node.role, node.mains


def filters(network: str | None) -> list[str]:
    """Return what to subscribe to, in order to follow one network or, with None, every network."""
    topics = Topics(network or "")
    wanted = [*topics.from_hosts, topics.run, topics.links(None)]
    return wanted if network else [one.replace(topics.root, topics.root + ANY, 1) for one in wanted]


class _RetainedLinks:
    """Joins the fragments of a coordinator's links, which a broker hands a newcomer in any order."""

    def __init__(self) -> None:
        self.whole: messages.MeasuredLinks | None = None
        self._reader = Reader()
        self._first = b""
        self._waiting: dict[str, bytes] = {}
        self._next = 0

    def hear(self, part: str, payload: bytes) -> None:
        if part == "0" and payload != self._first:
            if self._first:  # another coordinator's, whose other parts will follow
                self._waiting = {}
            self._first, self._next = payload, 0
        if payload and len(payload) + sum(map(len, self._waiting.values())) <= 2 * MAX_MESSAGE_BYTES:
            self._waiting[part] = payload
        while due := self._waiting.pop(str(self._next), None):
            self._next += 1
            self.whole = self._reader.read(_LINKS, "links", due) or self.whole


class Feed:
    """One network. Each run on it becomes a new history."""

    def __init__(self, network: str, publish: Callable[[str, bytes], None]) -> None:
        self.history = History(source=network)
        self._topics = Topics(network)
        self._publish = publish
        self._reader = Reader()
        self._announced: dict[tuple[str, str], messages.NodeState] = {}
        """By host and node."""
        self._offline: set[str] = set()
        self._links = _RetainedLinks()
        self._coordinator: str | None = None
        self._run: str | None = None
        self._heard_at = time.monotonic()

    @property
    def silent(self) -> bool:
        """Whether the coordinator's heartbeat has stopped in the middle of a run."""
        expected = self.history.state not in ("waiting", *ENDED)
        return expected and time.monotonic() - self._heard_at > SECONDS_UNTIL_SILENT

    @property
    def takes_requests(self) -> bool:
        return self.history.state in ("deciding", "operating") and not self.silent

    def fail(self, node: str) -> None:
        self.history.unforeseen.add(node)
        self._publish(self._topics.requests, encode(messages.Request(fail=node)))

    def stop(self) -> None:
        if self.history.state not in ENDED:
            self.history.state = "stopped"
            self.history.revision += 1

    def hear(self, topic: str, payload: bytes) -> None:
        read = self._reader.read
        match self._topics.levels(topic):
            case ["run"] if not payload:
                self.stop()
            case ["from", host, "node", node] if (
                not payload
            ):  # the run is over, so the history keeps the node
                self._announced.pop((host, node), None)
            case ["run"] if status := read(_STATUS, topic, payload):
                self._on_status(status)
            case ["links", part]:
                self._links.hear(part, payload)
                self._take_links()
            case ["from", host, "status"] if payload and (beat := read(_HOST, topic, payload)):
                self._on_host(host, online=beat.state != "offline")
            case ["from", host, "node", _] if state := read(_NODE, topic, payload):
                if host not in self._offline and len(self._announced) <= MAX_NODES:
                    self._announced[host, state.id] = state
                    self._on_state(state)
            case ["from", _, "report"] if payload and (report := read(_REPORT, topic, payload)):
                if self._run and report.stage.startswith(self._run):
                    self._on_report(report)

    def _on_host(self, host: str, *, online: bool) -> None:
        """A broker retains the nodes of a host that was killed. They are no part of later runs."""
        if online:
            self._offline.discard(host)
            return
        self._offline.add(host)
        self._announced = {key: state for key, state in self._announced.items() if key[0] != host}
        if self.history.state in ("waiting", "gathering"):
            self._take_announced()

    def _take_announced(self) -> None:
        self.history.nodes, self.history.now = {}, {}
        self.history.layout += 1
        self.history.revision += 1
        for state in self._announced.values():
            self._on_state(state, afresh=True)

    def _take_links(self) -> None:
        """A broker may still retain the links of an earlier coordinator's scenario."""
        history, said = self.history, self._links.whole
        if said and said.boot == self._coordinator and history.links is not said.links:
            history.links, history.min_pdr = said.links, said.min_pdr
            history.layout += 1

    def _on_status(self, status: messages.RunStatus) -> None:
        self._heard_at = time.monotonic()
        restarted = self.history.state in ENDED and status.state not in ENDED
        if restarted or (self._run and status.run != self._run):
            self.history = History(source=self._topics.network)
            self._take_announced()
        history, self._run = self.history, status.run
        history.scenario, history.problem, history.algorithm = (
            status.scenario,
            status.problem,
            status.algorithm,
        )
        history.state, history.net_note, self._coordinator = status.state, status.net_note, status.boot
        self._take_links()
        history.now |= dict.fromkeys(status.lost, _GONE)
        if status.progress and history.trace[-1:] != [status.progress]:
            history.advance(status.progress)
        history.revision += 1

    def _on_state(self, state: messages.NodeState, *, afresh: bool = False) -> None:
        history, facts = self.history, state.initial or state
        known = history.nodes.get(state.id)
        if known and history.state in ENDED:
            return  # hosts that outlive a run go on to other things
        if not known or _on_the_map(known) != _on_the_map(facts):
            history.layout += 1
        history.nodes[state.id] = facts
        before = history.now.get(state.id) or messages.NodeReport()
        # While operating, reports say where data really goes; a node's state has only its plan.
        decision = before.decision if before.tally and before.decision else state.decision
        if before.live:  # its reports say more, and more often
            return
        moved = None if state.position == facts.position else state.position
        now = messages.NodeReport(
            alive=state.alive, decision=decision, battery=state.battery, position=moved, tally=before.tally
        )
        history.now[state.id] = messages.NodeReport() if afresh else now
        history.revision += 1

    def _on_report(self, report: messages.Report) -> None:
        now = self.history.now
        for node, state in report.nodes.items():
            if node in now:
                keeps_decision = state.tally and (report.ending or not state.decision)
                now[node] = _as_before(state, now[node]) if keeps_decision else state
        self.history.revision += 1
