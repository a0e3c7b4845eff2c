"""Follow runs by what is said on the bus. It only listens, so it may come and go in the middle of a run."""

import time
from collections.abc import Callable

from pydantic import TypeAdapter

from motefield.dashboard.history import ENDED, Film
from motefield.scenario.model import MAX_NODES
from motefield_protocol.codec import Reader, encode
from motefield_protocol.messages import HostStatus, NodeReport, NodeState, Report, Request, RunStatus
from motefield_protocol.topics import ANY, Topics

SECONDS_UNTIL_SILENT = 10.0
_STATUS, _NODE, _REPORT = TypeAdapter(RunStatus), TypeAdapter(NodeState), TypeAdapter(Report)
_HOST = TypeAdapter(HostStatus)
_GONE = NodeReport(alive=False)


def filters(network: str | None) -> list[str]:
    """Return what to subscribe to, in order to follow one network or, with None, every network."""
    topics = Topics(network or "")
    wanted = [topics.status(None), topics.node(None, None), topics.report(None), topics.run]
    return wanted if network else [one.replace(topics.root, topics.root + ANY, 1) for one in wanted]


class Feed:
    """One network. Each run on it becomes a new film."""

    def __init__(self, network: str, publish: Callable[[str, bytes], None]) -> None:
        self.film = Film(source=network)
        self._topics = Topics(network)
        self._publish = publish
        self._reader = Reader()
        self._announced: dict[tuple[str, str], NodeState] = {}
        """By host and node."""
        self._offline: set[str] = set()
        self._run: str | None = None
        self._heard_at = time.monotonic()

    @property
    def silent(self) -> bool:
        """Whether the coordinator's heartbeat has stopped in the middle of a run."""
        expected = self.film.state not in ("waiting", *ENDED)
        return expected and time.monotonic() - self._heard_at > SECONDS_UNTIL_SILENT

    @property
    def takes_requests(self) -> bool:
        return self.film.state in ("deciding", "operating") and not self.silent

    def fail(self, node: str) -> None:
        self._publish(self._topics.requests, encode(Request(fail=node)))

    def stop(self) -> None:
        if self.film.state not in ENDED:
            self.film.state = "stopped"
            self.film.revision += 1

    def hear(self, topic: str, payload: bytes) -> None:
        read = self._reader.read
        match self._topics.levels(topic):
            case ["run"] if not payload:
                self.stop()
            case ["from", host, "node", node] if not payload:  # the run is over, so the film keeps the node
                self._announced.pop((host, node), None)
            case ["run"] if status := read(_STATUS, topic, payload):
                self._on_status(status)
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
        if self.film.state in ("waiting", "gathering"):
            self._take_announced()

    def _take_announced(self) -> None:
        self.film.nodes, self.film.now = {}, {}
        self.film.layout += 1
        self.film.revision += 1
        for state in self._announced.values():
            self._on_state(state, afresh=True)

    def _on_status(self, status: RunStatus) -> None:
        self._heard_at = time.monotonic()
        restarted = self.film.state in ENDED and status.state not in ENDED
        if restarted or (self._run and status.run != self._run):
            self.film = Film(source=self._topics.network)
            self._take_announced()
        film, self._run = self.film, status.run
        film.scenario, film.problem, film.algorithm = status.scenario, status.problem, status.algorithm
        film.state = status.state
        film.now |= dict.fromkeys(status.lost, _GONE)
        if status.progress and film.trace[-1:] != [status.progress]:
            film.advance(status.progress)
        film.revision += 1

    def _on_state(self, state: NodeState, *, afresh: bool = False) -> None:
        film, facts = self.film, state.initial or state
        known = film.nodes.get(state.id)
        if known and film.state in ENDED:
            return  # hosts that outlive a run go on to other things
        if not known or (known.position, known.role) != (facts.position, facts.role):
            film.layout += 1
        film.nodes[state.id] = facts
        before = film.now.get(state.id) or NodeReport()
        # While operating, reports say where data really goes; a node's state has only its plan.
        decision = before.decision if before.tally and before.decision else state.decision
        film.now[state.id] = (
            NodeReport()
            if afresh
            else NodeReport(
                alive=state.alive,
                decision=decision,
                battery=state.battery,
                position=None if state.position == facts.position else state.position,
                tally=before.tally,
            )
        )
        film.revision += 1

    def _on_report(self, report: Report) -> None:
        now = self.film.now
        for node, state in report.nodes.items():
            if node in now:
                keeps_decision = state.tally and not state.decision
                now[node] = (
                    state.model_copy(update={"decision": now[node].decision}) if keeps_decision else state
                )
        self.film.revision += 1
