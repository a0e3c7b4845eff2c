"""Where a base may stand or stop, and which of those places is best."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.base_station.boxes import is_tiny, least_loads, probe, split
from motefield.problems.base_station.field import Field, Paths, Points, lifetime_of
from motefield.problems.base_station.warm_lp import ExitLp
from motefield.problems.problem import Options, SolveProgress

_OFFERED = 12
_PROBED = 4
_MOST_BOXES = 20_000
_POINTS_AT_ONCE = 2000
_TIE = 1e-8


class Offer(NamedTuple):
    points: Points
    """Cheap places, the cheapest among them."""
    least_load: float
    """No place has a lower priced load."""


class Sites(ABC):
    exit_costs: Callable[[Points], Floats]

    @abstractmethod
    def cheapest(self, paths: Paths, tolerance: float, options: Options) -> Offer:
        """Return places whose best is within the tolerance of `least_load`, unless time runs out."""


class Listed(Sites):
    def __init__(self, points: Points, exit_costs: Callable[[Points], Floats]) -> None:
        self.points = points
        self.exit_costs = exit_costs

    def priced_loads(self, paths: Paths, points: Points, options: Options) -> Floats:
        """Return each point's priced load, or 0 for those that time does not allow."""
        loads = np.zeros(len(points))
        step = max(1, _POINTS_AT_ONCE * 50 // max(paths.field.size, 50))
        for at in range(0, len(points), step):
            loads[at : at + step] = paths.priced_loads(self.exit_costs(points[at : at + step]))
            if not options.time_left():
                break
        return loads

    def cheapest(self, paths: Paths, tolerance: float, options: Options) -> Offer:
        loads = self.priced_loads(paths, self.points, options)
        return Offer(_spread(self.points[loads > 0], loads[loads > 0]), float(loads.min(initial=np.inf)))


class Plane(Sites):
    """Every allowed position, searched by branch and bound, all boxes of one size at a time."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self.exit_costs = field.exit_costs

    def cheapest(self, paths: Paths, tolerance: float, options: Options) -> Offer:
        field, boxes = self._field, self._field.region[None]
        points = field.allow(field.xy[np.argsort(-paths.weights)[:_OFFERED]])
        loads, least = paths.priced_loads(field.exit_costs(points)), np.inf
        while True:
            floors = least_loads(paths, boxes)
            hopeful = np.flatnonzero(floors < loads.min() * (1 - tolerance))
            tried = boxes[hopeful].mean(axis=1)
            for at in np.argsort(floors[hopeful])[:_PROBED] if np.isfinite(field.range) else ():
                tried[at] = probe(field, boxes[hopeful[at]])
            points = np.vstack([points, tried])
            loads = np.concatenate([loads, paths.priced_loads(field.exit_costs(tried))])
            kept = floors < loads.min() * (1 - tolerance)
            if not 0 < kept.sum() <= _MOST_BOXES or is_tiny(field, boxes[0]) or not options.time_left():
                return Offer(_spread(points, loads), min(least, float(floors.min())))
            least = min(least, float(floors[~kept].min(initial=np.inf)))
            boxes = split(boxes[kept])


def _spread(points: Points, loads: Floats) -> Points:
    """Return the cheapest point, then the cheapest of those not near it, and so on."""
    points = points[np.argsort(loads)[: np.isfinite(loads).sum()]]
    near = np.ptp(points, axis=0).max() / 20 if len(points) else 0.0
    chosen: list[Floats] = []
    while len(points) and len(chosen) < _OFFERED:
        chosen.append(points[0])
        points = points[np.abs(points - points[0]).max(axis=1) > near]
    return np.array(chosen).reshape(-1, 2)


class Winner(NamedTuple):
    point: Floats | None
    lifetime: float
    bound: float
    """No candidate lives longer."""
    solves: int


def best_of(field: Field, sites: Listed, options: Options, exhaustive: bool = False) -> Winner:
    """Try the most promising place, drop those that its prices rule out, and go on; or else try them all."""
    lp, points = ExitLp(field), sites.points
    loads = sites.priced_loads(Paths(field), points, options)
    left = np.flatnonzero(loads < np.inf)
    left = left[_snake_order(points[left])] if exhaustive else left
    point, lifetime = None, 0.0
    while len(left):
        at = 0 if exhaustive else int(np.argmin(np.where(loads[left] > 0, loads[left], np.inf)))
        priced = lp.solve(sites.exit_costs(points[left[at]]), options.time_left())
        if (priced and priced.lifetime > lifetime) or (point is None and loads[left[at]] > 0):
            point, lifetime = points[left[at]], priced.lifetime if priced else 0.0
        if priced is None:
            break
        left = left[1:] if exhaustive else np.delete(left, at)
        if not exhaustive:
            bounds = sites.priced_loads(Paths(field, priced.weights), points[left], options)
            loads[left] = np.maximum(loads[left], bounds)
            left = left[loads[left] * lifetime < 1 - _TIE]
        options.progress(SolveProgress(f"{len(left):,} places left", lifetime))
        if not options.time_left():
            break
    bound = max(lifetime * (1 + 2 * _TIE), lifetime_of(loads[left].min(initial=np.inf)))
    return Winner(point, lifetime, bound, lp.solves)


def _snake_order(points: Points) -> Indices:
    """Order points so that each is near the last, whose basis is then a good start."""
    strips = np.argsort(np.argsort(points[:, 0])) // (1 + int(np.sqrt(len(points))))
    return np.lexsort((np.where(strips % 2, -points[:, 1], points[:, 1]), strips))
