"""The order of the stops, and the two laps that keep control messages from ending a tour early.

A plan may use up one node at its first stop. If messages have taken even a little of that battery, the node
dies there, and the later stops are never reached. So the first lap is cut to fit what messages have left in
every battery, and a short second lap spends the rest, if it is there.
"""

import json
import math
from collections.abc import Sequence
from itertools import accumulate, combinations
from typing import Any

from motefield_agents.kernel.algorithm import Decision, Interval
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.problems.base_station.sojourns import Column
from motefield_protocol.core.node import Position

_CAUTION = 1.15
"""A node's reckoning misses its last few messages, and those that it heard from nodes that have gone."""
_ONE_LAP = 0.999
"""A second lap is not worth its travel if the first has this share of the time."""


class Bill:
    """A node's own reckoning of what its control messages have cost it."""

    def __init__(self, node: NodeView) -> None:
        self._node = node
        self.bytes = 0
        self._joules = 0.0

    def count(self, body: Any) -> None:
        """Count a broadcast, which must reach the farthest neighbour."""
        radio: Any = self._node.physics.radio
        text = json.dumps(body, separators=(",", ":"))
        size = radio.frame.size(text.encode()) if radio.frame else len(text)
        self.bytes += size
        self._joules += 8 * size * max([other.cost for other in self._node.neighbours.values()])

    def share_that_fits(self, load: float, neighbours_bytes: Sequence[int]) -> float:
        """Return the share of a tour that what is left would last. All of it takes `load` of the battery."""
        hearing = 8 * add_up(neighbours_bytes) * self._node.physics.receive_cost
        spent = (self._joules + hearing) / self._node.battery if load else 0.0
        left = max(1 - _CAUTION * spent, (1 - spent) / 2)
        return 1 if left >= load else math.floor(1e5 * max(left, 0.0) / load) / 1e5


def laps_for(first: float) -> list[float]:
    """Return each lap's share of the sojourn times. If messages have emptied a battery, no lap can help."""
    if not first:
        return [1]
    return [first] if first >= _ONE_LAP else [first, round(1 - first, 5)]


def visiting_order(columns: Sequence[Column], home: Position) -> list[int]:
    """Return a short round trip: always the nearest stop next, and then stretches reversed (2-opt)."""
    left, trip = list(dict.fromkeys(column.stop for column in columns)), [home]
    while left:
        trip.append(min(left, key=lambda stop: math.dist(trip[-1], stop)))
        left.remove(trip[-1])
    trip, shortened = trip[1:], True
    while shortened:
        shortened = False
        for first, last in combinations(range(1, len(trip)), 2):
            before, after = trip[first - 1], trip[(last + 1) % len(trip)]
            now = math.dist(before, trip[first]) + math.dist(trip[last], after)
            if math.dist(before, trip[last]) + math.dist(trip[first], after) < now * (1 - 1e-9):
                trip[first : last + 1], shortened = trip[last : first - 1 : -1], True
    return sorted(range(len(columns)), key=lambda at: trip.index(columns[at].stop))


def timetable(columns: Sequence[Column], laps: Sequence[float], base: str) -> Decision:
    """Return one node's intervals. Every node adds up the same times, so all switch at the same moment.

    The last one begins as the tour ends, and only says that the routing stays. Batteries run out from the end
    of the first lap on, which is when operation must wait for data from afar (`behaviours`).
    """
    visits = [(column, share * column.sojourn) for share in laps for column in columns]
    starts = accumulate((sojourn for _, sojourn in visits), initial=0.0)
    intervals = [
        Interval(start, {} if column.hop is None else {column.hop or base: 1}, column.stop)
        for start, (column, _) in zip(starts, [*visits, visits[-1]], strict=True)
    ]
    rounds = max(column.depth for column in columns) + 2
    details = {"drain_from": intervals[len(columns)].start, "drain_rounds": rounds}
    return Decision(intervals=intervals, details=details)
