"""Which stops are imagined next: the nodes' suggestions and pulls, and the base's draws.

The price of all data is not convex in the stop's position, and with a limited range it jumps wherever a node
comes into reach. So the search is partly random, and proves nothing about the places that it did not try.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import Any, NamedTuple

from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.base_station.waves import brief, totals
from motefield_protocol.core.node import Position

_CANDIDATES, _CANDIDATES_IN_RANGE = 16, 48
"""A limited range needs more, and makes messages cheap."""
_CORNERS = 24
"""About so many are suggested at a time, by all nodes together."""
_APART = 0.12
"""New columns' stops are so many `Region.scale` apart, or they would all be much the same."""
_OVERSHOOT = 1.2
"""A Newton step falls short, as paths follow the stop."""


class Region(NamedTuple):
    """What the survey tells every node."""

    nodes: int
    """The nodes that can carry data."""
    rate: float
    """The b/s of all sources."""
    scale: float
    """The metres over which a stop's worth changes: the radio range, or half the network's width."""
    base: str
    height: float
    """The base's, at every stop."""
    ranged: bool
    """Whether the radio range is less than the network's diagonal."""

    def rounded(self, x: float, y: float, digits: int) -> list[float]:
        places = digits - math.floor(math.log10(self.scale))
        return [round(x, places), round(y, places)]


def suggest(
    node: NodeView, region: Region, corners: Sequence[list[float]], share: float, random: Random
) -> list[list[float]]:
    """Return stops that a node thinks worth a try: some of its `corners`, and at times its own position.

    `share` is its battery's part of the price of all batteries.
    """
    stops = [list(node.position[:2])] if random.random() < share + 1 / region.nodes else []
    count = min(int(_CORNERS / region.nodes + random.random()), len(corners))
    return stops + sorted(corners, key=lambda _: random.random())[:count]


def pull(node: NodeView, region: Region, stop: Position, price: float) -> list[float]:
    """Return the slope and curvature, as the stop moves, of what this node pays to send straight to it.

    `price` is that of a joule times the b/s sent. Lengths are in `Region.scale`.
    """
    energy = node.physics.energy
    assert energy is not None
    exponent, distance = energy.path_loss_exponent, max(math.dist(node.position, stop), region.scale / 1000)
    x, y = ((node.position[axis] - stop[axis]) / distance for axis in (0, 1))
    length = distance / region.scale
    weight = price * energy.tx_amplifier * distance**exponent / length**2
    steeper = max(exponent - 2, 0)
    terms = [x * length, y * length, 1 + steeper * x * x, steeper * x * y, 1 + steeper * y * y]
    return [brief(weight * term, 2) for term in terms]


def add_pulls(reports: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A report has the pulls on each new column's stop, by the column's index."""
    keys = sorted({key for report in reports for key in report})
    return {key: totals([report[key] for report in reports if key in report], 3) for key in keys}


class Scout:
    """The base's part. `box` has the least and the greatest x and y of the nodes."""

    def __init__(self, node: NodeView, region: Region, box: Sequence[float], random: Random) -> None:
        self._region, self._random = region, random
        area = node.physics.allowed_area
        # No stop outside this box is nearer to any node than one within it.
        self._least, self._most = (area.nearest(*one) if area else one for one in (box[:2], box[2:]))
        self._promising = [self._within(*node.position[:2])]
        self._moved = list(self._promising)

    def candidates(self, in_use: Sequence[Position], suggested: Sequence[Sequence[float]]) -> list[Any]:
        """Return the x and y of stops to price: the best of last time moved downhill, and new draws."""
        wanted = _CANDIDATES_IN_RANGE if self._region.ranged else _CANDIDATES
        stops = [*self._moved, *(self._within(*stop) for stop in suggested)]
        known = [(x, y) for x, y, _ in in_use]
        stops += [self._draw(known) for _ in range(max(wanted - len(stops), wanted // 3))]
        return list(dict.fromkeys(stops))

    def spread_out(self, ranked: Sequence[int], stops: Sequence[Position], most: int) -> list[int]:
        """Return the first of the ranked stops that are well apart, and search near them next."""
        chosen: list[int] = []
        for stop in ranked:
            apart = (math.dist(stops[stop], stops[other]) > _APART * self._region.scale for other in chosen)
            if len(chosen) < most and all(apart):
                chosen.append(stop)
        self._promising, self._moved = [stops[stop][:2] for stop in chosen], []
        return chosen

    def follow(self, pulls: dict[str, Any]) -> None:
        """Take a Newton step from each chosen stop, as if its paths stayed the same."""
        for key, (x, y, xx, xy, yy) in pulls.items():
            if (determinant := xx * yy - xy * xy) > 0:
                stop, stride = self._promising[int(key)], _OVERSHOOT * self._region.scale / determinant
                self._moved.append(
                    self._near(stop[0] + stride * (yy * x - xy * y), stop[1] + stride * (xx * y - xy * x))
                )

    def _draw(self, in_use: Sequence[tuple[float, float]]) -> tuple[float, float]:
        """Return any point, a known stop again, or most often a point near one."""
        uniform = self._random.uniform
        kind, among = uniform(0, 1), in_use if in_use and uniform(0, 1) < 0.6 else self._promising
        if kind < 0.2 or not among:
            return self._near(*map(uniform, self._least, self._most))
        x, y = among[int(self._random.random() * len(among))]
        if kind < 0.4:
            return x, y
        stride, angle = self._region.scale * 10 ** uniform(-1.5, -0.3), uniform(0, math.tau)
        return self._near(x + stride * math.cos(angle), y + stride * math.sin(angle))

    def _near(self, x: float, y: float) -> tuple[float, float]:
        return self._within(*self._region.rounded(x, y, 3))

    def _within(self, x: float, y: float) -> tuple[float, float]:
        return min(max(x, self._least[0]), self._most[0]), min(max(y, self._least[1]), self._most[1])
