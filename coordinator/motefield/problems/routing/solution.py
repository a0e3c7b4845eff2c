"""What the routing problems' answers look like. Times are in s, rates and flows in b/s."""

from motefield.problems.problem import Flows
from motefield_protocol.quantities import Model


class LifetimeSolution(Model):
    lifetime: float
    flows: Flows


class RoutingInterval(Model):
    start: float
    end: float
    flows: Flows


class NodeLifetimesSolution(Model):
    lifetimes: dict[str, float]
    """When each source's data stops: its battery is empty, or it is cut off."""
    intervals: list[RoutingInterval]


class RatesSolution(Model):
    rates: dict[str, float]
    flows: Flows
