"""What a node is."""

from enum import StrEnum
from typing import Annotated, TypeAlias

from pydantic import Field

from motefield_protocol.quantities import BitRate, Coordinate, Joules, Model, Positive

Position: TypeAlias = tuple[float, float, float]
NodeId = Annotated[str, Field(min_length=1, max_length=200)]


class Role(StrEnum):
    SENSOR = "sensor"  # generates and forwards
    RELAY = "relay"  # forwards only
    EDGE = "edge"  # generates only
    BASE = "base"  # collects; on mains power
    RADIO = "radio"  # a cognitive radio, in the spectrum problems


class NodeFacts(Model):
    """What a node knows of itself, and announces."""

    id: NodeId
    role: Role
    x: Coordinate
    y: Coordinate
    z: Coordinate = 0.0
    battery: Joules | None = None
    rate: BitRate | None = None
    weight: Positive = 1.0

    @property
    def position(self) -> Position:
        return (self.x, self.y, self.z)

    @property
    def generates(self) -> bool:
        """Whether it is a source of data. A rate left open is one that the problem chooses."""
        return self.role in (Role.SENSOR, Role.EDGE) and self.rate != 0
