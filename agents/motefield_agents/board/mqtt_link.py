"""Motefield's topics and fragments over MQTT, in packets of at most 256 bytes."""

import binascii
import os
from typing import Any

from motefield_agents.board.link import Link, Received, encode
from motefield_agents.board.mqtt import Client
from motefield_agents.board.native import clock

_PACKET_LIMIT, _HEADER_BYTES = 256, 5
_ENVELOPE_BYTES = 42
"""Of `{"v":1,"part":9999,"parts":9999,"text":""}`."""
_RETRY_MS = 1000


def _to_level(name: str) -> str:
    def is_plain(text: str) -> bool:
        return text < "\x80" and (text.isalpha() or text.isdigit() or text in "_-")

    return "".join([chr(byte) if is_plain(chr(byte)) else f"%{byte:02X}" for byte in name.encode()])


def _from_level(level: str) -> str:
    first, *escapes = level.split("%")
    rest = [binascii.unhexlify(one[:2]) + one[2:].encode() for one in escapes]
    return (first.encode() + b"".join(rest)).decode()


def _cuts(text: bytes, room: int) -> list[int]:
    """Return where pieces end that take at most `room` bytes each as a JSON string."""
    ends = [0]
    while (start := ends[-1]) < len(text):
        end = min(start + room, len(text))
        while (over := end - start - room + sum([text.count(mark, start, end) for mark in (b'"', b"\\")])) > 0:
            end -= (over + 1) // 2
        while end < len(text) and text[end] & 0xC0 == 0x80:  # within a character
            end -= 1
        ends.append(end)
    return ends


class MqttLink(Link):
    packet_limit = _PACKET_LIMIT

    def __init__(self, broker: dict[str, Any], network: str, host: str, wifi: Any) -> None:
        super().__init__()
        self.connected = False
        self._broker, self._wifi = broker, wifi
        self._root, self._host = "motefield/" + _to_level(network), _to_level(host)
        self._name = "mote" + binascii.hexlify(os.urandom(8)).decode()
        self._client: Client | None = None
        self._parts: dict[str, list[str]] = {}

    def send(self, kind: str, name: str, text: bytes, packet_limit: int | None = None) -> None:
        if not self._client:
            return
        if kind == "bundle":
            topic = f"{self._root}/to/{_to_level(name)}/{self._host}"
        elif kind == "reading":
            topic = f"{self._root}/readings/{_to_level(name)}"
        else:
            topic = f"{self._root}/from/{self._host}/{kind}" + ("/" + _to_level(name) if name else "")
        room = min(_PACKET_LIMIT, packet_limit or _PACKET_LIMIT) - _HEADER_BYTES - len(topic)
        try:
            # A broker would retain only the last part, and whoever takes readings may know nothing of parts.
            if len(text) <= room or kind not in ("bundle", "report"):
                self._client.publish(topic, text, kind in ("status", "node"))
                return
            ends = _cuts(text, max(8, room - _ENVELOPE_BYTES))
            for at in range(len(ends) - 1):
                piece = text[ends[at] : ends[at + 1]].decode()
                part = {"v": 1, "part": at, "parts": len(ends) - 1, "text": piece}
                self._client.publish(topic, encode(part), False)
        except OSError as error:
            self._drop(error)

    def receive(self, wait_ms: int) -> Received | None:
        try:
            if not self._client:
                return self._connect()
            packet = self._client.receive(wait_ms)
        except OSError as error:
            self._drop(error)
            return None
        if packet is None:
            return None
        topic, payload = packet
        try:
            if not topic:
                self.reject("oversized")
            elif (message := self._whole(topic, self.parse(payload))) is not None:
                levels = topic.split("/")
                return ("bundle", _from_level(levels[4]), message) if levels[2] == "to" else ("order", "", message)
        except (KeyError, TypeError, ValueError):
            self.reject("malformed")
        return None

    def close(self) -> None:
        try:
            if self._client:
                self._client.disconnect()
        except OSError:
            self._forget()

    def _connect(self) -> Received | None:
        clock.sleep_ms(_RETRY_MS // 4)
        if self._wifi and not self._wifi.is_up():
            return None
        self._client = Client(_PACKET_LIMIT)
        self._client.connect(self._broker, self._name, f"{self._root}/from/{self._host}/status", self.will)
        self._client.subscribe(f"{self._root}/orders/{self._host}")
        self._client.subscribe(f"{self._root}/to/{self._host}/+")
        self.connected = True
        print("connected to the broker")
        return "order", "", {"v": 1, "order": "roll-call"}

    def _drop(self, error: OSError) -> None:
        print("no broker:", error)
        self._forget()
        clock.sleep_ms(_RETRY_MS)

    def _forget(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._parts, self.connected = None, {}, False

    def _whole(self, topic: str, message: Any) -> Any:
        """Return the message itself, or the one that it completes, or None."""
        if message is None or "parts" not in message or message.get("v") != 1:
            return message
        pieces = self._parts.pop(topic, [])
        if message["part"] == 0:
            pieces = []
        if message["part"] != len(pieces):
            self.reject("stale")
            return None
        pieces.append(message["text"])
        if len(pieces) == message["parts"]:
            text = "".join(pieces)
            pieces.clear()
            return self.parse(text)
        self._parts[topic] = pieces
        if sum([len(piece) for kept in self._parts.values() for piece in kept]) > self.most_bytes:
            self._parts.clear()
            self.reject("oversized")
        return None
