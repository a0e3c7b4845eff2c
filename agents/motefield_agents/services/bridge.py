"""Join a mote on a serial port to the bus. The mote is a host; the bridge gives it topics and a last will."""

import asyncio
import logging
import time
from collections import Counter

import orjson
from pydantic import TypeAdapter, ValidationError

from motefield_agents.services.serial_lines import MAX_LINE_BYTES, SerialLines
from motefield_protocol import messages
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.codec import Reader, encode, send
from motefield_protocol.topics import Topics

SILENT_SECONDS = 5.0
"""A mote that has sent no status for this long is announced as offline."""
_BEAT_SECONDS = 1.0
_COMMAND: TypeAdapter[messages.Wire] = TypeAdapter(messages.Command)
_FROM_MOTE: dict[str, TypeAdapter[messages.Wire]] = {
    "status": TypeAdapter(messages.HostStatus),
    "node": TypeAdapter(messages.NodeState),
    "report": TypeAdapter(messages.Report),
    "bundle": TypeAdapter(messages.Bundle),
    "reading": TypeAdapter(messages.Reading),
}

log = logging.getLogger("motefield")


class Bridge:
    def __init__(self, network: str, name: str, port: SerialLines) -> None:
        self._topics = Topics(network)
        self._name = name
        self._port = port
        self.status_topic = self._topics.status(name)
        self._reader = Reader()
        self._peers: dict[str, messages.Peer] = {}
        self._node_topics: set[str] = set()
        self._status: messages.HostStatus | None = None
        self._heard_at = 0.0

    async def serve(self, bus: Bus) -> None:
        """Serve until cancelled, and then clear what the mote retained on the broker."""
        subscriber = Subscriber(
            name=f"the bridge of {self._name}",
            filters=[self._topics.orders(self._name), self._topics.bundle(self._name, None)],
            on_message=self._from_bus,
            on_connect=self._on_connect,
            will=(self.status_topic, encode(messages.HostStatus(boot="bridge", state="offline"))),
        )
        with self._port.opened():
            async with bus.connect(subscriber) as connection:
                try:
                    await self._pump()
                finally:
                    for topic in (*self._node_topics, self.status_topic):
                        connection.publish(topic, b"", retain=True)

    async def _pump(self) -> None:
        checked_at = time.monotonic()
        while True:
            for line in await asyncio.to_thread(self._port.read):
                self._from_mote(line)
            if (now := time.monotonic()) - checked_at >= _BEAT_SECONDS:
                checked_at = now
                if self._status and now - self._heard_at > SILENT_SECONDS:
                    log.warning("the mote on %s has been silent for %g s", self._port.name, SILENT_SECONDS)
                    offline, self._status = messages.HostStatus(boot=self._status.boot, state="offline"), None
                    self._connection.publish(self.status_topic, encode(offline), retain=True)

    def _on_connect(self, connection: Connection) -> None:
        self._connection = connection
        self._to_mote("order", messages.RollCall(order="roll-call"))

    def _from_bus(self, topic: str, payload: bytes) -> None:
        match self._topics.levels(topic):
            case ["to", _, peer]:
                if bundle := self._reader.read(_FROM_MOTE["bundle"], topic, payload):
                    self._to_mote("bundle", bundle, peer)
            case _:
                if command := self._reader.read(_COMMAND, topic, payload):
                    if isinstance(command, messages.Start):
                        self._peers |= command.peers
                    elif isinstance(command, messages.Close):
                        self._reader.rejected.clear()  # so that each run's result counts its own
                    self._to_mote("order", command)

    def _to_mote(self, kind: str, message: messages.Wire, peer: str = "") -> None:
        head = {"kind": kind, "peer": peer} if peer else {"kind": kind}
        line = orjson.dumps(head | {"message": orjson.Fragment(encode(message))})
        if not self._port.write(line):
            self._reader.reject("oversized", self._port.name, "more than the serial line can carry")

    def _from_mote(self, text: bytes) -> None:
        line = self._read_line(text)
        if line is None:
            return
        message = self._reader.read(_FROM_MOTE[line.kind], self._port.name, orjson.dumps(line.message))
        publish = self._connection.publish
        match message:
            case messages.HostStatus():
                if self._status is None:
                    log.info("the mote on %s has joined as host %r", self._port.name, self._name)
                self._status, self._heard_at = message, time.monotonic()
                rejected = dict(Counter(message.rejected) + self._reader.rejected)
                status = message.model_copy(update={"rejected": rejected})
                publish(self.status_topic, encode(status), retain=True)
            case messages.NodeState():
                self._node_topics.add(topic := self._topics.node(self._name, message.id))
                publish(topic, encode(message), retain=True)
            case messages.Report():
                send(self._connection, self._topics.report(self._name), encode(message))
            case messages.Reading():
                publish(self._topics.readings(message.source), encode(message))
            case messages.Bundle():
                topic, peer = self._topics.bundle(line.peer, self._name), self._peers.get(line.peer)
                send(self._connection, topic, encode(message), peer.packet_limit if peer else None)

    def _read_line(self, text: bytes) -> messages.SerialLine | None:
        if len(text) > MAX_LINE_BYTES:
            self._reader.reject("oversized", self._port.name, f"a line of over {MAX_LINE_BYTES} bytes")
            return None
        try:
            line = messages.SerialLine.model_validate_json(text)
        except ValidationError:
            line = None
        if line is None or line.kind == "order" or (line.kind == "bundle" and not line.peer):
            self._reader.reject("malformed", self._port.name, text[:200].decode(errors="replace"))
            return None
        return line
