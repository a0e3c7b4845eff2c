"""The `service` section, and the answer. Capacity and demand share one unit; costs are metres of radius."""

import math
from itertools import product
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from motefield.scenario.keys import Keys
from motefield_protocol import quantities
from motefield_protocol.core.node import Position
from motefield_protocol.models import NodeId

MAX_POINTS = 500
MAX_SITES = 20_000
ONLY_SCENARIO = "default"
"""The name of the one demand scenario, when the points name none."""
OBSTACLE_SKIN = 1e-6
"""Metres by which an obstacle is larger than it says, so that touching it counts whatever the rounding."""


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("expected [least, greatest]")
    return span


def _two_or_three(values: list[float]) -> list[float]:
    if len(values) not in (2, 3):
        raise ValueError("expected [x, y] or [x, y, z]")
    return values


Span: TypeAlias = Annotated[tuple[quantities.Coordinate, quantities.Coordinate], AfterValidator(_ordered)]
Count: TypeAlias = Annotated[int, Field(ge=1)]
_Number: TypeAlias = Annotated[float, Field(ge=0, strict=True)]


class ServicePoint(quantities.Model):
    id: NodeId
    x: quantities.Coordinate
    y: quantities.Coordinate
    z: quantities.Coordinate = 0.0
    demand: quantities.NonNegative | None = None
    demands: dict[NodeId, quantities.NonNegative] = {}
    """By demand scenario. In the others the point needs `demand`, or nothing."""

    @model_validator(mode="after")
    def _has_demand(self) -> Self:
        if self.demand is None and not self.demands:
            raise ValueError("needs a demand, or demands by scenario")
        return self

    @property
    def position(self) -> Position:
        return (self.x, self.y, self.z)

    def demand_in(self, scenario: str) -> float:
        return self.demands.get(scenario, self.demand or 0.0)


class Fading(quantities.Model):
    """Over a distance d, min(1, (range / (d + offset))²) of the service arrives."""

    range: quantities.PositiveLength
    offset: quantities.Length = 0.0
    blocked_range: quantities.Length = 0.0
    """Takes the place of `range` where an obstacle is in the way."""

    @model_validator(mode="after")
    def _obstacles_hinder(self) -> Self:
        if self.blocked_range > self.range:
            raise ValueError("blocked_range must not be more than range")
        return self


class Obstacle(quantities.Model):
    """A box, of any height if `z` is left out."""

    x: Span
    y: Span
    z: Span | None = None


class Grid(quantities.Model):
    """Evenly spread sites. An axis with no span takes that of the points."""

    counts: Annotated[list[Count], AfterValidator(_two_or_three)] | None = None
    spacing: quantities.PositiveLength | None = None
    x: Span | None = None
    y: Span | None = None
    z: Span | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.counts is None) == (self.spacing is None):
            raise ValueError("needs counts or spacing, and not both")
        return self

    def axes(self, points: list[ServicePoint]) -> list[tuple[float, float, int]]:
        """Return the first and last coordinate and the number of sites, along x, y and z."""
        axes = []
        for axis, span in enumerate((self.x, self.y, self.z)):
            along = [point.position[axis] for point in points]
            low, high = span or (min(along), max(along))
            if self.spacing:
                count = math.ceil(min((high - low) / self.spacing * (1 - 1e-12), MAX_SITES)) + 1
            else:
                count = [*(self.counts or []), 1][axis] if high > low else 1
            axes.append((low, high, count) if count > 1 else ((low + high) / 2, (low + high) / 2, 1))
        return axes


class Refinement(quantities.Model):
    rounds: Annotated[int, Field(ge=1, le=20)] = 4
    tolerance: quantities.Probability = 0.001


class Service(quantities.Model):
    capacity: quantities.Positive
    max_radius: quantities.PositiveLength
    setup_cost: quantities.NonNegative
    objective: Literal["cost", "two-step"] = "cost"
    redundancy: Count = 1
    survive_failure: bool = False
    max_recipients: Count | None = None
    fading: Fading | None = None
    obstacles: Annotated[list[Obstacle], Field(max_length=200)] = []
    refine: Refinement | None = None
    points: Annotated[list[ServicePoint], Field(min_length=1, max_length=MAX_POINTS)]
    grid: Grid | None = None
    candidates: list[Annotated[list[quantities.Coordinate], AfterValidator(_two_or_three)]] = []

    def demand_scenarios(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.demands)) or [ONLY_SCENARIO]

    def count_sites(self) -> int:
        on_grid = math.prod(count for _, _, count in self.grid.axes(self.points)) if self.grid else 0
        return len(self.candidates) + on_grid

    def sites(self) -> list[Position]:
        """Return the listed candidates, then the grid's other sites. Each can hold one actuator."""
        listed = [(site[0], site[1], site[2] if len(site) == 3 else 0.0) for site in self.candidates]
        if self.grid is None:
            return listed
        xs, ys, zs = (
            [low + (high - low) * step / (count - 1) for step in range(count - 1)] + [high]
            for low, high, count in self.grid.axes(self.points)
        )
        taken = set(listed)
        return listed + [site for site in product(xs, ys, zs) if site not in taken]


class ServiceSection(Keys):
    service: Service | None = None


class Details(quantities.Model):
    """What a site decides besides `shares`, which is the capacity that it spends on each point."""

    radius: _Number | None = None
    """In metres. A site without one holds no actuator."""
    supplies: dict[str, dict[str, _Number]] = {}
    """A demand scenario, to what takes the place of `shares` in it."""


class Actuator(quantities.Model):
    id: str
    """In a run, that of its site."""
    x: float
    y: float
    z: float
    radius: float
    recipients: list[str]
    """The points in its reach."""
    supplies: dict[str, dict[str, float]]
    """Demand scenario, to point, to the capacity spent on that point. Fading comes off this."""


class ActuatorSolution(quantities.Model):
    actuators: list[Actuator]
