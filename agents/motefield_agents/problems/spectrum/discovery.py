"""Route discovery: a request spreads from one radio, and each radio that it reaches quotes for the last link.

It is a path vector. A request lists its hops and their claims, so a quote takes account of the path's own
earlier hops. A radio passes a request on only if it is the cheapest that it has seen, and could still win.
"""

import math
from collections.abc import Collection, Sequence
from random import Random
from typing import Any, NamedTuple

from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.problems.spectrum.channels import Channels, Request, Schedule
from motefield_agents.problems.spectrum.neighbourhood import Neighbourhood
from motefield_agents.problems.spectrum.penalties import Penalties
from motefield_agents.problems.spectrum.plan import DUST, Hop, scaled


class Route(NamedTuple):
    price: float
    """What requests are compared by: the cost with tolls and noise."""
    cost: float
    """The rise in the objective and the penalties."""
    rate: float
    hops: Sequence[Hop]


class Steering(NamedTuple):
    """Chance, by which one search goes another way than the last."""

    noise: float
    """The most by which a link raises its price, as a share of it."""
    opening_toll: float
    band_tolls: Sequence[float]


class Search(NamedTuple):
    """What is looked for. All radios know it beforehand, but `ahead` is each one's own."""

    start: str
    end: str
    rate: float
    avoid: Collection[str]
    """The radios on the rest of the path."""
    standing: Schedule
    """What has not been ripped up."""
    budget: float
    """The most that a route may cost."""
    ahead: float
    """The least that the way from this radio to the end can cost."""
    steering: Steering


class Discovery:
    def __init__(
        self, around: Neighbourhood, channels: Channels, penalties: Penalties, diameter: int, random: Random
    ) -> None:
        self._around, self._channels, self._penalties = around, channels, penalties
        self._diameter, self._random = diameter, random

    def find(self, search: Search) -> Procedure[Route | None]:
        """Return the best route to every radio, or None if there is none within the budget.

        A message has the last iteration in which a request is known to have been sent, any request, and any
        better route that the end has chosen. All have heard all of it `diameter` iterations after that one.
        """
        own = self._around.id
        request = Route(0.0, 0.0, search.rate, []) if own == search.start else None
        takes_part = own != search.start and own not in search.avoid and search.ahead <= search.budget
        best = reply = None
        cheapest, iteration, latest, told = math.inf, 0, 1, 1
        while iteration < latest + self._diameter:
            message: list[Any] = [latest, request and tuple(request), reply and tuple(reply)]
            heard = (
                yield [part or SILENCE for part in message] if request or reply or latest > told else SILENCE
            )
            iteration, told, request, reply = iteration + 1, latest, None, None
            for said in filter(None, heard):
                if said[0] > latest:
                    latest = said[0]
                if said[2] and (best is None or said[2][0] < best.price):
                    best = reply = Route(*said[2])
            for sender, link in self._around.links.items() if takes_part else ():
                if not (said := heard[link.place]) or not said[1]:
                    continue
                so_far = Route(*said[1])
                to_beat = min(cheapest, best.price - search.ahead if best else math.inf)
                if so_far.price >= to_beat or so_far.cost + search.ahead > search.budget:
                    continue
                route = self._extended(so_far, sender, search)
                if (
                    route
                    and route.price < to_beat * (1 - DUST)
                    and route.cost + search.ahead <= search.budget
                ):
                    cheapest, request = route.price, route
            if request and own == search.end:
                best, reply, request = request, request, None
            elif request:
                latest = iteration + 1
        return best

    def _extended(self, route: Route, sender: str, search: Search) -> Route | None:
        """Return the route with one more hop, from `sender` to this radio."""
        own, link, penalties = self._around.id, self._around.links[sender], self._penalties
        if any(hop[0] == own for hop in route.hops):
            return None
        schedule, draw = self._channels.schedule(route.hops, search.standing), self._random.random
        noise, opening_toll, band_tolls = search.steering
        spread = noise * penalties.unit / 2
        tolls = {
            band: penalties.history(sender, own, band) + band_tolls[band] + spread * draw()
            for band in link.bands
        }
        clashes = self._around.clashes(sender, schedule, penalties.conflict)
        request = Request(
            sender, own, link.snr, route.rate, tolls, clashes, penalties.overflow_prices, opening_toll
        )
        quote = self._channels.quote(schedule, request)
        if not quote.claims:
            return None
        hops, price = route.hops, route.price + quote.price * (1 + noise * draw())
        if quote.rate < route.rate * (1 - DUST):
            hops = scaled(hops, quote.rate / route.rate)
            price += penalties.shortfall((route.rate - quote.rate) / search.rate)
        cost = route.cost + quote.price - quote.tolls
        return Route(price, cost, quote.rate, [*hops, (sender, own, link.snr, quote.claims)])
