"""The routing problems' answers, and when one may be called optimal. Times are in s, flows in b/s."""

from typing import TypeAlias

from motefield.problems.problem import Options, Status
from motefield.scenario.model import Scenario
from motefield_protocol.quantities import Model

Flows: TypeAlias = dict[str, dict[str, float]]
"""Sender to receiver to b/s. A link that carries nothing is left out."""

ASSUMED_LIFETIME = 1.0
PROVEN_GAP = 1e-6
"""How near its bound an optimal answer is, unless the user gives an epsilon."""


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


def verdict(
    objective: float, bound: float, options: Options, unsettled: int = 0
) -> tuple[Status, tuple[str, ...]]:
    """Return the status and its notes. `unsettled` counts the sources whose level was never found."""
    gap = 1 - objective / bound
    cause = "The solver ran out of precision" if options.time_left() else "The time limit was reached"
    if gap > (options.epsilon or PROVEN_GAP):
        return "feasible", (f"{cause}; the answer is within {100 * gap:.3g}% of its bound.",)
    if unsettled:
        return "feasible", (f"{cause}; {unsettled} of the sources may be able to do better.",)
    return "optimal", ()
