"""The `building` section."""

from typing import Annotated

from pydantic import Field

from motefield_protocol.quantities import Model, NonNegative, Number, PositiveLength, Watts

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
