"""A host: one connection to the bus that carries any number of agents, and obeys the coordinator."""

import asyncio
import logging
import secrets
import time
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any, Literal

from pydantic import TypeAdapter

from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.live import LiveClock
from motefield_agents.hosting.loading import load_algorithm
from motefield_agents.hosting.lockstep import Sends
from motefield_agents.hosting.phase import Phase
from motefield_agents.hosting.rounds import Rounds
from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.live import phase as live
from motefield_protocol import messages
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.codec import Reader, encode, send
from motefield_protocol.errors import MotefieldError, RunError
from motefield_protocol.models import NodeFacts
from motefield_protocol.topics import Topics

HEARTBEAT_SECONDS = 1.0
# State topics get at most this much of each heartbeat, so that they never slow a large host much.
_STATES_A_BEAT, _STATE_SECONDS_A_BEAT = 200, 0.02
_MOST_EARLY_BUNDLES = 4096
_MOST_PAST_RUNS = 1000
_COMMAND: TypeAdapter[messages.Command] = TypeAdapter(messages.Command)
_BUNDLE = TypeAdapter(messages.Bundle)

log = logging.getLogger("motefield")


class Presence:
    def __init__(self, topics: Topics, host: str, agents: Mapping[str, Agent]) -> None:
        self.boot = secrets.token_hex(4)
        self._topics = topics
        self._host = host
        self._queue = deque(agents.values())
        self._published: dict[str, int] = {}
        self.will = (topics.status(host), encode(messages.HostStatus(boot=self.boot, state="offline")))

    def beat(self, connection: Connection, status: messages.HostStatus) -> None:
        connection.publish(self._topics.status(self._host), encode(status), retain=True)

    def announce(self, connection: Connection) -> None:
        self._published.clear()
        self.refresh(connection, len(self._queue))

    def refresh(self, connection: Connection, most: int, seconds: float = float("inf")) -> None:
        """Publish the states that have changed, in turn, until `most` are sent or the time is up."""
        stop = time.perf_counter() + seconds
        for _ in range(len(self._queue)):
            if most <= 0 or time.perf_counter() > stop:
                return
            agent = self._queue[0]
            self._queue.rotate(-1)
            payload = encode(self._state(agent))
            if self._published.get(agent.id) != hash(payload):
                self._published[agent.id] = hash(payload)
                connection.publish(self._topics.node(self._host, agent.id), payload, retain=True)
                most -= 1

    def withdraw(self, connection: Connection) -> None:
        """Leave nothing retained on the broker."""
        for agent in self._queue:
            connection.publish(self._topics.node(self._host, agent.id), b"", retain=True)
        connection.publish(self._topics.status(self._host), b"", retain=True)

    def _state(self, agent: Agent) -> messages.NodeState:
        facts = agent.facts
        now: dict[str, Any] = dict(zip("xyz", agent.position, strict=True)) if facts.has_position else {}
        now["battery"] = agent.charge
        changed = agent.position != facts.position or agent.charge != facts.battery
        now |= {"alive": agent.alive, "decision": agent.decision, "initial": facts if changed else None}
        return messages.NodeState.model_validate(vars(facts) | now | {"boot": self.boot})


class Host:
    def __init__(
        self,
        network: str,
        name: str,
        nodes: Iterable[NodeFacts],
        algorithms: Mapping[str, type[Algorithm]] | None = None,
    ) -> None:
        """`algorithms` are the user's own, by name. A host never loads a file because the bus names it."""
        self.name = name
        self._topics = Topics(network)
        self.status_topic = self._topics.status(name)
        self._agents = {facts.id: Agent(facts) for facts in nodes}
        self._algorithms = algorithms or {}
        self._presence = Presence(self._topics, name, self._agents)
        self._reader = Reader()
        self._connection: Connection | None = None
        self._start: messages.Start | None = None
        self._playing: asyncio.Task[None] | None = None
        self._played: dict[str, Rounds] = {}
        self._live: LiveClock | None = None
        self._results: dict[str, bytes] = {}
        self._early: dict[str, messages.Bundle] = {}
        self._past_runs: deque[str] = deque(maxlen=_MOST_PAST_RUNS)

    async def serve(self, bus: Bus, *, tidy: bool = True) -> None:
        """Serve until cancelled. With `tidy`, then clear what this host retained on the broker."""
        subscriber = Subscriber(
            name=f"host {self.name}",
            filters=[self._topics.orders(self.name), self._topics.bundle(self.name, None)],
            on_message=self._on_message,
            on_connect=self._on_connect,
            will=self._presence.will,
        )
        tasks = [asyncio.create_task(agent.serve(), name=agent.id) for agent in self._agents.values()]
        try:
            async with bus.connect(subscriber) as connection:
                try:
                    while True:
                        await asyncio.sleep(HEARTBEAT_SECONDS)
                        self._beat()
                        self._presence.refresh(connection, _STATES_A_BEAT, _STATE_SECONDS_A_BEAT)
                finally:
                    self._forget_run()
                    if tidy:
                        self._presence.withdraw(connection)
        finally:
            for task in tasks:
                task.cancel()

    def _on_connect(self, connection: Connection) -> None:
        self._connection = connection
        self._beat()
        self._presence.announce(connection)

    def _beat(self) -> None:
        assert self._connection
        phase = self._start.stage if self._start else None
        state: Literal["idle", "running", "finished"] = "idle"
        if phase:
            state = "finished" if phase in self._results else "running"
        status = messages.HostStatus(
            boot=self._presence.boot,
            state=state,
            stage=phase,
            round=self._played[phase].phase.round if phase in self._played else 0,
            rejected=self._reader.rejected,
            lost=[host for rounds in self._played.values() for host in rounds.lost],
        )
        self._presence.beat(self._connection, status)

    def _on_message(self, topic: str, payload: bytes) -> None:
        levels = self._topics.levels(topic)
        if levels[0] == "to":
            if bundle := self._reader.read(_BUNDLE, topic, payload):
                self._on_bundle(topic, levels[2], bundle)
            return
        assert self._connection
        match self._reader.read(_COMMAND, topic, payload):
            case messages.Start() as start:
                self._on_start(topic, start)
            case messages.Fail(node=node) if self._start and self._start.stage in self._played:
                self._played[self._start.stage].phase.fail(node)
            case messages.Downlink(bodies=bodies) if self._live:
                self._live.phase.downlink(bodies)
            case messages.Downlink() as downlink:
                rounds = self._played.get(downlink.stage)
                if reason := rounds.receive_downlink(downlink) if rounds else "stale":
                    self._reader.reject(reason, topic, f"round {downlink.round}")
            case messages.RollCall():
                self._on_connect(self._connection)
            case messages.Close(run=run) if self._start and run == messages.run_of(self._start.stage):
                self._forget_run()
                self._reader.rejected.clear()  # so that each run's result counts its own
                self._beat()

    def _on_bundle(self, topic: str, peer: str, bundle: messages.Bundle) -> None:
        is_current = self._start and bundle.stage == self._start.stage
        if rounds := (is_current and self._live) or self._played.get(bundle.stage):
            if reason := rounds.receive(peer, bundle):
                self._reader.reject(reason, topic, f"round {bundle.round}")
        elif (
            bundle.round == 1
            and messages.run_of(bundle.stage) not in self._past_runs
            and len(self._early) < _MOST_EARLY_BUNDLES
        ):
            self._early[peer] = bundle  # the peer had its command before we had ours
        else:
            self._reader.reject("stale", topic, f"phase {bundle.stage}")

    def _on_start(self, topic: str, start: messages.Start) -> None:
        own = start.peers.get(self.name)
        if own is None or own.boot != self._presence.boot or messages.run_of(start.stage) in self._past_runs:
            self._reader.reject("stale", topic, f"phase {start.stage}")
        elif start.stage in self._results:
            self._publish_report(self._results[start.stage])
        elif start.stage in self._played or (self._start and start.stage == self._start.stage):
            if reason := self._live.revise(start) if self._live else "duplicated":
                self._reader.reject(reason, topic, f"phase {start.stage}")
        else:
            if self._start and messages.run_of(start.stage) != messages.run_of(self._start.stage):
                self._forget_run()
            if self._playing:
                self._playing.cancel()
            for agent in () if self._start else self._agents.values():
                agent.begin_run()
            log.info("host %r begins phase %r, to %s", self.name, start.stage, start.task.do)
            self._start = start
            self._playing = asyncio.create_task(self._play(start), name=f"phase {start.stage}")
            self._beat()

    async def _play(self, start: messages.Start) -> None:
        try:
            if start.task.do == "live":
                self._live = LiveClock(self.name, start, self._agents, self._find_algorithm)
                await self._live.play(self._send_live)
            rounds = self._played[start.stage] = Rounds(
                self.name,
                Phase(start, self._agents, self._find_algorithm),
                lambda sends: self._post(start, sends),
                lambda report: self._publish_report(encode(report)),
            )
            early, self._early = self._early, {}
            for peer, bundle in early.items():
                topic = self._topics.bundle(self.name, peer)
                if bundle.stage == start.stage:
                    self._on_bundle(topic, peer, bundle)
                else:
                    self._reader.reject("stale", topic, f"phase {bundle.stage}")
            result = await rounds.play()
        except Exception as error:  # whatever went wrong, the coordinator must hear and the host live on
            cause = str(error) if isinstance(error, MotefieldError) else f"host {self.name}: {error!r}"
            log.info("phase %s failed", start.stage, exc_info=error)
            boot, ending = self._presence.boot, messages.Ending(error=cause)
            result = messages.Report(stage=start.stage, boot=boot, round=0, nodes={}, ending=ending)
        log.info("host %r has ended phase %r in round %d", self.name, start.stage, result.round)
        self._beat()  # its counts must be there by the time the coordinator has the last result
        self._results[start.stage] = encode(result)
        self._publish_report(self._results[start.stage])
        self._beat()
        assert self._connection
        self._presence.refresh(self._connection, _STATES_A_BEAT)

    def _find_algorithm(self, name: str, problem: str) -> type[Algorithm]:
        for own, kind in self._algorithms.items():
            if PureWindowsPath(own).name == PureWindowsPath(name).name:  # the folder may differ by machine
                return kind
        if ":" in name:
            raise RunError(f"host {self.name} was not started with the algorithm {name}")
        return load_algorithm(name, problem)

    def _post(self, start: messages.Start, sends: Sends) -> None:
        assert self._connection
        for peer, payload in sends:
            topic = self._topics.bundle(peer, self.name)
            send(self._connection, topic, payload, start.peers[peer].packet_limit)

    def _send_live(self, start: messages.Start, sends: live.Sends) -> None:
        assert self._connection
        if sends.report:
            self._publish_report(sends.report)
        for source, text in sends.readings:
            self._connection.publish(self._topics.readings(source), text)
        self._post(start, list(sends.bundles.items()))

    def _publish_report(self, payload: bytes) -> None:
        assert self._connection
        send(self._connection, self._topics.report(self.name), payload)

    def _forget_run(self) -> None:
        for rounds in self._played.values():
            rounds.abandon()
        if self._start:
            self._past_runs.append(messages.run_of(self._start.stage))
        if self._playing:
            self._playing.cancel()
        self._start = self._playing = self._live = None
        self._played.clear()
        self._results.clear()
