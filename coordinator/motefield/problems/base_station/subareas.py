"""Cut the search area into subareas in which no node's cost to the base varies by more than 1 + ε.

Around each node lie circles at the costs C[h] = tx_fixed·(1 + ε)^h, and one at the radio range. A subarea is
known by the ring h_i that it lies in for each node, and its fictitious cost point has the costs C[h_i].
Every subarea borders on an arc, so the points just either side of each arc's middle meet them all.

The search area is the smallest disk that encloses the nodes. With an allowed area it is `Field.region`:
the paper cuts the disk down to the area, but the best allowed point may lie outside the disk.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats
from motefield.problems.base_station.boxes import range_corners
from motefield.problems.base_station.field import Field, Points
from motefield.problems.problem import Options, SolveProgress
from motefield.scenario.model import Scenario

MAX_SUBAREAS = 5_000_000
"""The limit on the paper's count, K² − K + 2 for K circles. The true count is often a third of it."""

_OUT_OF_RANGE = -1
_POINTS_AT_ONCE = 2000


class Subareas:
    def __init__(self, field: Field, epsilon: float) -> None:
        self._field, self._step = field, math.log1p(epsilon)
        self._disk = None if np.isfinite(field.allowed).all() else smallest_enclosing_disk(field.xy)
        if self._disk:
            nearest = np.abs(field.height)
            across = np.linalg.norm(field.xy - self._disk.centre, axis=1) + self._disk.radius
            farthest = np.hypot(across, field.height)
        else:
            nearest = field.lengths(np.clip(field.xy, *field.region) - field.xy)
            farthest = field.lengths(np.abs(field.region[:, None] - field.xy).max(axis=0))
        self._first_ring = self._ring_of(field.cost_over(nearest))
        self._last_ring = self._ring_of(field.cost_over(np.minimum(farthest, field.range)))
        self._cut_by_range = (nearest <= field.reach) & (field.range < farthest)
        self._salt = np.random.default_rng(0).integers(2**63, size=field.size)

    def refuse_too_many(self, scenario: Scenario, default_method: str) -> None:
        circles = 1 + float(
            np.maximum(self._last_ring - self._first_ring, 0).sum() + self._cut_by_range.sum()
        )
        if not (most := circles * (circles - 1) + 2) <= MAX_SUBAREAS:
            raise scenario.error(
                f"cost-points at an epsilon of {math.expm1(self._step):g} may need {most:.3g} subareas, past "
                f"the limit of {MAX_SUBAREAS:,}; raise epsilon, or use the default method, {default_method}"
            )

    def costs(self, points: Points) -> Floats:
        """Return the fictitious cost point of the subarea that each point is in."""
        return self._field.energy.tx_fixed * np.exp(
            self._step * self._ring_of(self._field.exit_costs(points))
        )

    def find(self, options: Options) -> tuple[Points, NDArray[np.bool_]] | None:
        """Return a point in each subarea, and whether a neighbouring one beats it; None if time runs out."""
        points, names, beaten = [], [], [np.empty(0, dtype=np.int64)]
        for inner, outer in self._witnesses(options):
            inner_rings, outer_rings = (
                self._ring_of(self._field.exit_costs(side)) for side in (inner, outer)
            )
            inner_names, outer_names = self._names(inner_rings), self._names(outer_rings)
            inner_in, outer_in = self._contains(inner), self._contains(outer)
            points += [inner[inner_in], outer[outer_in]]
            names += [inner_names[inner_in], outer_names[outer_in]]
            cheaper = (inner_rings <= outer_rings).all(axis=1) & (inner_names != outer_names)
            beaten.append(outer_names[inner_in & cheaper])
            if not options.time_left():
                return None
        distinct, first = np.unique(np.concatenate(names), return_index=True)
        return np.vstack(points)[first], np.isin(distinct, np.concatenate(beaten))

    def _ring_of(self, costs: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum(np.ceil(np.log(costs / self._field.energy.tx_fixed) / self._step), 1)

    def _names(self, rings: Floats) -> NDArray[np.int64]:
        """Hash each row of rings to 64 bits, so that a million subareas fit in memory."""
        return np.where(np.isfinite(rings), rings, _OUT_OF_RANGE).astype(np.int64) @ self._salt

    def _contains(self, points: Points) -> NDArray[np.bool_]:
        if self._disk:
            return np.asarray(np.linalg.norm(points - self._disk.centre, axis=1) <= self._disk.radius)
        return np.asarray((np.clip(points, *self._field.region) == points).all(axis=1))

    def _circles(self) -> tuple[Points, Floats]:
        field, energy = self._field, self._field.energy
        circles = [(*self._disk.centre, self._disk.radius)] if self._disk else []
        for node in range(field.size):
            rings = np.arange(self._first_ring[node], self._last_ring[node])
            amplified = energy.tx_fixed * np.expm1(self._step * rings) / energy.tx_amplifier
            distances = [*amplified ** (1 / energy.path_loss_exponent)]
            distances += [field.range] if self._cut_by_range[node] else []
            squares = np.maximum(np.square(distances) - field.height[node] ** 2, 0)
            circles += [(*field.xy[node], radius) for radius in np.sqrt(squares)]
        distinct = np.unique(np.array(circles).reshape(-1, 3), axis=0)
        return distinct[:, :2], distinct[:, 2]

    def _witnesses(self, options: Options) -> Iterator[tuple[Points, Points]]:
        """Yield points just inside and just outside of arcs. A point that is on no arc is given twice."""
        field = self._field
        centres, radii = self._circles()
        lone = [self._disk.centre[None]] if self._disk else list(_along_edges(field, centres, radii))
        # Where circles of range touch, a subarea may be a single point.
        lone.append(field.allow(range_corners(field, np.flatnonzero(self._cut_by_range))))
        points = np.vstack(lone)
        for at in range(0, len(points), _POINTS_AT_ONCE):
            yield points[at : at + _POINTS_AT_ONCE], points[at : at + _POINTS_AT_ONCE]
        for at, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
            options.progress(SolveProgress(f"finding subareas: circle {at + 1:,} of {len(radii):,}"))
            angles = _arc_middles(centres - centre, radii, radius)
            outward = np.column_stack([np.cos(angles), np.sin(angles)])
            nudge = 1e-9 * radius + 4 * np.spacing(np.abs(centre).max())
            yield centre + (radius - nudge) * outward, centre + (radius + nudge) * outward


def _arc_middles(centres: Points, radii: Floats, radius: float) -> Floats:
    """Return the angle of the middle of each arc into which circles cut one of this radius about 0."""
    apart = np.linalg.norm(centres, axis=1)
    meet = (apart > 0) & (np.abs(radii - radius) <= apart) & (apart <= radii + radius) & (radius > 0)
    if not meet.any():
        return np.zeros(1)
    toward = np.arctan2(centres[meet, 1], centres[meet, 0])
    cosines = (radius**2 + apart[meet] ** 2 - radii[meet] ** 2) / (2 * radius * apart[meet])
    opening = np.arccos(np.clip(cosines, -1, 1))
    cuts = np.unique(np.concatenate([toward - opening, toward + opening]) % math.tau)
    return np.asarray(cuts + np.diff(cuts, append=cuts[0] + math.tau) / 2)


def _along_edges(field: Field, centres: Points, radii: Floats) -> Iterator[Points]:
    """Yield the region's corners, and a point of each piece into which the circles cut its edges."""
    for along, across in ((0, 1), (1, 0)):
        ends = field.region[:, along]
        for level in field.region[:, across]:
            squares = radii**2 - (centres[:, across] - level) ** 2
            middles, halves = centres[squares >= 0, along], np.sqrt(squares[squares >= 0])
            cuts = np.unique(np.clip(np.concatenate([ends, middles - halves, middles + halves]), *ends))
            places = np.concatenate([ends, (cuts[1:] + cuts[:-1]) / 2])
            points = np.full((len(places), 2), level)
            points[:, along] = places
            yield points


class Disk(NamedTuple):
    centre: Floats
    radius: float


def smallest_enclosing_disk(points: Points) -> Disk:
    """Elzinga and Hearn: keep the two or three points that hold the disk, and bring in the farthest."""
    origin = points[0]
    points = points - origin
    holders, disk = points[:1], Disk(points[0], 0.0)
    while True:
        distances = np.linalg.norm(points - disk.centre, axis=1)
        few = np.vstack([holders, points[distances.argmax()]])
        # Each candidate holds the new point, which lies on the rim of the next disk.
        groups = [np.vstack([*some, few[-1]]) for size in (1, 2) for some in combinations(holders, size)]
        centres = [_equidistant(group) for group in groups]
        radii = [float(np.linalg.norm(few - centre, axis=1).max()) for centre in centres]
        best = int(np.argmin(radii))
        if distances.max() <= disk.radius * (1 + 1e-12) or radii[best] <= disk.radius:
            return Disk(disk.centre + origin, float(distances.max()))
        holders, disk = groups[best], Disk(centres[best], radii[best])


def _equidistant(points: Points) -> Floats:
    """Return the middle of two points, or the centre of the circle through three."""
    spans = points[1:] - points[0]
    offset = np.linalg.lstsq(2 * spans, (spans**2).sum(axis=1))[0]
    return np.asarray(points[0] + offset)
