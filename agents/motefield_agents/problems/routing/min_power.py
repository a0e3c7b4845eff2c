"""The cheapest path to a base: as `min-power`, and as the fallback route of data whose planned hop is gone.

It is distance-vector routing on transmit cost, kept free of loops as Babel (RFC 8966) is: a node takes a
route only if it is newer, or shorter than any that the node itself has offered. A node left without a
good one asks the bases, by flooding, for a new sequence number. So a partition never counts to infinity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from motefield_agents.kernel.algorithm import Algorithm, Decision, parameter
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import ROUNDING


class Route(NamedTuple):
    """Ordered so that the lesser is newer, or as new and shorter."""

    age: int
    """The sequence number, negated."""
    cost: float
    hops: int


class DistanceVector:
    def __init__(self, node: NodeView) -> None:
        self._node = node
        self._offers: dict[str, Route | None] = {}
        self._best_offered = Route(0, math.inf, 0)
        self._wanted = 0
        self._advertised: tuple[Route | None, int] = (None, 0)
        self.stale = True
        self.next_hop: str | None = None

    def hear(self, sender: str, advert: Any) -> None:
        route, wanted = advert
        self._offers[sender] = Route(*route) if route else None
        self._wanted = max(self._wanted, wanted)
        self.stale = True

    def start_afresh(self) -> None:
        """After missing adverts, forget them all and ask for a new sequence number, which all advertise."""
        self._offers.clear()
        self.ask_again()

    def ask_again(self) -> None:
        self._wanted += 1
        self.stale = True

    def repeat(self) -> None:
        """Advertise again, for a neighbour that has missed the last advert."""
        self._advertised, self.stale = (None, -1), True

    def is_dead_end(self, neighbour: str) -> bool:
        """Whether the neighbour is gone, or has said that it has no way to a base."""
        return neighbour not in self._node.neighbours or self._offers.get(neighbour, True) is None

    def update(self) -> Any:
        """Choose again, and return the advert to broadcast, or None if there is nothing new."""
        if not self.stale:
            return None
        self.stale = False
        route = Route(-self._wanted, 0.0, 0) if self._node.role is Role.BASE else self._choose()
        forwards = self._node.role is not Role.EDGE and self._node.battery > 0
        advert = (route if forwards else None, self._wanted)
        if advert == self._advertised:
            return None
        self._advertised = advert
        return [list(advert[0]) if advert[0] else None, self._wanted]

    def _choose(self) -> Route | None:
        chosen: tuple[float, int, str, int] | None = None
        forbidden = math.inf
        for sender, offer in self._offers.items():
            link = self._node.outgoing.get(sender)
            if offer is None or link is None or not link.delivery:
                continue
            # A hop must add more than rounding takes off, or a route could come back shorter than it left.
            option = (
                offer.cost + max(link.send_cost, ROUNDING * offer.cost),
                offer.hops + 1,
                sender,
                offer.age,
            )
            if offer < self._best_offered:
                chosen = min(chosen or option, option)
            elif offer.age == self._best_offered.age:
                forbidden = min(forbidden, option[0])
        route = None
        self.next_hop = None
        if chosen:
            cost, hops, self.next_hop, age = chosen
            route = Route(age, cost, hops)
        if forbidden < (route.cost if route else math.inf):
            self._wanted = max(self._wanted, 1 - self._best_offered.age)
        if route:
            self._best_offered = min(self._best_offered, route)
        return route


class MinPower(Algorithm):
    """Distance-vector routing on transmit cost: D(base) = 0, and D(i) = min over j of c(i, j) + D(j).

    A node knows its neighbours and what a bit to each costs. It takes no account of batteries, so it proves
    no gap. Its paths are the first that the central method `min-power` takes. `DistanceVector` keeps them
    loop-free. Its messages are part of the protocol (`Advert`), since devices speak them too.
    """

    problems = ("lifetime", "node-lifetimes")
    default_rounds = 10_000

    @dataclass(frozen=True)
    class Parameters:
        repeats: int = parameter(8, "How often news is sent on a perfect link, in case it is lost.", ge=1)

    parameters: Parameters

    def __init__(self, node: NodeView, parameters: Parameters) -> None:
        super().__init__(node, parameters)
        self._routes = DistanceVector(node)
        self._advert: Any = [None, 0]
        self._repeats_left = self._repeats()

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self.node.battery > 0:  # an empty node offers no route
            for message in inbox:
                self._routes.hear(message.sender, message.body["route"])
            if news := self._routes.update():
                self._advert, self._repeats_left = news, self._repeats()
        self.done = not self._repeats_left
        if self.done:
            return {}
        self._repeats_left -= 1
        return {EVERYONE: {"route": self._advert}}

    def neighbours_changed(self) -> None:
        self._routes.stale = True
        self._repeats_left = self._repeats()

    def catch_up(self) -> None:
        """Called on a board that has missed a round, and perhaps adverts with it."""
        self._routes.ask_again()
        self.done = False

    def _repeats(self) -> int:
        weakest = min([link.delivery for link in self.node.outgoing.values()], default=1.0)
        return math.ceil(self.parameters.repeats / weakest)

    def decision(self) -> Decision:
        return Decision(shares={self._routes.next_hop: 1.0} if self._routes.next_hop else {})
