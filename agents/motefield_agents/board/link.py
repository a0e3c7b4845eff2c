"""What the two links share. A message's kind is status, node, report, bundle, reading or order."""

import json
import math
from abc import abstractmethod
from typing import Any, TypeAlias

from motefield_agents.board.pages import drop_pages

_PIECE_BYTES = 128

Text: TypeAlias = list[bytes]
"""A message in pieces. Joining them would need one large gap in the heap."""

Received: TypeAlias = tuple[str, str, Any]
"""A message's kind, the peer that sent it, and the message."""


def encode(value: Any) -> bytes:
    value = value if _is_plain(value) else _plain(value)
    try:
        return json.dumps(value, separators=(",", ":")).encode()
    except MemoryError:
        drop_pages()
        return json.dumps(value, separators=(",", ":")).encode()


def in_pieces(value: Any) -> Text:
    """Like `encode`, even if the heap has no one gap that is large enough."""
    try:
        return [encode(value)]
    except MemoryError:
        if not (isinstance(value, list | tuple | dict) and value):
            raise
    is_mapping = isinstance(value, dict)
    pieces = [b"{" if is_mapping else b"["]
    for at, item in enumerate(value):
        more = [encode(item), b":", *in_pieces(value[item])] if is_mapping else in_pieces(item)
        for piece in [b",", *more] if at else more:
            if len(pieces[-1]) + len(piece) < _PIECE_BYTES:
                pieces[-1] += piece
            else:
                pieces.append(piece)
    pieces.append(b"}" if is_mapping else b"]")
    return pieces


def _is_plain(value: Any) -> bool:
    kind = type(value)
    if kind is float:
        return math.isfinite(value)
    if kind is list or kind is tuple or isinstance(value, dict):
        return all(map(_is_plain, value if kind is list or kind is tuple else value.values()))
    return value is None or kind in (int, str, bool)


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
        return {name: _plain(getattr(value, name)) for name in value._fields.split()}
    elif not (value is None or isinstance(value, str | bool | int)):
        raise TypeError(f"JSON cannot carry a {type(value).__name__}")
    return value


class Port:
    packet_limit: int | None = None
    connected = True
    will = b""
    """The status that the broker is to publish if the board vanishes."""
    most_bytes = 0
    """A longer message is ignored, since parsing it would take too much of the heap."""

    def __init__(self) -> None:
        self.rejected: dict[str, int] = {}

    @abstractmethod
    def send(self, kind: str, name: str, text: Text, packet_limit: int | None = None) -> None:
        """`name` is a bundle's peer or a node's id. While the other end is away, the message is dropped."""

    @abstractmethod
    def receive(self, wait_ms: int) -> Received | None:
        """Return a message if one is complete. On connecting, it gives a roll call."""

    def close(self) -> None:
        pass

    def reject(self, reason: str) -> None:
        self.rejected[reason] = self.rejected.get(reason, 0) + 1

    def parse(self, text: Any) -> Any:
        """Return the JSON object in `text`, or None."""
        try:
            value = text if isinstance(text, dict) else json.loads(text)
        except (ValueError, RuntimeError):
            value = None
        if isinstance(value, dict):
            return value
        self.reject("malformed")
        return None
