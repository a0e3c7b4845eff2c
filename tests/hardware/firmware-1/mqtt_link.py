"""Motefield's topics and fragments over MQTT, in packets of at most 256 bytes."""

import binascii
import os
import time

from link import MAX_MESSAGE_BYTES, ROLL_CALL, Link, to_json
from mqtt import Client

_HEADER_BYTES = 5
_ENVELOPE_BYTES = len('{"v":1,"part":9999,"parts":9999,"text":""}')
_RETRY_MS = 1000
_PLAIN = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"


def _to_level(name: str) -> str:
    return "".join(chr(byte) if bytes([byte]) in _PLAIN else f"%{byte:02X}" for byte in name.encode())


def _from_level(level: str) -> str:
    first, *escapes = level.split("%")
    return (
        first.encode() + b"".join(binascii.unhexlify(one[:2]) + one[2:].encode() for one in escapes)
    ).decode()


def _cut(text: str, room: int) -> list:
    """Return the text in pieces that take at most `room` bytes each as a JSON string."""
    pieces, start, used = [], 0, 0
    for at, character in enumerate(text):
        size = 2 if character in '"\\' else 1 if character < "\x80" else len(character.encode())
        if used + size > room:
            pieces.append(text[start:at])
            start, used = at, 0
        used += size
    return pieces + [text[start:]]


class MqttLink(Link):
    packet_limit = 256

    def __init__(self, broker: dict, network: str, host: str, online) -> None:
        super().__init__()
        self._broker, self._online = broker, online
        self._root, self._host = "motefield/" + _to_level(network), _to_level(host)
        self._name = "mote" + binascii.hexlify(os.urandom(8)).decode()
        self._client = None
        self._parts = {}

    @property
    def connected(self) -> bool:
        return self._client is not None

    def send(self, kind: str, name: str, message: dict, packet_limit=None) -> None:
        """`name` is a bundle's peer, or a node's id. While the broker is away, the message is dropped."""
        if kind == "bundle":
            topic = f"{self._root}/to/{_to_level(name)}/{self._host}"
        else:
            topic = f"{self._root}/from/{self._host}/{kind}" + ("/" + _to_level(name) if name else "")
        texts = [to_json(message)]
        room = min(self.packet_limit, packet_limit or self.packet_limit) - _HEADER_BYTES - len(topic)
        if len(texts[0].encode()) > room:
            pieces = _cut(texts[0], max(8, room - _ENVELOPE_BYTES))
            texts = (
                to_json({"v": 1, "part": at, "parts": len(pieces), "text": one})
                for at, one in enumerate(pieces)
            )
        try:
            for text in texts if self._client else ():
                self._client.publish(topic, text, kind in ("status", "node"))
        except OSError as error:
            self._drop(error)

    def receive(self, wait_ms: int) -> list:
        try:
            if not self._client:
                return self._connect()
            packet = self._client.receive(wait_ms)
        except OSError as error:
            self._drop(error)
            return []
        if packet is None:
            return []
        topic, payload = packet
        try:
            message = self._whole(topic, self.parse(payload)) if topic else self.reject("oversized")
            if message is None:
                return []
            levels = topic.split("/")
            return [
                ("bundle", _from_level(levels[4]), message) if levels[2] == "to" else ("order", "", message)
            ]
        except (KeyError, TypeError, ValueError):
            self.reject("malformed")
        except MemoryError:
            self._parts.clear()
            self.reject("oversized")
        return []

    def _connect(self) -> list:
        time.sleep_ms(_RETRY_MS // 4)
        if not self._online():
            return []
        self._client = Client(self.packet_limit)
        self._client.connect(
            self._broker, self._name, f"{self._root}/from/{self._host}/status", to_json(self.will)
        )
        self._client.subscribe(1, f"{self._root}/orders/{self._host}")
        self._client.subscribe(2, f"{self._root}/to/{self._host}/+")
        print("connected to the broker")
        return [ROLL_CALL]

    def _drop(self, error: OSError) -> None:
        print("no broker:", error)
        if self._client:
            self._client.close()
        self._client = None
        time.sleep_ms(_RETRY_MS)

    def _whole(self, topic: str, message):
        """Return the message itself, or the one that it completes, or None."""
        if message is None or "parts" not in message or message.get("v") != 1:
            return message
        count, text = self._parts.pop(topic, (0, ""))
        if message["part"] == 0:
            count, text = 0, ""
        if message["part"] != count:
            return self.reject("stale")
        text += message["text"]
        if count + 1 == message["parts"]:
            return self.parse(text)
        if len(text) + sum(len(other) for _, other in self._parts.values()) > MAX_MESSAGE_BYTES:
            self._parts.clear()
            return self.reject("oversized")
        self._parts[topic] = (count + 1, text)
        return None
