"""Where a node is, what it does, and what it counts."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias

Position: TypeAlias = tuple[float, float, float]
HEAP_TO_A_MESSAGE = 10
"""A board reads no message that is longer than its heap divided by this."""
MAX_PAYLOAD_BYTES, LONGEST_PATH = 200, 20
"""Of a reading. They keep it small enough for any board on its way."""


class Role(StrEnum):
    SENSOR = "sensor"  # generates and forwards
    RELAY = "relay"  # forwards only
    EDGE = "edge"  # generates only
    BASE = "base"  # collects; on mains power
    RADIO = "radio"  # a cognitive radio, in the spectrum problems
    SITE = "site"  # where an actuator may stand
    POINT = "point"  # what actuators serve


class Facts:
    """What a node knows of itself. `motefield_protocol.models` adds units and limits."""

    id: str
    role: Role
    x: float | None
    y: float | None
    z: float
    battery: float | None
    rate: float | None
    weight: float
    idle: float | None

    @property
    def has_position(self) -> bool:
        return self.x is not None and self.y is not None

    @property
    def position(self) -> Position:
        """A node without one stands at the origin, and then no cost depends on distance."""
        return (0.0 if self.x is None else self.x, 0.0 if self.y is None else self.y, self.z)

    @property
    def full_charge(self) -> float:
        """The joules of its battery; infinite for a base, or on mains."""
        return math.inf if self.battery is None or self.role is Role.BASE else self.battery

    def idle_power(self, energy: Any) -> float:
        """Return the watts that its battery gives for as long as it lives, whatever it sends."""
        if self.role is Role.BASE or not self.battery:
            return 0.0
        return self.idle if self.idle is not None else energy.idle if energy else 0.0

    @property
    def generates(self) -> bool:
        """Whether it is a source of data. A rate left open is one that the problem chooses."""
        return self.role in (Role.SENSOR, Role.EDGE) and self.rate != 0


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
