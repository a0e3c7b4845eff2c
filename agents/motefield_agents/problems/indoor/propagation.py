"""The building's radio model, as every node is configured with it: the power that a path needs.

    d² = (|x − u| + length/2)² + (|y − v| + width/2)² + ((z − floor + 1)·floor_height − height)²
    power = 10^((sensitivity_dbm − 30 + reference_loss_db + floor loss) / 10) · d^α

for an area centred on (u, v) and a base at (x, y) on the ceiling of floor z: d reaches the area's far corner.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from motefield_agents.kernel.program import NodeView
from motefield_protocol.core.node import Position

Site: TypeAlias = tuple[float, float, int]
"""Where a base may stand: x, y and the floor on whose ceiling it hangs."""

Quote: TypeAlias = tuple[float, float, float, float, float, float]
"""What some areas need to reach a site: the watts with their slopes along x and y, then the same three for
the excess, which is the watts beyond `max_power`. Quotes add up."""


def as_site(said: Any) -> Site:
    """Return a site that came in a message."""
    x, y, floor = said
    return x, y, floor


class Area(NamedTuple):
    """An area's facts."""

    x: float
    y: float
    floor: int
    length: float
    width: float
    height: float

    @classmethod
    def of(cls, node: NodeView) -> "Area":
        facts = node.facts
        return cls(*node.position[:2], facts["floor"], facts["length"], facts["width"], facts["height"])

    def seen_from(self, allowed: Any) -> "Area":
        """Seen from inside `allowed_area`, an area outside it is a larger one that is centred on its edge.

        The best site for such areas lies among their centres, and so is allowed.
        """
        x, y = allowed.nearest(self.x, self.y) if allowed else (self.x, self.y)
        length, width = self.length + 2 * abs(x - self.x), self.width + 2 * abs(y - self.y)
        return self._replace(x=x, y=y, length=length, width=width)


class Propagation:
    def __init__(self, building: Mapping[str, Any]) -> None:
        """`building` has the keys of the scenario's section, in SI units."""
        self.floors: int = building["floors"]
        self.floor_height: float = building["floor_height"]
        self.exponent: float = building["path_loss_exponent"]
        self.max_power: float = building["max_power"] or math.inf
        same_floor = building["sensitivity_dbm"] - 30 + building["reference_loss_db"]
        first, extra = building["first_floor_loss_db"], building["extra_floor_loss_db"]
        losses = [0.0, *(first + extra * further for further in range(self.floors - 1))]
        self._at_one_metre: list[float] = [10 ** ((same_floor + loss) / 10) for loss in losses]
        """The watts, by how many floors apart the two ends are."""

    def power(self, area: Area, site: Site) -> float:
        """Return the least watts at which all of the area is heard there, ignoring `max_power`."""
        x, y, floor = site
        along, across = abs(x - area.x) + area.length / 2, abs(y - area.y) + area.width / 2
        rise = (floor - area.floor + 1) * self.floor_height - area.height
        squared = along * along + across * across + rise * rise
        try:
            watts: float = self._at_one_metre[abs(floor - area.floor)] * squared ** (self.exponent / 2)
        except OverflowError:
            return math.inf
        return watts

    def quote(self, areas: Iterable[Area], site: Site) -> Quote:
        """Return the sum of the areas' quotes. Nearly all the work is here, so it spells `power` out."""
        x, y, floor = site
        exponent, cap, at_one_metre = self.exponent, self.max_power, self._at_one_metre
        total = slope_x = slope_y = excess = excess_x = excess_y = 0.0
        for u, v, own_floor, length, width, height in areas:
            along = x - u + length / 2 if x > u else x - u - length / 2
            across = y - v + width / 2 if y > v else y - v - width / 2
            rise = (floor - own_floor + 1) * self.floor_height - height
            if squared := along * along + across * across + rise * rise:
                watts = at_one_metre[abs(floor - own_floor)] * squared ** (exponent / 2)
                pull = exponent * watts / squared
                total += watts
                slope_x += pull * along
                slope_y += pull * across
                if watts > cap:
                    excess += watts - cap
                    excess_x += pull * along
                    excess_y += pull * across
        return total, slope_x, slope_y, excess, excess_x, excess_y

    def reaches(self, area: Area, site: Site) -> bool:
        """Whether a message gets through between the two, either way, at `max_power`."""
        return self.power(area, site) <= self.max_power

    def range_at(self, watts: float) -> float:
        """Return the metres that so much power carries on one floor. Through floors it carries less."""
        metres: float = (watts / self._at_one_metre[0]) ** (1 / self.exponent)
        return metres

    def site_at(self, position: Position) -> Site:
        """Return the site on the nearest ceiling."""
        x, y, z = position
        return x, y, round(min(max(z / self.floor_height, 1), self.floors))

    def position_of(self, site: Site) -> Position:
        return site[0], site[1], site[2] * self.floor_height
