"""`online-prices`: each node sends its data along the path that is cheapest at the present energy prices.

A node knows its own battery and links, and from each neighbour the last beacon: `[stamp, path, energy]`.
These are the neighbour's path price (null if it has no path) and its energy price, each as a level: 256 times
the logarithm. In each time step:

1. A price that was not just heard is taken to have risen, faster than the node's own path price has lately.
   So a silent neighbour is not overloaded.
2. Its own energy price is `exp(steepness · share of the battery spent) / joules left`. The price of a hop is
   what sending costs at that price, what receiving costs at the neighbour's, and the neighbour's path price.
3. Its hop is the cheapest neighbour whose stamp is above its own. It keeps its data for the moment if that is
   far dearer than the cheapest of all, and keeps a part if sending all would take much of its battery.
4. It raises its stamp to just under that hop's, but not past that of any neighbour that it may soon want. It
   would otherwise run ahead of such a neighbour for good.
5. It sends a beacon if its price has strayed from what its neighbours believe, or if it has long been silent.

A base's stamp is 256 times the round. Stamps never fall, and they rise along every path, so next hops form no
loop however beacons are lost or delayed. A node that restarts has forgotten its stamp, and takes the highest
that it can have had.

The price is that of Chang and Tassiulas, "Maximum lifetime routing in wireless sensor networks" (2004), with
the exponential of Kar and others, "Routing for network capacity maximization" (2003).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from motefield_agents.kernel.algorithm import Decision, Online, parameter
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_protocol.core.node import Role

STAMPS_A_ROUND = LEVELS_AN_E = 256
FREE = -200 * LEVELS_AN_E
"""The level of a price of 0."""
_MARGIN = 1.015
"""On a price as it is heard. It makes a longer path a little dearer."""
_WORTH_WAITING = 2.0
"""A hop is not used while another that is so many times cheaper waits for its stamp."""
_SOON_WANTED = 2.0
"""A neighbour nearer to a base, with a path up to so many times dearer than the cheapest, may be next."""
_TREND_STEPS, _LEAST_RISE = 128, 0.002
"""The time steps over which a node averages the rise of its path price, and the least rise it assumes."""
_MOST_A_STEP = 0.01
"""The share of its battery that a node spends on sending in one time step. With an amplifier, one step's data
over a long link could otherwise empty it before its price had risen."""
_LARGE = 1e9
_BEACON_BITS, _MOST_NEAR = 160, 8

_Offer = tuple[float, float, int, str]
"""Of a neighbour: the cost of sending to it, its price divided by `_aged`, its stamp and its id."""


def level_of(amount: float) -> int:
    return max(FREE, math.ceil(LEVELS_AN_E * math.log(amount))) if amount > 0 else FREE


def amount_of(level: int) -> float:
    return math.exp(level / LEVELS_AN_E) if level > FREE else 0.0


class OnlinePrices(Online):
    problems: ClassVar[tuple[str, ...]] = ("lifetime",)

    @dataclass(frozen=True)
    class Parameters:
        steepness: float = parameter(25.0, "How fast a price rises as the battery drains.", ge=0, le=60)
        ageing: float = parameter(
            2.0, "A silent price is taken to rise so many times as fast as one's own.", ge=0, le=20
        )
        drift: float = parameter(0.07, "A price this far from what neighbours believe is sent at once.", ge=0)
        silence: int = parameter(8, "The most time steps between two beacons.", ge=1)
        budget: float = parameter(2e-5, "The share of its battery that a node spends on one beacon.", gt=0)

    parameters: Parameters

    def __init__(self, node: NodeView, parameters: Parameters) -> None:
        super().__init__(node, parameters)
        self.hop: str | None = None
        self.path_price = math.inf
        self._waits = False
        """Whether it keeps its data in this time step, though it has a hop."""
        self._offers: dict[str, _Offer] = {}
        self._aged = 1.0
        self._rise = 0.0
        """What a step of silence is taken to add to the logarithm of a price."""
        self._trailing: float | None = None
        """A moving average of the logarithm of its path price."""
        self._energy_price = 0.0
        self._stamp: int | None = None
        self._said: int | None = None
        self._said_in = self._next_broadcast = 0
        self.neighbours_changed()

    def neighbours_changed(self) -> None:
        """Choose whom beacons go to. With an amplifier, reaching the farthest can cost more than the data."""
        node, links = self.node, self.node.outgoing
        self._offers = {
            name: (links[name].send_cost, *offer[1:]) for name, offer in self._offers.items() if name in links
        }
        self._by_cost = sorted((link.send_cost, name) for name, link in links.items())
        once = sorted(
            (_BEACON_BITS * link.send_cost * link.delivery * node.incoming[name].delivery, name)
            for name, link in links.items()
        )
        budget = self.parameters.budget * node.capacity
        self._broadcast_cost = once[-1][0] / budget if once else 0.0
        self._near = []
        for joules, name in once[:_MOST_NEAR]:
            if (budget := budget - joules) >= 0:
                self._near.append(name)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        node = self.node
        if self._stamp is None:
            self._stamp, self._said_in = STAMPS_A_ROUND * (round - 1), round
        self._age()
        self.hear(inbox)
        if node.role is Role.BASE:
            self._stamp = STAMPS_A_ROUND * round
            return self._announce(round, FREE)
        if node.capacity < math.inf:
            self._energy_price = self.energy_price()
        self._choose(self._stamp)
        self._follow_trend()
        return self._announce(round, None if self.hop is None else level_of(self.path_price))

    def energy_price(self) -> float:
        """Return what the node charges for a joule."""
        node = self.node
        left = max(node.battery, 1e-9 * node.capacity)
        return math.exp(self.parameters.steepness * (1 - left / node.capacity)) / left

    def _age(self) -> None:
        """Raise every offer's price at once, by raising the unit in which they are kept."""
        self._aged *= math.exp(self._rise)
        if self._aged > _LARGE:
            for cost, price, stamp, name in list(self._offers.values()):
                self._offers[name] = cost, price * self._aged, stamp, name
            self._aged = 1.0

    def _follow_trend(self) -> None:
        if 0 < self.path_price < math.inf:
            now = math.log(self.path_price)
            trailing = now if self._trailing is None else min(now, self._trailing)
            trend = (now - trailing) / _TREND_STEPS
            self._trailing, self._rise = trailing + trend, self.parameters.ageing * trend + _LEAST_RISE

    def hear(self, inbox: Sequence[Message]) -> None:
        offers, links, scale = self._offers, self.node.outgoing, _MARGIN / self._aged
        for sender, _, body in inbox:
            if sender not in offers or body[0] >= offers[sender][2]:
                link, price = links[sender], math.inf if body[1] is None else amount_of(body[1])
                price += amount_of(body[2]) * link.receive_cost
                offers[sender] = link.send_cost, scale * price, body[0], sender

    def _shortlist(self, energy_price: float, own_stamp: int) -> list[_Offer]:
        """Return the offers that can matter, judged by the last hop's. It only saves time."""
        last, most = self._offers.get(self.hop or ""), math.inf
        if last and last[2] > own_stamp:
            most = _SOON_WANTED * (energy_price * last[0] + last[1])
        offers, shortlist = self._offers, []
        for cost, name in self._by_cost:
            if (sending := energy_price * cost) > most:
                break
            if name in offers and sending + offers[name][1] <= most:
                shortlist.append(offers[name])
        return shortlist

    def _choose(self, own_stamp: int) -> None:
        energy_price = self._energy_price / self._aged
        offers = self._shortlist(energy_price, own_stamp)
        least = least_allowed = math.inf
        cheapest_stamp, hop_stamp, hop = 0, 0, None
        for cost, onward, stamp, name in offers:
            if (price := energy_price * cost + onward) < least_allowed:
                if stamp > own_stamp:
                    least_allowed, hop_stamp, hop = price, stamp, name
                if price < least:
                    least, cheapest_stamp = price, stamp
        self.hop, self.path_price = hop, least_allowed * self._aged
        self._waits = least_allowed > _WORTH_WAITING * least
        if hop is None:
            return
        lowest, near = min(cheapest_stamp, hop_stamp), _SOON_WANTED * least
        for cost, onward, stamp, _ in offers:
            if stamp < lowest and onward < least and energy_price * cost + onward < near:
                lowest = stamp
        self._stamp = max(own_stamp, lowest - 1)

    def _is_due(self, round: int, level: int | None) -> bool:
        parameters, silent = self.parameters, round - self._said_in
        if silent >= parameters.silence or (level is None) != (self._said is None):
            return True
        if level is None or self._said is None or level == FREE:
            return False
        believed = self._said + LEVELS_AN_E * self._rise * silent
        return abs(level - believed) > LEVELS_AN_E * parameters.drift

    def _announce(self, round: int, level: int | None) -> Outbox:
        if self.node.role is Role.EDGE or not self._is_due(round, level):
            return {}
        self._said, self._said_in = level, round
        beacon = self.beacon(level)
        if self._broadcast_cost <= 1 or round >= self._next_broadcast:
            self._next_broadcast = round + int(self._broadcast_cost * self.parameters.silence)
            return {EVERYONE: beacon}
        return dict.fromkeys(self._near, beacon)

    def beacon(self, level: int | None) -> list[Any]:
        return [self._stamp, level, level_of(self._energy_price)]

    def decision(self) -> Decision:
        node, hop = self.node, self.hop
        if hop is None or self._waits:
            return Decision()
        joules = (node.held + node.rate * node.time_step) * self._offers[hop][0]
        if joules <= (most := _MOST_A_STEP * node.capacity):
            return Decision(shares={hop: 1.0})
        return Decision(shares={hop: most / joules, node.id: 1 - most / joules})
