"""What a scenario says of a node and of the radios, with its units and limits."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from motefield_protocol.core.node import Position, Role
from motefield_protocol.core.relaying import RelayingModel
from motefield_protocol.quantities import (
    BitRate,
    Coordinate,
    Duration,
    Joules,
    JoulesPerBit,
    Model,
    Positive,
    PositiveLength,
    in_unit,
)

NodeId = Annotated[str, Field(min_length=1, max_length=200)]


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


class EnergyModel(Model):
    """A bit costs `tx_fixed + tx_amplifier·d^path_loss_exponent` to send over d metres, `rx` to receive."""

    tx_fixed: JoulesPerBit
    tx_amplifier: Annotated[float, Field(ge=0), in_unit("J/b")]
    rx: JoulesPerBit
    path_loss_exponent: Annotated[Positive, Field(le=10)]

    def send_cost(self, distance: float) -> float:
        return float(self.tx_fixed + self.tx_amplifier * distance**self.path_loss_exponent)


class Radio(Model):
    range: PositiveLength | None = None

    @property
    def reach(self) -> float:
        """The longest link, with slack so that a node exactly at the range does not round out of it."""
        return math.inf if self.range is None else self.range * (1 + 1e-12)


class Area(Model):
    """A rectangle in which a node may be placed."""

    x: tuple[Coordinate, Coordinate]
    y: tuple[Coordinate, Coordinate]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.x[0] > self.x[1] or self.y[0] > self.y[1]:
            raise ValueError("each of x and y is [least, greatest]")
        return self


class Physics(Model):
    """The models that hold for the whole network. Every node is configured with them."""

    energy: EnergyModel | None = None
    relaying: RelayingModel | None = None
    radio: Radio = Radio()
    required_lifetime: Duration | None = None
    allowed_area: Area | None = None

    def send_cost(self, role: Role, distance: float) -> float:
        """Joules for a node of this role to send one bit so far; 0 if no model says."""
        if self.energy:
            return self.energy.send_cost(distance)
        return self.relaying.send_cost(role, distance) if self.relaying else 0.0

    @property
    def receive_cost(self) -> float:
        """Joules to receive one bit; 0 if no model says."""
        if self.energy:
            return self.energy.rx
        return self.relaying.receive_power / self.relaying.bit_rate if self.relaying else 0.0
