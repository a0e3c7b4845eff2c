"""Messages in parts, for a peer that takes or sends only small packets."""

from collections.abc import Iterator
from typing import Any

from motefield_agents.board.link import Port, encode

_ENVELOPE_BYTES = 42
"""Of `{"v":1,"part":9999,"parts":9999,"text":""}`."""


def split(text: bytes, packet_room: int) -> Iterator[bytes]:
    ends, room = [0], max(8, packet_room - _ENVELOPE_BYTES)
    while (start := ends[-1]) < len(text):
        end = min(start + room, len(text))
        while (over := end - start + text.count(b'"', start, end) + text.count(b"\\", start, end) - room) > 0:
            end -= (over + 1) // 2
        while end < len(text) and text[end] & 0xC0 == 0x80:  # within a character
            end -= 1
        ends.append(end)
    for at in range(len(ends) - 1):
        yield encode(
            {"v": 1, "part": at, "parts": len(ends) - 1, "text": text[ends[at] : ends[at + 1]].decode()}
        )


def join(link: Port, parts: dict[str, list[str]], topic: str, fragment: dict[str, Any]) -> Any:
    """Return the message that this fragment completes, or None. `parts` has each topic's so far."""
    pieces = parts.pop(topic, [])
    if fragment["part"] == 0:
        pieces = []
    if fragment["part"] != len(pieces):
        link.reject("stale")
        return None
    pieces.append(fragment["text"])
    parts[topic] = pieces
    if sum([len(piece) for kept in parts.values() for piece in kept]) > link.most_bytes:
        parts.clear()
        link.reject("oversized")
    elif len(pieces) == fragment["parts"]:
        return link.parse("".join(parts.pop(topic)))
    return None
