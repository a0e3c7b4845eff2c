"""From the columns that an LP uses to stops in a short order."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.base_station.field import Field, Points
from motefield.problems.base_station.sojourns import Column
from motefield.problems.base_station.solution import Placement, Stop, Tour
from motefield.problems.routing.traffic import Traffic, without_loops
from motefield_protocol.core.node import Position

_STARTS = 12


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
