"""Where bases go to listen for areas that none of them hears. They do not know the building's outline."""

import math
from collections.abc import Iterable
from typing import Any

from motefield_agents.problems.indoor.locating import Box
from motefield_agents.problems.indoor.propagation import Propagation, Site

_STRIDES = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)
"""Powers of 1/g, where g⁴ = g + 1. Their multiples, modulo 1, fill a cube evenly however many are taken."""
_WIDENING = 1 / 3
"""The margin grows slowly enough for several stops to fall in reach of each point that it takes in."""
_FARTHEST_REACH = 1e6


class Itinerary:
    """One sequence of stops, which every base works out alike and takes its share of.

    First come the leads. Then the stops fill, ever more finely, the box around the places where areas have
    been heard. They take turns: within one radio range of that box, within a margin that grows while nothing
    is found, and anywhere in the allowed area if there is one.
    """

    def __init__(
        self, model: Propagation, allowed: Any, homes: Iterable[Site], leads: Iterable[Site]
    ) -> None:
        self._floors, self._reach = model.floors, min(model.range_at(model.max_power), _FARTHEST_REACH)
        self._allowed, self._leads = allowed, list(leads)
        self._fruitful = list(homes)
        self._box = Box.around(self._fruitful)
        self.stops = self._last_find = 0

    def found_at(self, site: Site) -> None:
        self._fruitful.append(site)
        self._box, self._last_find = Box.around(self._fruitful), self.stops

    def next_stop(self) -> Site:
        self.stops += 1
        if self._leads:
            return self._leads.pop()
        count, turn = divmod(self.stops, 3 if self._allowed else 2)
        along, across, up = ((count * stride + turn / 3) % 1 for stride in _STRIDES)
        if turn == 2:
            box = Box(*self._allowed.x, *self._allowed.y)
        else:
            ranges = 1 + turn * _WIDENING * math.sqrt((self.stops - self._last_find) / self._floors)
            box = self._box.widened(ranges * self._reach)
        x, y = box.point(along, across)
        x, y = self._allowed.nearest(x, y) if self._allowed else (x, y)
        return x, y, 1 + int(up * self._floors)
