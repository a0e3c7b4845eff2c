"""What an answer to `actuator-placement` says."""

from motefield_protocol.quantities import Model


class Actuator(Model):
    id: str
    x: float
    y: float
    z: float
    radius: float
    recipients: list[str]
    """The points in its reach."""
    supplies: dict[str, dict[str, float]]
    """Demand scenario, to point, to the capacity spent on that point. Fading comes off this."""


class ActuatorSolution(Model):
    actuators: list[Actuator]
