"""The `spectrum` section, and the answers. Widths are in Hz and rates in b/s, or both in any one unit."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from motefield.scenario.keys import Keys
from motefield_protocol.quantities import BitRate, Model, PositiveLength, in_unit

NEAREST = 1e-3
"""For capacity, radios count as at least this share of `tx_range` apart, so that none is infinite."""

_Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]


class Band(Model):
    id: _Name
    width: Annotated[float, Field(gt=0), in_unit("Hz")]
    subbands: Annotated[int, Field(ge=1, le=64), in_unit("")] = 1


class Flow(Model):
    source: _Name
    destination: _Name
    rate: BitRate


class Spectrum(Model):
    tx_range: PositiveLength
    interference_range: PositiveLength
    path_loss_exponent: Annotated[float, Field(ge=1, le=10), in_unit("")]
    edge_snr: Annotated[float, Field(ge=1e-3, le=1e12), in_unit("")]
    """The signal-to-noise ratio at `tx_range` and full power, as a ratio and not in dB."""
    leave_unused: bool = True
    """Whether a band's sub-bands may add up to less than the band."""
    power_levels: Annotated[int, Field(ge=1, le=1000), in_unit("")] | None = None
    bands: Annotated[list[Band], Field(min_length=1, max_length=200)]
    flows: Annotated[list[Flow], Field(max_length=1000)]

    @model_validator(mode="after")
    def _interference_reaches_as_far_as_the_signal(self) -> Self:
        if self.interference_range < self.tx_range:
            raise ValueError(
                f"interference_range ({self.interference_range:g} m) must be at least "
                f"tx_range ({self.tx_range:g} m)"
            )
        return self


class SpectrumSection(Keys):
    spectrum: Spectrum | None = None


class RadioKeys(Keys):
    bands: list[str] | None = None
    """Those that the radio may use."""


class Path(Model):
    nodes: list[str]
    rate: float


class Route(Model):
    """One flow of the scenario, split over paths."""

    source: str
    destination: str
    paths: list[Path]


class Subband(Model):
    band: str
    subband: int
    """Counted from 1 within the band."""
    width: float


class Transmission(Model):
    sender: str
    receiver: str
    band: str
    capacity: float


class SubbandTransmission(Transmission):
    subband: int


class PowerTransmission(Transmission):
    level: int
    """The sender uses `level / power_levels` of its full power."""


class SharingPlan(Model):
    subbands: list[Subband]
    schedule: list[SubbandTransmission]
    routes: list[Route]


class PowerPlan(Model):
    schedule: list[PowerTransmission]
    routes: list[Route]


class Sending(Model):
    """A radio's own transmission. Spectrum sharing reads `subband` and `width`, power control `level`."""

    receiver: str
    band: str
    subband: int = 1
    width: float | None = None
    level: int | None = None


class Details(Model):
    """What a radio decides."""

    transmissions: list[Sending] = []
    paths: list[Path] = []
    """Of the flows that start at it."""
