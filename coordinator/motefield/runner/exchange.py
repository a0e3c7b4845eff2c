"""The coordinator's end of the bus: it hears announcements and reports, and sends orders."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

from pydantic import TypeAdapter

from motefield.runner.collector import Collector, Snapshot
from motefield.runner.roster import Roster
from motefield.scenario.model import Scenario
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.codec import Reader, encode, split
from motefield_protocol.errors import RunError
from motefield_protocol.messages import (
    Fail,
    HostStatus,
    NodeState,
    Peer,
    Report,
    Request,
    RollCall,
    RunStatus,
    Start,
    Wire,
)
from motefield_protocol.silence import Silence
from motefield_protocol.topics import Topics
from motefield_protocol.wording import listing

OUTAGE_PATIENCES = 3
"""The coordinator gives up when the broker has been away for this many times the patience."""
_BEAT_SECONDS = 0.5
_RESEND_SECONDS = 2.0
_OWN_NAME = ""  # no host has it
_STATUS, _NODE, _REPORT, _REQUEST = (
    TypeAdapter(HostStatus),
    TypeAdapter(NodeState),
    TypeAdapter(Report),
    TypeAdapter(Request),
)

log = logging.getLogger("motefield")


class Exchange:
    def __init__(self, network: str, scenario: Scenario, status: RunStatus, patience: float) -> None:
        self.roster = Roster(scenario)
        self.status = status
        self.host_of: dict[str, str] = {}
        self.peers: dict[str, Peer] = {}
        """The hosts of the run that are not lost."""
        self._topics = Topics(network)
        self._patience = patience
        self._reader = Reader()
        self._silence = Silence(_OWN_NAME, ())
        self._collector: Collector | None = None
        self._wake = asyncio.Event()
        self._announced_at = time.monotonic()

    @asynccontextmanager
    async def connected(self, bus: Bus, *, tidy: bool) -> AsyncIterator[None]:
        """With `tidy`, nothing of the coordinator's stays retained afterwards."""
        topics, self._bus = self._topics, bus
        subscriber = Subscriber(
            name="the coordinator",
            filters=[
                topics.status(None),
                topics.node(None, None),
                topics.report(None),
                topics.run,
                topics.requests,
            ],
            on_message=self._on_message,
            on_connect=lambda connection: None,
        )
        async with bus.connect(subscriber) as connection:
            self._connection: Connection = connection
            heartbeat = asyncio.create_task(self._beat(), name="coordinator's heartbeat")
            try:
                yield
            finally:
                heartbeat.cancel()
                if tidy:
                    connection.publish(topics.run, b"", retain=True)

    def update(self, **changes: Any) -> None:
        """Tell whoever watches how the run stands."""
        self.status = self.status.model_copy(update=changes)
        self._connection.publish(self._topics.run, encode(self.status), retain=True)

    def order(self, host: str, order: Wire) -> None:
        topic, status = self._topics.orders(host), self.roster.statuses[host]
        for part in split(encode(order), topic, status.packet_limit):
            self._connection.publish(topic, part)

    @property
    def rejected(self) -> dict[str, int]:
        by_hosts = (Counter(self.roster.statuses[host].rejected) for host in set(self.host_of.values()))
        return dict(sum(by_hosts, self._reader.rejected))

    async def gather(
        self, wait: float, expected_hosts: Mapping[str, str], check: Callable[[], None]
    ) -> Scenario:
        """Wait until every node has announced itself, and return the network as announced."""
        deadline = time.monotonic() + wait
        while self.roster.missing():
            check()
            now = time.monotonic()
            if now > deadline:
                raise RunError(f"no word within {wait:g} s from {self.roster.name_missing(expected_hosts)}")
            if now - self._announced_at > _RESEND_SECONDS:
                self._announced_at = now
                for host in self.roster.online:
                    self.order(host, RollCall(order="roll-call"))
            await asyncio.sleep(0.002 + len(expected_hosts) * 2e-5)
        network, self.host_of, self.peers = self.roster.picture()
        self._silence = Silence(_OWN_NAME, self.peers)
        return network

    async def play(self, collector: Collector, orders: Mapping[str, Start]) -> AsyncIterator[Snapshot]:
        """Start a stage on every host, and yield its rounds as they are reported, until it has ended."""
        self._collector = collector
        sent_at = time.monotonic()
        for host, order in orders.items():
            self.order(host, order)
        while True:
            self._wake.clear()
            self._check_hosts(collector)
            ended = not collector.awaited
            for snapshot in collector.whole_rounds():
                yield snapshot
            if ended:
                return
            if time.monotonic() - sent_at > _RESEND_SECONDS:
                sent_at = time.monotonic()
                for host in collector.awaited:  # its order or its result may have been lost
                    status = self.roster.statuses[host]
                    if status.stage != collector.stage or status.state == "finished":
                        self.order(host, orders[host])
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), _BEAT_SECONDS)

    def _check_hosts(self, collector: Collector) -> None:
        for ending in collector.endings:
            if ending.error:
                raise RunError(ending.error)
        if self._silence.deaf_for > OUTAGE_PATIENCES * self._patience:
            raise RunError(f"lost {self._bus}: no answer for {OUTAGE_PATIENCES * self._patience:g} s")
        if silent := [host for host in self._silence.longer_than(self._patience) if host in self.peers]:
            nodes = [node for node, host in self.host_of.items() if host in silent]
            log.warning(
                "lost host %s, silent for %g s, with %s", listing(silent), self._patience, listing(nodes)
            )
            self.peers = {host: peer for host, peer in self.peers.items() if host not in silent}
            self.update(lost=[*self.status.lost, *nodes])
            collector.drop(silent)
            if not self.peers:
                raise RunError(f"every host is lost: {listing(dict.fromkeys(self.host_of.values()))}")

    async def _beat(self) -> None:
        while True:
            self.update()
            await asyncio.sleep(_BEAT_SECONDS)
            self._silence.tick(_BEAT_SECONDS)

    def _on_message(self, topic: str, payload: bytes) -> None:
        read = self._reader.read
        match self._topics.levels(topic):
            case _ if not payload:  # a retained message is being cleared
                pass
            case ["run"]:
                self._silence.heard(_OWN_NAME)
            case ["requests"]:
                if (request := read(_REQUEST, topic, payload)) and request.fail in self.host_of:
                    self.order(self.host_of[request.fail], Fail(order="fail", node=request.fail))
            case ["from", host, "status"] if host != _OWN_NAME:
                if status := read(_STATUS, topic, payload):
                    self.roster.note_status(host, status)
                    if (
                        status.state != "offline"
                        and host in self.peers
                        and self.peers[host].boot == status.boot
                    ):
                        self._silence.heard(host)
            case ["from", host, "node", _] if not self.host_of:
                self._announced_at = time.monotonic()
                if (state := read(_NODE, topic, payload)) and not self.roster.note_node(host, state):
                    self._reader.reject("stale", topic, "the scenario has no such node")
            case ["from", host, "report"]:
                if report := read(_REPORT, topic, payload):
                    if not (self._collector and self._collector.add(host, report)):
                        self._reader.reject("stale", topic, f"stage {report.stage}")
                    self._wake.set()
