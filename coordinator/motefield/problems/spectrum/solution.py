"""What the two problems' answers look like."""

from motefield_protocol.quantities import Model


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
