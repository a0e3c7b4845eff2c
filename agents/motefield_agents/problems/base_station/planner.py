"""The base's answers to the sums that reach it: which stops to try, which to keep, and when to end."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.problems.base_station.scouting import Region, Scout
from motefield_agents.problems.base_station.sojourns import Column, duration_of, newton_target, step_length
from motefield_agents.problems.base_station.waves import brief
from motefield_protocol.core.node import Position

_NEW_COLUMNS = 6
_OPENINGS = 60
"""The base gives up after so many lists of stops, if some source has no path to any."""
_BARRIER = 0.2
"""Σ μ over the nodes is this share of what the lifetime may still gain."""
_RECENT = 7
"""The passes whose estimates of the optimum count."""
_WINDOW = 13
"""The passes over which the lifetime must have stopped growing."""
_NEAR = 4
"""The window is three times as long unless the estimate is within so many tolerances."""


class Quote(NamedTuple):
    """What the nodes of a branch make of a list of stops, at their present prices."""

    depth: int
    """The most nodes on any path, after its first."""
    worth: float
    """The price of all their batteries."""
    load: float
    """The greatest share of a battery that the present tour takes."""
    costs: Sequence[float]
    """For each stop, the price of a second's data; or minus the number of sources with no path to it."""


class Verdict(NamedTuple):
    """The base's answer to the quotes."""

    depth: int
    chosen: Sequence[int] = ()
    """The stops that become columns."""
    stretch: float = 0
    """If not 0, the present tour is the best so far, and goes into force with its times stretched so much."""
    finished: int = 0


def add_quotes(reports: Sequence[Sequence[Any]]) -> list[Any]:
    depths, worths, loads, costs = zip(*reports, strict=True)
    added = [
        add_up(min(cost, 0) for cost in parts) or brief(add_up(parts), 5)
        for parts in zip(*costs, strict=True)
    ]
    return [max(depths), brief(add_up(worths), 5), max(loads), added]


class Planner:
    """Lasts for one generation. `earlier` is the base's part of the plan that is to be repaired, if any."""

    def __init__(self, region: Region, scout: Scout, earlier: Sequence[Column], tolerance: float) -> None:
        self._region, self._scout, self._earlier = region, scout, earlier
        self._tolerance = tolerance
        self._openings = 0
        self._estimates: list[float] = []
        """Of the optimum. It would be an upper bound if the cheapest of all stops had been tried."""
        self.lifetimes: list[float] = []
        """The best so far, in each pass."""

    def opening(self, suggested: Sequence[Sequence[float]]) -> list[Any]:
        """Return stops to begin with, and their sojourn times if they are those of the earlier plan."""
        self._openings += 1
        if self._openings == 1 and self._earlier:
            return [[one.stop[:2] for one in self._earlier], [one.sojourn for one in self._earlier]]
        self._earlier = ()
        return [self._scout.candidates((), suggested) if self._openings <= _OPENINGS else [], []]

    def first_choice(self, quote: Quote, stops: Sequence[Position]) -> Verdict:
        """Keep every stop of the earlier plan that still serves all sources, or else the cheapest new one."""
        ranked = _ranked(quote.costs)
        chosen = sorted(ranked) if self._earlier else self._scout.spread_out(ranked, stops, _NEW_COLUMNS)
        serving = [stop for stop in chosen if quote.costs[stop] > 0]
        return Verdict(quote.depth, serving if self._earlier else serving[:1])

    def choice(self, quote: Quote, stops: Sequence[Position], columns: Sequence[Column]) -> Verdict:
        serving = [stop for stop in _ranked(quote.costs) if quote.costs[stop] > 0]
        duration, best = duration_of(columns), max(self.lifetimes, default=0.0)
        if serving:
            self._estimates.append(duration * quote.worth / quote.costs[serving[0]])
        self.lifetimes.append(max(best, duration / quote.load))
        chosen = self._scout.spread_out(serving, stops, _NEW_COLUMNS)
        stretch = brief(1 / quote.load, 7) if self.lifetimes[-1] > best else 0
        return Verdict(quote.depth, chosen, stretch, int(self._has_settled()))

    def target(self, report: Sequence[Any], columns: Sequence[Column]) -> list[Any]:
        """Return the sojourn times to step towards, and μ, both as shares of the tour's present length."""
        sums, pulls = report
        self._scout.follow(pulls)
        open_gap = min(self._estimate / duration_of(columns) - 1, 1.0)
        barrier = brief(max(_BARRIER * open_gap, 0.001) / self._region.nodes, 3)
        return [newton_target(columns, sums, barrier), barrier]

    def step(self, report: Sequence[Any], columns: Sequence[Column]) -> list[Any]:
        """Return how far to step, and the stops to price afterwards."""
        strain, suggested = report
        in_use = [column.stop for column in columns if column.sojourn]
        return [step_length(strain), self._scout.candidates(in_use, suggested)]

    @property
    def _estimate(self) -> float:
        """A low recent one, but not the lowest: poor prices err upwards, and a missed stop downwards."""
        recent = sorted(self._estimates[-_RECENT:])
        return recent[len(recent) // 3] if recent else math.inf

    def _has_settled(self) -> bool:
        """Whether the tour has gained little of late, and the stops that were tried promise little more."""
        lifetimes, tolerance = self.lifetimes, self._tolerance
        is_near = lifetimes[-1] >= (1 - _NEAR * tolerance) * self._estimate
        window = _WINDOW if is_near else 3 * _WINDOW
        return len(lifetimes) > window and lifetimes[-1] <= lifetimes[-1 - window] * (1 + tolerance / 2)


def _ranked(costs: Sequence[float]) -> list[int]:
    """Return the stops that serve all sources, cheapest first, and then those that leave out the fewest."""
    return sorted(range(len(costs)), key=lambda stop: (costs[stop] <= 0, abs(costs[stop])))
