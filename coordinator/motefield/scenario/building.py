"""The `building` section."""

from typing import Annotated

from pydantic import Field

from motefield_protocol.quantities import Model, Number, Positive, PositiveLength, Watts


class Building(Model):
    floors: Annotated[int, Field(ge=1)]
    floor_height: PositiveLength
    stations: Annotated[int, Field(ge=1)]
    path_loss_exponent: Positive
    reference_loss_db: Number
    first_floor_loss_db: Number
    extra_floor_loss_db: Number
    sensitivity_dbm: Number
    max_power: Watts | None = None
