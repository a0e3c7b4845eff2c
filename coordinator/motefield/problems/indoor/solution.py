"""What an answer to `indoor-placement` says."""

from motefield_protocol.quantities import Model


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
