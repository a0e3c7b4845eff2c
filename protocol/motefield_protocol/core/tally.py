"""What a node counts: while it decides, and while it operates."""

from dataclasses import dataclass


@dataclass(slots=True)
class Traffic:
    """The price of deciding. A broadcast is one message, however many hear it."""

    messages: int = 0
    bytes: int = 0
    joules: float = 0.0
    dropped: int = 0
    """Receptions that a link lost, or that a sleeping or failed node missed."""

    def add(self, other: "Traffic") -> None:
        self.messages += other.messages
        self.bytes += other.bytes
        self.joules += other.joules
        self.dropped += other.dropped


@dataclass(slots=True)
class Tally:
    """A node's books while it operates, in the problem's units: bits and seconds, or packets and periods."""

    generated: float = 0.0
    delivered: float = 0.0
    lost: float = 0.0
    clock: float = 0.0
    """The emulated time that it has reached."""
    died_at: float | None = None
    failed: bool = False
    """Whether it died of a fault rather than of an empty battery."""
    cut_off: bool = False
    """Whether it has data to send, but no way to a base."""
