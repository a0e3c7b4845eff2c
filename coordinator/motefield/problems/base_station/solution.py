"""What the answers look like. Positions are in m, times in s and flows in b/s."""

from motefield.problems.problem import Flows
from motefield_protocol.core.node import Position
from motefield_protocol.quantities import Model


class Placement(Model):
    position: Position
    lifetime: float
    flows: Flows


class Stop(Model):
    position: Position
    sojourn: float
    flows: Flows


class Tour(Model):
    lifetime: float
    stops: list[Stop]
    """In the order of visiting."""
    tour_length: float
    """Through the stops in order, and back to the first."""
    static: Placement | None = None
    """The best fixed position, for comparison. An answer made from the nodes' decisions has none."""
