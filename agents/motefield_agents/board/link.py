"""What the two links share. A message's kind is status, node, report, bundle, reading or order."""

import json
import math
from abc import abstractmethod
from typing import Any, TypeAlias

Received: TypeAlias = tuple[str, str, Any]
"""A message's kind, the peer that sent it, and the message."""


def encode(value: Any) -> bytes:
    return json.dumps(_plain(value), separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    """MicroPython would write a named tuple, a dataclass or an infinite number as it prints them."""
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError("a message holds inf or nan, which JSON cannot carry")
    elif isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    elif isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    elif hasattr(value, "_fields"):
        return {name: _plain(getattr(value, name)) for name in value._fields}
    elif not (value is None or isinstance(value, str | bool | int)):
        raise TypeError(f"JSON cannot carry a {type(value).__name__}")
    return value


class Link:
    packet_limit: int | None = None
    connected = True
    will = b""
    """The status that the broker is to publish if the board vanishes."""
    most_bytes = 0
    """A longer message is ignored, since parsing it would take too much of the heap."""

    def __init__(self) -> None:
        self.rejected: dict[str, int] = {}

    @abstractmethod
    def send(self, kind: str, name: str, text: bytes, packet_limit: int | None = None) -> None:
        """`name` is a bundle's peer or a node's id. While the other end is away, the message is dropped."""

    @abstractmethod
    def receive(self, wait_ms: int) -> Received | None:
        """Return a message if one is complete. On connecting, it gives a roll call."""

    def close(self) -> None:
        pass

    def reject(self, reason: str) -> None:
        self.rejected[reason] = self.rejected.get(reason, 0) + 1

    def parse(self, text: bytes | str) -> Any:
        """Return the JSON object in `text`, or None."""
        try:
            value = json.loads(text)
        except (ValueError, RuntimeError):
            value = None
        if isinstance(value, dict):
            return value
        self.reject("malformed")
        return None
