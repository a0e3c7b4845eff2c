"""Relays place themselves, in turns with the auction.

After each auction (see `auction`) the base calls two more stages:

propose   Each relay finds where it would deliver most for the edge nodes that bought its buffer,
              maximize  capacity(position) · Σ_i (X_ij / Σ_k X_kj) · PRR(edge_power, d_ij) · PRR(P*, d_base),
          keeping them and the base in range, and reports the capacity that it would have there.
move      The base rounds the capacities to whole buffers that sum to a whole number of periods, since the
          rest would be wasted. Each relay goes to its spot, shifted along the line to the base to fit.

A relay knows its own books, the allowed area, and from beacons the positions of the base and of its edge
nodes. One that has sold nothing counts every edge node that it hears as its own; one that hears none, or no
base, stays. The base sees only sums. When moves stop gaining, it sends relays back to where they did best.

This finds a local optimum, so no gap is certified.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from motefield_agents.algorithms.relays.auctioneer import Auctioneer
from motefield_agents.algorithms.relays.buyer import Buyer
from motefield_agents.algorithms.relays.orders import Bulletin, Order, Sums
from motefield_agents.algorithms.relays.parts import ByRole
from motefield_agents.algorithms.relays.seller import Seller
from motefield_agents.algorithms.relays.siting import Members, Siting, apportion, inside
from motefield_agents.program import Message, NodeView, Outbox
from motefield_protocol.decision import Decision
from motefield_protocol.node import Position, Role

_MOST_MOVES = 30
_PATIENCE = 2  # moves in a row without a gain


class MovingSeller(Seller):
    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._stood: dict[int, Position] = {}
        self._target = node.position
        self._capacity = 0.0

    def decision(self) -> Decision:
        return Decision(power=self.view.power(), position=self.node.position)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.node.position = inside(self.node.physics.allowed_area, self.node.position)
        return super().step(round, inbox)

    def obey(self, order: Order) -> None:
        super().obey(order)
        here, members = self.node.position, self._members()
        if order["stage"] == "propose":
            self._stood[order["id"]] = here
            self._target = self._choose(here, members) if members else here
            self._capacity = self._siting().capacity(self._target) if members else 0.0
        elif "back_to" in order:
            self.node.position = self._stood.get(order["back_to"], here)
        elif "buffers" in order and members:
            fitted = self._siting().with_buffer(self._target, order["buffers"].get(self.node.id, 0))
            self.node.position = self._target if self._siting().overreach(fitted, members) else fitted

    def bulletin(self) -> Bulletin:
        bulletin = super().bulletin()
        if self.order and self.order["stage"] == "propose":
            bulletin["capacity"] = self._capacity
        return bulletin

    def _choose(self, here: Position, members: Members) -> Position:
        assert self.order
        if self.node.physics.radio.range and self.order["periods"] and not self._sold():
            # Its buffer is wasted here, so it ventures out to where more edge nodes may hear it.
            return self._siting().outpost(here, members)
        return self._siting().best(here, members)

    def _sold(self) -> list[tuple[Position, int]]:
        edges = self.view.with_role(Role.EDGE)
        return [
            (edge.position, line.held) for edge in edges if (line := self.books.get(edge.id)) and line.held
        ]

    def _members(self) -> Members:
        weights = self._sold() or [(edge.position, 1) for edge in self.view.with_role(Role.EDGE)]
        whole = sum(weight for _, weight in weights)
        return [(position, weight / whole) for position, weight in weights]

    def _siting(self) -> Siting:
        base = self.view.base()
        assert base is not None  # an order has just come from it
        return Siting(self.node.physics, self.view.model, base.position, self.node.battery)


@dataclass
class _Record:
    """How the moves have gone since the network last changed."""

    relays: list[str]
    best: tuple[int, float] = (-1, 0.0)
    """Edge nodes served, then packets."""
    best_order: int = 0
    moves: int = 0
    stalled: int = 0
    returning: bool = False


class Marshal(Auctioneer):
    """The base's part."""

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._edges = 0
        self._record = _Record([])

    def needs_survey(self) -> bool:
        # The first relay to move must not cancel the order for those that have yet to hear it.
        return self.order["stage"] != "move" and super().needs_survey()

    def advance(self) -> None:
        if self.order["stage"] == "move":
            self.survey()
        elif self.order["stage"] != "propose":
            super().advance()
        elif not any(bulletin["awaited"] for bulletin in self.bulletins.values()):
            capacities = [bulletin["capacity"] for bulletin in self.bulletins.values()]
            edges = max(self._edges, 1)
            buffers = apportion(edges * max(1, round(sum(capacities) / edges)), capacities)
            self.give("move", buffers=dict(zip(self.bulletins, buffers, strict=True)))

    def conclude(self, sums: Sums, gap: float) -> None:
        adopt, relays, record = self.order["sale"], list(self.bulletins), self._record
        self._edges, packets = sums["edges"], sums["packets"]
        if relays != record.relays or (record.returning and self._edges != record.best[0]):
            self._record = record = _Record(relays)  # what was best before a failure is no guide
        gained = (self._edges, packets * (1 - self.node.tolerance / 4)) > record.best
        record.stalled = 0 if gained else record.stalled + 1
        if is_best := (self._edges, packets) >= record.best:
            record.best, record.best_order = (self._edges, packets), self.round
        if not record.returning and record.stalled < _PATIENCE and record.moves < _MOST_MOVES:
            record.moves += 1
            self.give("propose", adopt=adopt)
        elif is_best or record.returning:
            self._record = _Record([])
            self.give("rest", adopt=adopt)
        else:
            record.returning = True
            self.give("move", adopt=adopt, back_to=record.best_order)


class SelfPlacement(ByRole):
    problems = ("relay-placement",)
    moves = frozenset({Role.RELAY})
    default_rounds = 100_000
    default_tolerance = 1e-3
    parts = {Role.EDGE: Buyer, Role.RELAY: MovingSeller, Role.BASE: Marshal}

    def decision(self) -> Decision:
        # The auction's certificate holds for these positions only.
        return super().decision().model_copy(update={"certified_gap": None})
