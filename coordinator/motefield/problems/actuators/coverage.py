"""Which points an actuator at each site can reach, at which radii, and how much of its service arrives.

A radius worth having is the distance to some point, so each site has only a few settings. As in the paper's
Eq. 6, every point that the service reaches inside the radius is a recipient. Under a limit on recipients,
points exactly on the rim may be left out.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from motefield.common.arrays import Floats, Mask
from motefield.problems.actuators.schema import OBSTACLE_SKIN, Obstacle, Service
from motefield_protocol.core.node import Position
from motefield_protocol.errors import InputError, listing

SAME = 1e-9
"""Distances this close, relatively, are equal; and a site within this many metres of a point is on it."""
_MOST_TIES = 2000


class Setting(NamedTuple):
    """An actuator: where it stands, its radius, and the points that it then reaches, in rising order."""

    site: int
    radius: float
    points: tuple[int, ...]


Placement: TypeAlias = list[Setting]


class Coverage:
    """Arrays have a column for each point, and a row for each site unless they say otherwise."""

    def __init__(self, service: Service, sites: Floats) -> None:
        self.service, self.sites = service, sites
        points = np.array([point.position for point in service.points])
        self.distance = np.sqrt(sum((sites[:, None, axis] - points[:, axis]) ** 2 for axis in range(3)))
        self.gain = self._gains(points)
        """The share of the service that arrives; 0 where none can."""
        demands = [[point.demand_in(name) for point in service.points] for name in service.demand_scenarios()]
        self.needs = np.array(demands) / service.capacity
        """A row for each demand scenario: demand, in actuators' worth."""
        self.spare = int(service.survive_failure)
        self.least_reach = np.maximum(service.redundancy, 1 + self.spare * self.needs.any(axis=0))
        """How many actuators must reach each point."""
        self._settings: dict[int, list[Setting]] = {}

    def settings(self, site: int) -> list[Setting]:
        """Return the ways to set an actuator at this site, by rising radius."""
        if site not in self._settings:
            distance = self.distance[site]
            self._settings[site] = [
                Setting(site, float(distance[points].max()), tuple(sorted(points)))
                for points in self._recipients(site)
            ]
        return self._settings[site]

    def gains_of(self, placement: Placement) -> Floats:
        """Return a row of gains for each actuator, with 0 for the points outside its reach."""
        gains = np.zeros((len(placement), self.gain.shape[1]))
        for row, setting in zip(gains, placement, strict=True):
            row[list(setting.points)] = self.gain[setting.site, list(setting.points)]
        return gains

    def cost(self, placement: Placement) -> float:
        return self.service.setup_cost * len(placement) + math.fsum(setting.radius for setting in placement)

    def rank(self, placement: Placement) -> tuple[int, float]:
        """Return a key by which the better of two placements is the smaller."""
        return len(placement) if self.service.objective == "two-step" else 0, self.cost(placement)

    def names(self, points: Mask) -> str:
        return listing(self.service.points[at].id for at in np.flatnonzero(points))

    def _gains(self, points: Floats) -> Floats:
        service = self.service
        usable = self.distance.min(axis=1) > SAME
        for obstacle in service.obstacles:
            usable &= ~_touches(obstacle, self.sites, self.sites)
        site, point = np.nonzero(usable[:, None] & (self.distance <= service.max_radius * (1 + SAME)))
        gain: Floats = np.zeros_like(self.distance)
        gain[site, point] = _arriving(service, self.sites[site], points[point], self.distance[site, point])
        if service.max_recipients and service.max_recipients < len(points):
            reached = np.sort(np.where(gain > 0, self.distance, np.inf), axis=1)
            gain[self.distance > reached[:, service.max_recipients - 1, None] * (1 + SAME)] = 0
        return gain

    def _recipients(self, site: int) -> list[list[int]]:
        reached = np.flatnonzero(self.gain[site])
        reached = reached[np.argsort(self.distance[site, reached], kind="stable")]
        order, distances = reached.tolist(), [*self.distance[site, reached].tolist(), math.inf]
        most = self.service.max_recipients or len(order)
        sizes = [size for size in range(1, len(order) + 1) if distances[size] > distances[size - 1]]
        if len(order) <= most:
            return [order[:size] for size in sizes]
        inside = sum(distance < distances[most - 1] * (1 - SAME) for distance in distances)
        if math.comb(len(order) - inside, most - inside) > _MOST_TIES:
            raise InputError(
                f"max_recipients: {len(order) - inside} points are equally far from the site at "
                f"{self.sites[site].tolist()}, which leaves more than {_MOST_TIES} ways to choose among them"
            )
        on_rim = combinations(order[inside:], most - inside)
        return [order[:size] for size in sizes if size < most] + [[*order[:inside], *rim] for rim in on_rim]


def gains_from(service: Service, place: Position, others: Sequence[Position]) -> list[float]:
    """Return the share of the service that gets through between a place and each other, however far."""
    if not (others and (service.fading or service.obstacles)):
        return [1.0] * len(others)
    starts, ends = np.tile(place, (len(others), 1)), np.array(others)
    distance = np.maximum(np.linalg.norm(ends - starts, axis=1), SAME)
    gains: list[float] = _arriving(service, starts, ends, distance).tolist()
    return gains


def _arriving(service: Service, starts: Floats, ends: Floats, distance: Floats) -> Floats:
    blocked = np.zeros(len(starts), dtype=bool)
    for obstacle in service.obstacles:
        blocked |= _touches(obstacle, starts, ends)
    if service.fading is None:
        return np.where(blocked, 0.0, 1.0)
    carries = np.where(blocked, service.fading.blocked_range, service.fading.range)
    gains: Floats = np.minimum(1, carries / (distance + service.fading.offset)) ** 2
    return gains


def _touches(obstacle: Obstacle, starts: Floats, ends: Floats) -> Mask:
    """Return which segments meet the box, by clipping each to the box's slab along every axis."""
    enters, leaves = np.zeros(len(starts)), np.ones(len(starts))
    for axis, span in enumerate((obstacle.x, obstacle.y, obstacle.z)):
        if span:
            run = ends[:, axis] - starts[:, axis]
            faces = np.array([[span[0] - OBSTACLE_SKIN], [span[1] + OBSTACLE_SKIN]])
            crossings = (faces - starts[:, axis]) / np.where(np.abs(run) < 1e-100, 1e-100, run)
            enters = np.maximum(enters, crossings.min(axis=0))
            leaves = np.minimum(leaves, crossings.max(axis=0))
    return enters <= leaves
