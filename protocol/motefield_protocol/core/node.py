"""Where a node is, what it does, and what it counts."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

Position: TypeAlias = tuple[float, float, float]


class Role(StrEnum):
    SENSOR = "sensor"  # generates and forwards
    RELAY = "relay"  # forwards only
    EDGE = "edge"  # generates only
    BASE = "base"  # collects; on mains power
    RADIO = "radio"  # a cognitive radio, in the spectrum problems


@dataclass(slots=True)
class Overhead:
    """What a node's control messages cost. A broadcast is one message, however many hear it."""

    messages: int = 0
    bytes: int = 0
    joules: float = 0.0
    """Of sending them and of hearing them, whoever pays."""
    dropped: int = 0
    """Receptions that a link lost, or that a sleeping or failed node missed."""

    def add(self, other: "Overhead") -> None:
        self.messages += other.messages
        self.bytes += other.bytes
        self.joules += other.joules
        self.dropped += other.dropped


@dataclass(slots=True)
class Tally:
    """An operating node's counts, in the problem's units: bits and seconds, or packets and periods."""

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
