"""Messages to bytes and back. What cannot be read is counted and logged, never raised."""

import logging
from collections import Counter
from typing import Any, Literal, TypeAlias, TypeVar

import orjson
from pydantic import TypeAdapter, ValidationError

from motefield_protocol.bus.base import Connection
from motefield_protocol.messages import PROTOCOL_VERSION, Fragment, Wire

MAX_MESSAGE_BYTES = 64_000_000
_MQTT_HEADER_BYTES = 7  # the fixed header at its longest, and the topic's length
_LEAST_PART_BYTES = 16
_MOST_PARTIAL_MESSAGES = 10_000

T = TypeVar("T")
Reason: TypeAlias = Literal["malformed", "oversized", "duplicated", "stale", "wrong_version"]
log = logging.getLogger("motefield")


def encode(message: Wire) -> bytes:
    """Return the message as compact JSON, without the keys that have their defaults."""
    return orjson.dumps({"v": PROTOCOL_VERSION} | message.model_dump(mode="json", exclude_defaults=True))


def least_packet_limit(topic: str) -> int:
    """Return the packet limit under which `split` has no useful room beside the topic."""
    envelope = len(encode(Fragment(part=99_999, parts=99_999, text="")))
    return _MQTT_HEADER_BYTES + len(topic) + envelope + _LEAST_PART_BYTES


def split(payload: bytes, topic: str, packet_limit: int | None) -> list[bytes]:
    """Return the payloads that carry `payload` in MQTT packets of at most `packet_limit` bytes."""
    if packet_limit is None or len(payload) + len(topic) + _MQTT_HEADER_BYTES <= packet_limit:
        return [payload]
    envelope = len(encode(Fragment(part=len(payload), parts=len(payload), text="")))
    room = max(8, packet_limit - len(topic) - _MQTT_HEADER_BYTES - envelope)
    whole, texts, start = payload.decode(), [], 0
    while start < len(whole):
        text = whole[start : start + room]
        while (size := len(orjson.dumps(text)) - 2) > room:
            text = text[: max(1, len(text) * room // size)]
        texts.append(text)
        start += len(text)
    return [encode(Fragment(part=at, parts=len(texts), text=text)) for at, text in enumerate(texts)]


def send(connection: Connection, topic: str, payload: bytes, packet_limit: int | None = None) -> None:
    """Publish a message in packets that both the broker and the receiver, with its `packet_limit`, take."""
    own = connection.packet_limit
    limit = min(own, packet_limit) if own and packet_limit else own or packet_limit
    for part in split(payload, topic, limit):
        connection.publish(topic, part)


class Reader:
    """Decodes what arrives on one connection, and keeps count of what it ignores."""

    def __init__(self) -> None:
        self.rejected: Counter[str] = Counter()
        self._partial: dict[str, tuple[list[str], int]] = {}
        """Each topic's parts so far and their size, the longest untouched first."""
        self._partial_size = 0

    def read(self, shape: TypeAdapter[T], topic: str, payload: bytes) -> T | None:
        """Return the message, or None if it is unreadable or only a part of one."""
        data = self._parse(topic, payload)
        try:
            if data is not None and "parts" in data:
                whole = self._join(topic, Fragment.model_validate(data))
                data = None if whole is None else self._parse(topic, whole)
            return None if data is None else shape.validate_python(data)
        except ValidationError as error:
            first = error.errors()[0]
            self.reject("malformed", topic, f"{'.'.join(map(str, first['loc']))}: {first['msg']}")
            return None

    def reject(self, reason: Reason, topic: str, detail: str = "") -> None:
        self.rejected[reason] += 1
        count = self.rejected[reason]
        if count & (count - 1) == 0:  # the 1st, 2nd, 4th, …, so that a flood cannot fill the log
            # Resending makes duplicates and stale bundles in ordinary use.
            level = logging.INFO if reason in ("duplicated", "stale") else logging.WARNING
            log.log(level, "ignored a message on %.200r: %s (%d so far) %.200r", topic, reason, count, detail)

    def _parse(self, topic: str, payload: bytes) -> dict[str, Any] | None:
        if len(payload) > MAX_MESSAGE_BYTES:
            self.reject("oversized", topic, f"{len(payload)} bytes")
            return None
        try:
            data = orjson.loads(payload)
        except orjson.JSONDecodeError:
            data = None
        if not isinstance(data, dict) or "v" not in data:
            self.reject("malformed", topic, "not a JSON object with a version")
            return None
        if data["v"] != PROTOCOL_VERSION:
            self.reject("wrong_version", topic, f"version {data['v']}, not {PROTOCOL_VERSION}")
            return None
        return data

    def _join(self, topic: str, fragment: Fragment) -> bytes | None:
        texts, size = self._partial.pop(topic, ([], 0))
        self._partial_size -= size
        if fragment.part == 0:
            texts, size = [], 0
        size += len(fragment.text) + 1
        if fragment.part != len(texts):
            self.reject("stale", topic, "a part is missing before this one")
            return None
        texts.append(fragment.text)
        if len(texts) >= fragment.parts:
            return "".join(texts).encode()
        self._partial[topic] = (texts, size)
        self._partial_size += size
        # Messages that are never finished must neither fill the memory nor keep later ones out.
        while self._partial_size > MAX_MESSAGE_BYTES or len(self._partial) > _MOST_PARTIAL_MESSAGES:
            oldest = next(iter(self._partial))
            self._partial_size -= self._partial.pop(oldest)[1]
            self.reject("oversized", oldest, "too many unfinished parts")
        return None
