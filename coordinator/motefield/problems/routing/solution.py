"""What the routing problems' answers look like. Times are in s, rates and flows in b/s."""

from typing import Any

from pydantic import SerializerFunctionWrapHandler, model_serializer

from motefield.problems.problem import Flows
from motefield_protocol.quantities import Model


class RoutingInterval(Model):
    start: float
    end: float
    flows: Flows


class LifetimeSolution(Model):
    lifetime: float
    flows: Flows
    intervals: list[RoutingInterval] = []
    """Only in a plan that follows the timed events. `flows` are then the first interval's."""

    @model_serializer(mode="wrap")
    def _without_empty_intervals(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name != "intervals" or self.intervals}


class NodeLifetimesSolution(Model):
    lifetimes: dict[str, float]
    """When each source's data stops: its battery is empty, or it is cut off."""
    intervals: list[RoutingInterval]


class RatesSolution(Model):
    rates: dict[str, float]
    flows: Flows
