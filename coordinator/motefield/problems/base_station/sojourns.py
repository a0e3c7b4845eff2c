"""How long a mobile base should stay where: an LP over every place and routing, by column generation.

A column k is a place with a routing, and so a load on each node. With W_k the time spent in it,

    maximize Σ_k W_k   subject to   Σ_k load_ik·W_k ≤ 1 for each node i.

Under the duals, the best new column is the cheapest place with its cheapest paths, and one over its priced
load bounds the lifetime (`Paths`). Raw duals swing widely, so columns are priced at a mix of them and the
weights with the best bound so far (Wentges smoothing). Most steps look only at places already met.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.base_station.field import Field, Paths, Points, lifetime_of
from motefield.problems.base_station.sites import Sites
from motefield.problems.base_station.solution import Placement, Stop, Tour
from motefield.problems.base_station.warm_lp import solve_warm, storable, warm_program
from motefield.problems.problem import Options, SolveProgress
from motefield.problems.routing.traffic import Traffic, without_loops
from motefield_protocol.core.node import Position

_SMOOTHING = (0.85, 0.5, 0.0)
_COLUMNS_A_STEP = 6
_LEAST_GAIN = 1e-9
_STARTS = 12


class Column(NamedTuple):
    point: Floats
    flows: Traffic


def column_of(field: Field, placement: Placement) -> Column:
    point = np.array(placement.position[:2])
    return Column(point, field.traffic(placement.flows, point))


class Master:
    """The LP over the columns so far. `lifetime` and `times` are exact for those columns."""

    def __init__(self, field: Field, first: Column, *others: Column) -> None:
        self._field = field
        self._seconds = lifetime_of(field.loads(first.flows).max())
        self._lp = warm_program()
        self._lp.add_rows(np.zeros((field.size, 0)), upper=1.0)
        self.columns: list[Column] = []
        self._loads = np.empty((0, field.size))
        self.times = np.array([self._seconds])
        self.lifetime = self._seconds
        self.weights = np.full(field.size, 1 / field.size)
        self._append([first, *others], np.array([field.loads(column.flows) for column in (first, *others)]))
        self._solve()

    def used(self) -> list[tuple[Column, float]]:
        return [(self.columns[at], float(self.times[at])) for at in np.flatnonzero(self.times)]

    def improve(self, columns: list[Column]) -> bool:
        """Take the columns that pay under the present duals, and return whether that changed anything."""
        loads = np.array([self._field.loads(column.flows) for column in columns])
        paying = np.flatnonzero(loads @ self.weights * self.lifetime < 1 - _LEAST_GAIN)
        if not len(paying):
            return False
        before = self.weights
        self._drop_idle()
        self._append([columns[at] for at in paying], loads[paying])
        self._solve()
        return not np.array_equal(before, self.weights)

    def _append(self, columns: list[Column], loads: Floats) -> None:
        self._lp.add_columns(np.ones(len(columns)), entries=storable(loads.T * self._seconds))
        self.columns += columns
        self._loads = np.vstack([self._loads, loads])
        self.times = np.pad(self.times, (0, len(self.columns) - len(self.times)))

    def _drop_idle(self) -> None:
        room = 2 * self._field.size + 40
        if len(self.columns) > 1.5 * room:
            order = np.argsort(np.where(self.times > 0, 0.0, self._loads @ self.weights))
            self._lp.delete_columns(order[room:])
            kept = np.sort(order[:room])
            self.columns = [self.columns[at] for at in kept]
            self._loads, self.times = self._loads[kept], self.times[kept]

    def _solve(self) -> None:
        outcome = solve_warm(self._lp)
        if outcome.status == "optimal":
            times = np.where(outcome.values > 1e-11 * outcome.objective, outcome.values, 0.0)
            self.times = times / (times @ self._loads).max()
            self.lifetime = float(self.times.sum())
            duals = np.maximum(outcome.row_duals, 0)
            self.weights = duals / duals.sum()


def best_among(
    field: Field, sites: Sites, first: Floats, gap: float, options: Options
) -> tuple[Master, float]:
    """Generate columns, starting from a place that every source has a way to. Return the bound too."""
    even = Paths(field)
    master = Master(field, Column(first, even.routing(sites.exit_costs(first))))
    return master, generate_columns(master, sites, even, gap, options)


def generate_columns(master: Master, sites: Sites, start: Paths, gap: float, options: Options) -> float:
    """Improve the master until it is within `gap` of the bound, or time runs out. Return the bound."""
    centre, bound = start, np.inf
    known = np.empty((0, 2))
    stalls = 0
    while True:
        before = (master.lifetime, bound)
        open_gap = 1 - master.lifetime / bound
        offer = sites.cheapest(centre, max(gap / 4, min(open_gap / 20, 0.01)), options)
        bound = min(bound, lifetime_of(offer.least_load))
        options.progress(SolveProgress("choosing stops", master.lifetime, bound))
        open_gap = 1 - master.lifetime / bound
        if open_gap <= gap or stalls >= 10 or not options.time_left():
            return bound
        in_use = [column.point for column, _ in master.used()]
        known = np.unique(np.vstack([*in_use, offer.points, _cheapest(centre, sites, known)]), axis=0)
        centre = _improve_among(
            master, sites, known, centre, max(gap / 4, open_gap / 3), bound * (1 - gap), options
        )
        stalls = stalls + 1 if (master.lifetime, bound) == before else 0


def _cheapest(paths: Paths, sites: Sites, points: Points) -> Points:
    return points[np.argsort(paths.priced_loads(sites.exit_costs(points)))[:40]]


def _improve_among(
    master: Master, sites: Sites, points: Points, centre: Paths, gap: float, enough: float, options: Options
) -> Paths:
    """Close the gap as if the base could stop only at these points. Return the prices that show it."""
    field, costs = centre.field, sites.exit_costs(points)
    least = centre.priced_loads(costs).min()
    while options.time_left():
        for smoothing in _SMOOTHING:
            # The small even part routes sensibly among the nodes whose energy is free.
            paths = Paths(
                field, smoothing * centre.weights + (1 - smoothing) * master.weights + 1e-10 / field.size
            )
            loads = paths.priced_loads(costs)
            if loads.min() > least:
                centre, least = paths, loads.min()
            best = [at for at in np.argsort(loads)[:_COLUMNS_A_STEP] if loads[at] < np.inf]
            if master.improve([Column(points[at], paths.routing(costs[at])) for at in best]):
                break
        else:
            break
        if master.lifetime * least >= 1 - gap or master.lifetime >= enough:
            break
    return centre


def tour_of(field: Field, used: Sequence[tuple[Column, float]], static: Placement) -> Tour:
    """Blend the routings of each place, and stretch the times until a battery is empty at the real costs."""
    places: dict[tuple[float, ...], list[tuple[Traffic, float]]] = defaultdict(list)
    for column, time in used:
        places[tuple(column.point)].append((column.flows, time))
    points = np.array(list(places))
    flows = [_blend(field, np.array(point), parts) for point, parts in places.items()]
    times = np.array([sum(time for _, time in parts) for parts in places.values()])
    times /= (times @ np.array([field.loads(each) for each in flows])).max()
    stops = [
        Stop(position=field.position(points[at]), sojourn=times[at], flows=flows[at].to_flows(field.network))
        for at in short_order(points, np.array(field.base.position[:2]))
    ]
    return tour_through(stops, static)


def tour_through(stops: list[Stop], static: Placement | None = None) -> Tour:
    places: list[Position] = [stop.position for stop in stops]
    length = sum(map(math.dist, places, [*places[1:], places[0]]))
    return Tour(lifetime=sum(stop.sojourn for stop in stops), stops=stops, tour_length=length, static=static)


def _blend(field: Field, point: Floats, parts: list[tuple[Traffic, float]]) -> Traffic:
    total = sum(time for _, time in parts)
    rates = np.zeros((field.size, field.size + 1))
    for flows, time in parts:
        np.add.at(rates, (flows.links.sender, flows.links.receiver), flows.amount * (time / total))
    senders, receivers = np.nonzero(rates)
    costs = field.cost_over(field.distances(point))
    return without_loops(field.network, field.costed(senders, receivers, rates[senders, receivers], costs))


def short_order(points: Points, home: Floats) -> Indices:
    """Return a short round trip, from the point nearest home: nearest neighbours, then 2-opt moves."""
    apart = np.linalg.norm(points[:, None] - points, axis=-1)
    trips = [_untangled(apart, _nearest_first(apart, start)) for start in range(min(len(points), _STARTS))]
    trip = min(trips, key=lambda trip: float(apart[trip, np.roll(trip, -1)].sum()))
    return np.roll(trip, -int(np.linalg.norm(points[trip] - home, axis=1).argmin()))


def _nearest_first(apart: Floats, start: int) -> Indices:
    trip, left = [start], np.arange(len(apart)) != start
    while left.any():
        trip.append(int(np.where(left, apart[trip[-1]], np.inf).argmin()))
        left[trip[-1]] = False
    return np.array(trip)


def _untangled(apart: Floats, trip: Indices) -> Indices:
    """Reverse the stretch that saves the most, while one saves anything."""
    while True:
        onward = np.roll(trip, -1)
        legs = apart[trip, onward]
        savings = np.triu(legs[:, None] + legs - apart[np.ix_(trip, trip)] - apart[np.ix_(onward, onward)], 1)
        first, last = np.unravel_index(savings.argmax(), savings.shape)
        if savings[first, last] <= 1e-12 * legs.sum():
            return trip
        trip = np.concatenate([trip[: first + 1], trip[last:first:-1], trip[last + 1 :]])
