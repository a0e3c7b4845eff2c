"""What the routing problems' answers look like. Times are in s, rates and flows in b/s."""

from typing import TypeAlias

from motefield.scenario.model import Scenario
from motefield_protocol.quantities import Model

Flows: TypeAlias = dict[str, dict[str, float]]
"""Sender to receiver to b/s. A link that carries nothing is left out."""

ASSUMED_LIFETIME = 1.0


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


def required_lifetime(scenario: Scenario) -> float:
    """Return how long the rates must be kept up. Only `fair-rates` accepts a scenario that does not say."""
    return scenario.required_lifetime or ASSUMED_LIFETIME
