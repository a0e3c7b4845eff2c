"""Relays place themselves, in turns with the auction.

After each auction (see `auction`) the base calls `propose` and then `move`. A relay considers only the edge
nodes that bought its buffer, with v_i = PRR(edge_power, d_ij)·PRR(P*, d_base) and their shares s_i of its
load, and keeps them and the base in range. Moves are of two kinds:

bold      Each relay finds the position that maximizes capacity·Σ s_i·v_i, as if its whole buffer would be
          used, and reports that capacity. The base rounds the capacities to whole buffers that sum to a whole
          number of periods, and each relay goes to its spot, shifted along the line to the base to fit.
careful   Where range confines edge nodes, some buffers limit the lifetime and others go unused. So the base
          names a few lifetimes near T. For each, a relay maximizes Σ s_i·v_i among the positions whose buffer
          carries its edge nodes for so long, and reports what it would deliver. The base picks the best sum.

Moves are bold until they stop gaining. The relays then go back to where they did best, and go on carefully.
As in the central search, serving as many edge nodes as at the start comes first, and packets second.

A relay knows its own accounts, the allowed area, and from beacons the positions of the base and of its edge
nodes. One that has sold nothing counts every edge node that it hears as its own; one that hears none, or no
base, stays. The base uses only the relays' sums. This finds a local optimum, so no gap is certified.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.problems.relays.auction import Auctioneer
from motefield_agents.problems.relays.buyer import Buyer
from motefield_agents.problems.relays.messages import Announcement, RelayStatus, Sums
from motefield_agents.problems.relays.parts import ByRole
from motefield_agents.problems.relays.seller import Seller
from motefield_agents.problems.relays.siting import Members, Siting, apportion, inside, lifetimes_near
from motefield_protocol.core.node import Position, Role

_MOST_MOVES = 30
_PATIENCE = 2  # bold moves in a row without a gain


class MovingSeller(Seller):
    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._stood: dict[int, Position] = {}
        self._target = node.position
        self._capacity = 0.0
        self._options: dict[int, tuple[Position, float | None]] = {}

    def decision(self) -> Decision:
        return Decision(power=self.view.power(), position=self.node.position)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        self.node.position = inside(self.node.physics.allowed_area, self.node.position)
        return super().step(round, inbox)

    def follow(self, announcement: Announcement) -> None:
        super().follow(announcement)
        here, members = self.node.position, self._members()
        if announcement["stage"] == "propose":
            self._stood[announcement["id"]] = here
        if "lifetimes" in announcement:
            self._options = {
                each: self._lasting(each, announcement["periods"]) for each in announcement["lifetimes"]
            }
        elif "lifetime" in announcement:
            self.node.position = self._options.get(announcement["lifetime"], (here, None))[0]
        elif announcement["stage"] == "propose":
            self._target = self._siting().best(here, members) if members else here
            self._capacity = self._siting().capacity(self._target) if members else 0.0
        elif "back_to" in announcement:
            self.node.position = self._stood.get(announcement["back_to"], here)
        elif "buffers" in announcement and members:
            fitted = self._siting().with_buffer(self._target, announcement["buffers"].get(self.node.id, 0))
            self.node.position = self._target if self._siting().overreach(fitted, members) else fitted

    def status(self) -> RelayStatus:
        status = super().status()
        if self.announcement and "lifetimes" in self.announcement:
            status["deliveries"] = [packets for _, packets in self._options.values()]
        elif self.announcement and self.announcement["stage"] == "propose":
            status["capacity"] = self._capacity
        return status

    def _lasting(self, lifetime: int, periods: int) -> tuple[Position, float | None]:
        """Return where it would stand, and what it would deliver, if its sales lasted for this lifetime."""
        here, sold = self.node.position, add_up(packets for _, packets in self._sold())
        if not sold:
            return here, 0.0
        return self._siting().carrying(here, self._members(), sold * lifetime / periods) or (here, None)

    def _sold(self) -> list[tuple[Position, int]]:
        edges = self.view.with_role(Role.EDGE)
        return [
            (edge.position, account.held)
            for edge in edges
            if (account := self.accounts.get(edge.id)) and account.held
        ]

    def _members(self) -> Members:
        weights = self._sold() or [(edge.position, 1) for edge in self.view.with_role(Role.EDGE)]
        whole = add_up(weight for _, weight in weights)
        return [(position, weight / whole) for position, weight in weights]

    def _siting(self) -> Siting:
        base = self.view.base()
        assert base is not None  # an announcement has just come from it
        return Siting(self.node.physics, self.view.model, base.position, self.node.battery)


@dataclass
class _Record:
    """How the moves have gone since the network last changed."""

    relays: list[str]
    wanted: int = 0
    """The edge nodes that were served at the start."""
    best: tuple[int, float] = (-1, 0.0)
    """Edge nodes served, up to as many as are wanted, then packets."""
    best_edges: int = 0
    best_announcement: int = 0
    moves: int = 0
    stalled: int = 0
    careful: bool = False
    returning: bool = False


class PlacingAuctioneer(Auctioneer):
    """The base's part."""

    def __init__(self, node: NodeView) -> None:
        super().__init__(node)
        self._edges = 0
        self._record = _Record([])

    def needs_survey(self) -> bool:
        # The first relay to move must not cancel the announcement for those that have yet to hear it.
        return self.announcement["stage"] != "move" and super().needs_survey()

    def advance(self) -> None:
        if self.announcement["stage"] == "move":
            self.survey()
        elif self.announcement["stage"] != "propose":
            super().advance()
        elif not any(status["awaited"] for status in self.statuses.values()):
            self.announce(
                "move", **(self._best_lifetime() if self._record.careful else self._whole_buffers())
            )

    def conclude(self, sums: Sums, gap: float) -> None:
        adopt, relays, record = self.announcement["sale"], list(self.statuses), self._record
        self._edges, packets = sums["edges"], sums["packets"]
        if relays != record.relays or (record.returning and self._edges != record.best_edges):
            self._record = record = _Record(relays, self._edges)  # what was best before a failure is no guide
        served, returned = min(self._edges, record.wanted), record.returning
        gained = (served, packets * (1 - self.node.tolerance / 4)) > record.best
        record.stalled = 0 if gained and not returned else record.stalled + 1
        if at_best := (served, packets) >= record.best:
            record.best, record.best_edges, record.best_announcement = (
                (served, packets),
                self._edges,
                self.round,
            )
        stuck = record.stalled >= (1 if record.careful else _PATIENCE) or record.moves >= _MOST_MOVES
        record.returning = stuck and not (at_best or returned)
        if record.returning:
            self.announce("move", adopt=adopt, back_to=record.best_announcement)
        elif stuck and (record.careful or not self.announcement["periods"]):
            self._record = _Record([])
            self.announce("rest", adopt=adopt)
        else:
            if stuck:
                record.careful, record.stalled, record.moves = True, 0, 0
            record.moves += 1
            if record.careful:
                self.announce("propose", adopt=adopt, lifetimes=lifetimes_near(self.announcement["periods"]))
            else:
                self.announce("propose", adopt=adopt)

    def _whole_buffers(self) -> dict[str, dict[str, int]]:
        capacities = [status["capacity"] for status in self.statuses.values()]
        edges = max(self._edges, 1)
        buffers = apportion(edges * max(1, round(add_up(capacities) / edges)), capacities)
        return {"buffers": dict(zip(self.statuses, buffers, strict=True))}

    def _best_lifetime(self) -> dict[str, int]:
        totals = {}
        for at, lifetime in enumerate(self.announcement["lifetimes"]):
            packets = [status["deliveries"][at] for status in self.statuses.values()]
            if None not in packets:
                totals[lifetime] = add_up(filter(None, packets))
        return {"lifetime": max(totals, key=totals.__getitem__, default=0)}


class SelfPlacement(ByRole):
    problems = ("relay-placement",)
    moves = frozenset({Role.RELAY})
    default_rounds = 100_000
    default_tolerance = 1e-3
    parts = {Role.EDGE: Buyer, Role.RELAY: MovingSeller, Role.BASE: PlacingAuctioneer}

    def decision(self) -> Decision:
        # The auction's certificate holds for these positions only.
        return super().decision()._replace(certified_gap=None)
