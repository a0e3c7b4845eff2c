"""The `building` section, and what an answer says."""

from typing import Annotated

from pydantic import Field

from motefield.scenario.keys import Keys
from motefield_protocol.quantities import Length, Model, NonNegative, Number, PositiveLength, Watts

MAX_FLOORS = 200


class Building(Model):
    floors: Annotated[int, Field(ge=1, le=MAX_FLOORS)]
    floor_height: PositiveLength
    stations: Annotated[int, Field(ge=1)] | None = None
    """How many bases to place; without it, as many as there are base nodes."""
    # Under 1, power would not be convex in a base's position, and no bound would hold.
    path_loss_exponent: Annotated[Number, Field(ge=1, le=10)]
    reference_loss_db: Number
    first_floor_loss_db: NonNegative
    extra_floor_loss_db: NonNegative
    sensitivity_dbm: Number
    max_power: Watts | None = None


class BuildingSection(Keys):
    building: Building | None = None


class AreaKeys(Keys):
    """In a building, a node is a rectangular area of sensors centred on (x, y)."""

    floor: Annotated[int, Field(ge=1)] | None = None
    length: Length = 0.0
    width: Length = 0.0
    height: Length = 0.0


class Details(Model):
    """What an area may decide beyond its base and power."""

    fallbacks: dict[str, Annotated[float, Field(ge=0)]] = {}
    """Other bases, each with the watts to send at. It turns to the cheapest if its own fails in operation."""


class Base(Model):
    """A base station on the ceiling of `floor`."""

    id: str
    x: float
    y: float
    floor: int


class Uplink(Model):
    base: str
    power: float
    """Watts."""


class IndoorSolution(Model):
    bases: list[Base]
    areas: dict[str, Uplink]
