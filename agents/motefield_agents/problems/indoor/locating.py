"""The best site for one base, found from sums alone: the power that its members need, and its slope.

On one floor the total is convex in (x, y), with kinks along each area's axes, and so is the excess over
`max_power`. The ellipsoid method minds neither the kinks nor the limit. It keeps an ellipse
{c + B·u : |u| ≤ 1} that holds the best site, and cuts it along the slope g at its centre c: that of the
excess if there is any, else that of the total. No point of the ellipse is better than c by more than |Bᵀg|.

Reference: Bland, Goldfarb and Todd, "The ellipsoid method: a survey", 1981 (deep cuts).
"""

import math
from collections.abc import Generator, Iterable, Sequence
from typing import NamedTuple

from motefield_agents.problems.indoor.propagation import Area, Propagation, Quote, Site

_MOST_CUTS = 300
_DEEPEST_CUT = 0.9
"""A shallower cut is always safe, and keeps the ellipse from collapsing."""


class Located(NamedTuple):
    """The lesser is the better: covering every member comes before saving power."""

    excess: float
    power: float
    site: Site


class Box(NamedTuple):
    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(cls, points: Sequence[Sequence[float]]) -> "Box":
        xs, ys = [point[0] for point in points], [point[1] for point in points]
        return cls(min(xs), max(xs), min(ys), max(ys))

    def widened(self, margin: float) -> "Box":
        return Box(self.west - margin, self.east + margin, self.south - margin, self.north + margin)

    def point(self, along: float, across: float) -> tuple[float, float]:
        """Return the point at these shares of its length and width."""
        return self.west + along * (self.east - self.west), self.south + across * (self.north - self.south)


def narrow_down(box: Box, floors: Iterable[int], tolerance: float) -> Generator[Site, Quote, Located]:
    """Find the best site, which must lie in the box, by asking for quotes: `quote = yield site`.

    A floor is given up once it is proved no better than an earlier one, so put the likeliest first.
    """
    best = Located(math.inf, math.inf, (0.0, 0.0, 1))
    for floor in floors:
        x, y = box.point(0.5, 0.5)
        xx, xy, yx, yy = 0.75 * (box.east - box.west), 0.0, 0.0, 0.75 * (box.north - box.south)
        for _ in range(_MOST_CUTS):
            power, slope_x, slope_y, excess, excess_x, excess_y = yield x, y, floor
            if excess < best.excess or (excess == best.excess and power < best.power):
                best = Located(excess, power, (x, y, floor))
            value, least = power, best.power
            if excess:
                value, least, slope_x, slope_y = excess, best.excess, excess_x, excess_y
            u, v = xx * slope_x + yx * slope_y, xy * slope_x + yy * slope_y
            fall = math.hypot(u, v)
            if value - fall >= least * (1 - tolerance):
                break
            u, v, depth = u / fall, v / fall, min((value - least) / fall, _DEEPEST_CUT)
            stride_x, stride_y = xx * u + xy * v, yx * u + yy * v
            along, across = (1 - depth) * 2 / 3, math.sqrt((1 - depth * depth) * 4 / 3)
            x, y = x - stride_x * (1 - along), y - stride_y * (1 - along)
            stride_x, stride_y = stride_x * (along - across), stride_y * (along - across)
            xx, xy = across * xx + stride_x * u, across * xy + stride_x * v
            yx, yy = across * yx + stride_y * u, across * yy + stride_y * v
    return best


def locate(model: Propagation, areas: Sequence[Area], tolerance: float) -> Located:
    """Return the best site for areas whose facts are at hand."""
    box, own = Box.around(areas), sorted(area.floor for area in areas)
    # The ceiling of the floor below can be the nearer one; no floor further out can be better.
    floors = sorted(range(max(own[0] - 1, 1), own[-1] + 1), key=lambda floor: abs(floor - own[len(own) // 2]))
    search = narrow_down(box, floors, tolerance)
    site = next(search)
    try:
        while True:
            site = search.send(model.quote(areas, site))
    except StopIteration as stop:
        excess, power, (x, y, floor) = stop.value
    # Moving into the box brings a site nearer to every area, and keeps it in the allowed area.
    inside = min(max(x, box.west), box.east), min(max(y, box.south), box.north), floor
    if inside != (x, y, floor):
        power, _, _, excess, _, _ = model.quote(areas, inside)
    return Located(excess, power, inside)
