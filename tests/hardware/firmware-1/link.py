"""What the two links share. A message is a dict; its kind is status, node, report, bundle or order."""

import json

ROLL_CALL = ("order", "", {"v": 1, "order": "roll-call"})
MAX_MESSAGE_BYTES = 24_000
"""Parsing takes several times this, of the hundred or so kilobytes that a board has."""


def to_json(value) -> str:
    return json.dumps(value, separators=(",", ":"))


class Link:
    """A link has `send(kind, name, message)`, and `receive(wait_ms)`, which gives (kind, peer, message)s."""

    packet_limit = None
    connected = True
    will = None
    """The status that the broker is to publish if the board vanishes."""

    def __init__(self) -> None:
        self.rejected = {}

    def reject(self, reason: str) -> None:
        self.rejected[reason] = self.rejected.get(reason, 0) + 1

    def parse(self, text):
        """Return the JSON object in `text`, or None."""
        try:
            value = json.loads(text)
        except (ValueError, RuntimeError, MemoryError):
            value = None
        if isinstance(value, dict):
            return value
        self.reject("malformed")
        return None
