"""The coordinator's end of the bus: it hears announcements and reports, and sends commands."""

import asyncio
import logging
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager
from typing import Any

from pydantic import TypeAdapter

from motefield.coordination.backhaul import Backhaul
from motefield.coordination.collector import Collector, RoundReport
from motefield.coordination.loops import wait_until_set
from motefield.coordination.roster import Roster
from motefield.plots.link_quality import links_in_range
from motefield.scenario.model import Scenario
from motefield_protocol import messages
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.codec import Reader, encode, least_packet_limit, send, split
from motefield_protocol.errors import RunError, listing
from motefield_protocol.silence import Silence
from motefield_protocol.topics import Topics

OUTAGE_PATIENCES = 3
"""The coordinator gives up when the broker has been away for this many times the patience."""
_BEAT_SECONDS = 0.5
_RESEND_SECONDS = 2.0
_OWN_NAME = ""  # no host has it
_BEATS_TO_HEAR_A_RIVAL = 4
_NAGLE = (
    "holds back small packets (Nagle's algorithm), which adds some 40 ms to a round; "
    "on Mosquitto, set `set_tcp_nodelay true`"
)
_STATUS, _NODE, _REPORT = (
    TypeAdapter(messages.HostStatus),
    TypeAdapter(messages.NodeState),
    TypeAdapter(messages.Report),
)
_RUN, _REQUEST = TypeAdapter(messages.RunStatus), TypeAdapter(messages.Request)

log = logging.getLogger("motefield")


class Endpoint:
    def __init__(self, network: str, roster: Roster, status: messages.RunStatus, patience: float) -> None:
        self.roster = roster
        self._boot = secrets.token_hex(4)
        self.status = status.model_copy(update={"boot": self._boot})
        self.host_of: dict[str, str] = {}
        self.peers: dict[str, messages.Peer] = {}
        """The hosts of the run that are not lost."""
        self._topics = Topics(network)
        self._filters = [*self._topics.from_hosts, self._topics.run, self._topics.requests]
        self._patience = patience
        self._reader = Reader()
        self._silence = Silence(_OWN_NAME, ())
        self._collector: Collector | None = None
        self._commands: Mapping[str, messages.Start] = {}
        self._wake = asyncio.Event()
        self._announced_at = self._commanded_at = time.monotonic()
        self._echoed = False
        self._rival_beats: Counter[str | None] = Counter()
        """Of the coordinators that were here before our own first heartbeat came back."""
        self._yielded = False
        self._finished = asyncio.Event()
        self._links = b""
        self._link_parts = 0
        self.notes: list[str] = []
        self.asked_to_fail: list[str] = []
        self._backhaul: Backhaul | None = None

    @asynccontextmanager
    async def connected(self, bus: Bus, *, tidy: bool) -> AsyncIterator[None]:
        """With `tidy`, nothing of the coordinator's stays retained afterwards."""
        topics, self._bus = self._topics, bus
        subscriber = Subscriber(
            name="the coordinator",
            filters=self._filters,
            on_message=self._on_message,
            on_connect=self._publish_links,
        )
        async with bus.connect(subscriber) as connection:
            self._connection: Connection = connection
            heartbeat = asyncio.create_task(self._beat(), name="coordinator's heartbeat")
            try:
                yield
            finally:
                heartbeat.cancel()
                if tidy and not self._yielded:
                    for part in range(self._link_parts):
                        connection.publish(topics.links(part), b"", retain=True)
                    connection.publish(topics.run, b"", retain=True)

    def show_links(self, network: Scenario) -> None:
        if network.radio.links is not None:
            links, least = links_in_range(network), network.radio.min_pdr
            self._links = encode(messages.MeasuredLinks(boot=self._boot, min_pdr=least, links=links))
            self._publish_links(self._connection)

    def _publish_links(self, connection: Connection) -> None:
        """No node announces its links, so whoever watches learns them from here."""
        if self._links:
            parts = split(self._links, self._topics.links(len(self._links)), connection.packet_limit)
            self._link_parts = max(self._link_parts, len(parts))
            for at, part in enumerate(parts):
                connection.publish(self._topics.links(at), part, retain=True)

    def update(self, **changes: Any) -> None:
        """Tell whoever watches how the run stands."""
        self.status = self.status.model_copy(update=changes)
        if not self._yielded:
            self._connection.publish(self._topics.run, encode(self.status), retain=True)

    def command(self, host: str, command: messages.Wire) -> None:
        limit = self.roster.statuses[host].packet_limit
        send(self._connection, self._topics.orders(host), encode(command), limit)

    def close(self, state: str) -> None:
        """Tell the hosts to forget the run, and then whoever watches that it is over."""
        if run := self.status.run:
            for host in dict.fromkeys(self.host_of.values()):
                self.command(host, messages.Close(order="close", run=run))
        self.update(state=state)

    async def finish(self) -> None:
        """Close the run, and wait until that has come back: else the next coordinator might take it over."""
        give_up = time.monotonic() + self._patience
        while not self._finished.is_set() and time.monotonic() < give_up:
            self.close("finished")
            await wait_until_set(self._finished, _BEAT_SECONDS)
        if not self._finished.is_set():
            log.warning("%s has not passed on that the run is over", self._bus)

    @property
    def rejected(self) -> dict[str, int]:
        by_hosts = (Counter(self.roster.statuses[host].rejected) for host in set(self.host_of.values()))
        return dict(sum(by_hosts, self._reader.rejected))

    async def gather(
        self, wait: float, expected_hosts: Mapping[str, str], check: Callable[[], None]
    ) -> Scenario:
        """Wait until every node has announced itself, and return the network as announced."""
        await self.give_way()
        if await self._connection.holds_back_packets():
            log.warning("%s %s", self._bus, _NAGLE)
            self.notes.append(f"The broker {_NAGLE}. No figure but the time depends on it.")
        began = time.monotonic()
        while self.roster.missing():
            check()
            now = time.monotonic()
            if now - began > wait:
                raise RunError(f"no word within {wait:g} s from {self.roster.name_missing(expected_hosts)}")
            if now - self._announced_at > _RESEND_SECONDS:
                self._announced_at = now
                for host in self.roster.online:
                    self.command(host, messages.RollCall(order="roll-call"))
            await asyncio.sleep(min(0.1, (now - began) / 100) + 0.002 + len(expected_hosts) * 2e-5)
        network, self.host_of, self.peers = self.roster.picture()
        self._check_packet_limits()
        self.show_links(network)
        self._silence = Silence(_OWN_NAME, self.peers)
        return network

    def keep_only(self, nodes: Collection[str]) -> None:
        """Leave the other nodes out of the run, and any host that has no others."""
        self.host_of = {node: host for node, host in self.host_of.items() if node in nodes}
        self.peers = {host: self.peers[host] for host in dict.fromkeys(self.host_of.values())}
        self._silence = Silence(_OWN_NAME, self.peers)

    async def give_way(self) -> None:
        """Refuse a network whose coordinator still lives. A dead one leaves only its retained heartbeat."""
        deadline = time.monotonic() + OUTAGE_PATIENCES * self._patience
        while not self._echoed:
            if time.monotonic() > deadline:
                raise RunError(f"no answer from {self._bus}; may this login write {self._topics.run}?")
            await asyncio.sleep(0.001)
        if self._rival_beats:
            self._rival_beats = Counter(dict.fromkeys(self._rival_beats, 0))
            await asyncio.sleep(_BEATS_TO_HEAR_A_RIVAL * _BEAT_SECONDS)
        if self._rival_beats.total():
            self._yielded = True
            raise RunError(f"the network {self._topics.network} has a coordinator already; name another")

    def _check_packet_limits(self) -> None:
        longest = max(self.peers, key=lambda host: len(self._topics.orders(host)), default="")
        for host, peer in self.peers.items():
            topic = max(self._topics.bundle(host, longest), self._topics.orders(host), key=len)
            if peer.packet_limit and peer.packet_limit < least_packet_limit(topic):
                raise RunError(
                    f"host {host} takes packets of {peer.packet_limit} bytes, too few for the topic {topic}; "
                    "shorten the network's or the hosts' names"
                )

    async def play(
        self, collector: Collector, commands: Mapping[str, messages.Start], backhaul: Backhaul | None = None
    ) -> AsyncIterator[RoundReport]:
        """Start a phase on every host, and yield its rounds as they are reported, until it has ended."""
        self._collector, self._commands, self._backhaul = collector, commands, backhaul
        self._commanded_at = time.monotonic()
        for host, command in commands.items():
            self.command(host, command)
        while True:
            self._wake.clear()
            self._check_hosts(collector)
            for host, downlink in await backhaul.answers(collector.awaited) if backhaul else ():
                self.command(host, downlink)
            ended = not collector.awaited
            for reported in collector.whole_rounds():
                yield reported
            if ended:
                return
            await wait_until_set(self._wake, _BEAT_SECONDS)

    def _check_hosts(self, collector: Collector) -> None:
        for ending in collector.endings:
            if ending.error:
                raise RunError(ending.error)
        if self._silence.deaf_for > OUTAGE_PATIENCES * self._patience:
            raise RunError(f"lost {self._bus}: no answer for {OUTAGE_PATIENCES * self._patience:g} s")
        if silent := [host for host in self._silence.longer_than(self._patience) if host in self.peers]:
            self._lose(silent, collector, f"which has not answered for {self._patience:g} s")
        if given_up := self.roster.given_up(messages.run_of(collector.phase), self.peers):
            self._lose(given_up, collector, "which its peers have given up on")

    def _lose(self, hosts: Collection[str], collector: Collector, why: str) -> None:
        nodes = [node for node, host in self.host_of.items() if host in hosts]
        log.warning("lost host %s, %s, with %s", listing(hosts), why, listing(nodes))
        self.peers = {host: peer for host, peer in self.peers.items() if host not in hosts}
        self.update(lost=[*self.status.lost, *nodes])
        collector.drop(hosts)
        if not self.peers:
            raise RunError(f"every host is lost: {listing(dict.fromkeys(self.host_of.values()))}")

    async def _beat(self) -> None:
        while True:
            self.update()
            await asyncio.sleep(_BEAT_SECONDS)
            self._silence.elapse(_BEAT_SECONDS)
            if time.monotonic() - self._commanded_at >= min(_RESEND_SECONDS, self._patience / 4):
                self._commanded_at = time.monotonic()
                for host, command in self._commands.items():
                    if self._owes_an_answer(host):  # its command or its result may have been lost
                        self.command(host, command)

    def _owes_an_answer(self, host: str) -> bool:
        """Whether we wait for a host's result while, by its heartbeat, it is not working on it."""
        status, collector = self.roster.statuses[host], self._collector
        if collector is None or not collector.awaits(host):
            return False
        return status.stage != collector.phase or status.state == "finished"

    def _on_message(self, topic: str, payload: bytes) -> None:
        read = self._reader.read
        match self._topics.levels(topic):
            case ["from", host, "status"] if not payload and not self.host_of:
                self.roster.note_withdrawal(host)
            case _ if not payload:  # a retained message is being cleared
                pass
            case ["run"]:
                if run := read(_RUN, topic, payload):
                    self._on_run_status(run)
            case ["requests"]:
                if (request := read(_REQUEST, topic, payload)) and request.fail in self.host_of:
                    self.command(self.host_of[request.fail], messages.Fail(order="fail", node=request.fail))
                    if request.fail not in self.asked_to_fail:
                        self.asked_to_fail.append(request.fail)
            case ["from", host, "status"] if host != _OWN_NAME:
                if status := read(_STATUS, topic, payload):
                    self._on_host_status(host, status)
            case ["from", host, "node", node] if not self.host_of:
                if (state := read(_NODE, topic, payload)) is None:
                    pass
                elif state.id != node:
                    self._reader.reject("malformed", topic, "the id is not the topic's")
                elif self.roster.note_node(host, state):
                    self._announced_at = time.monotonic()
                else:
                    self._reader.reject("stale", topic, "the scenario has no such node")
            case ["from", host, "report"]:
                if report := read(_REPORT, topic, payload):
                    reader = self._collector if report.uplink is None else self._backhaul
                    if reason := reader.add(host, report) if reader else "stale":
                        self._reader.reject(reason, topic, f"phase {report.stage}")
                    self._wake.set()

    def _on_run_status(self, status: messages.RunStatus) -> None:
        if status.boot == self.status.boot:
            self._echoed = True
            self._silence.heard(_OWN_NAME)
            if status.state == "finished":
                self._finished.set()
        elif status.state in ("finished", "failed"):
            if status.state == "finished":
                self.roster.finished_run = status.run
            self._rival_beats.pop(status.boot, None)
        elif not self._echoed or status.boot in self._rival_beats:
            self._rival_beats[status.boot] += 1

    def _on_host_status(self, host: str, status: messages.HostStatus) -> None:
        if status.error:
            log.warning("%.300r", status.error)
        if not self.host_of:
            self.roster.note_status(host, status)
            return
        known = self.roster.statuses.get(host)
        if known is None or known.boot != status.boot or status.state == "offline":
            return  # a host that starts afresh has no part in this run, and only silence loses one
        self.roster.note_status(host, status)
        if host not in self.peers:
            if (run := self.status.run) and messages.run_of(status.stage or "") == run:
                self.command(host, messages.Close(order="close", run=run))  # it is back, but too late
        elif not self._owes_an_answer(host):
            self._silence.heard(host)
