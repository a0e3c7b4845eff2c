"""`rpl`: the tree of least expected transmissions that most real networks use. It is blind to batteries.

This is the upward routing of RPL (RFC 6550), with the rank of MRHOF (RFC 6719), adverts paced by Trickle
(RFC 6206), and no local repair. A node knows its links, and neighbours' adverts: `[version, rank, wanted]`.
A rank is 128 times the expected transmissions to a base, or null from a node that offers no path.

A node takes a parent only if that has a newer version, or a lower rank than the node has had in this one. So
no loop forms. A node that this rule leaves stuck sets `wanted` to the present round. All pass on the highest
that they have heard, and a base answers by making it its version. A node that restarts has forgotten its
version, and takes none from before its start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from motefield_agents.kernel.algorithm import Decision, Online, parameter
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_protocol.core.chance import chance, stream
from motefield_protocol.core.node import Role

RANK_A_TRANSMISSION = 128


@dataclass(frozen=True)
class TreeParameters:
    hysteresis: float = parameter(0.5, "The expected transmissions that a new parent must save.", ge=0)
    doublings: int = parameter(8, "How often Trickle doubles its interval, from 2 time steps.", ge=0, le=30)
    redundancy: int = parameter(10, "A node that has heard so many adverts like its own keeps quiet.", ge=1)


class Trickle:
    """Says when to advertise: once in each interval, which doubles for as long as nothing is new."""

    _SHORTEST = 2

    def __init__(self, node: NodeView, parameters: TreeParameters) -> None:
        self._chances, self._parameters = stream(node.seed, "trickle", node.id), parameters
        self._length = self._ends = self._speaks = self.heard = 0

    def reset(self, round: int) -> None:
        if self._length != self._SHORTEST:
            self._begin(round, self._SHORTEST)

    def is_due(self, round: int) -> bool:
        if round >= self._ends:
            self._begin(round, min(2 * self._length, self._SHORTEST << self._parameters.doublings))
        if round < self._speaks:
            return False
        self._speaks = self._ends
        return self.heard < self._parameters.redundancy

    def _begin(self, round: int, length: int) -> None:
        self._length, self._ends, self.heard = length, round + length, 0
        self._speaks = round + int(length * (1 + chance(self._chances, round)) / 2)


class Dodag:
    """One node's place in RPL's tree, which it calls a destination-oriented directed acyclic graph."""

    def __init__(self, node: NodeView, parameters: TreeParameters) -> None:
        self.parent: str | None = None
        self._node, self._trickle = node, Trickle(node, parameters)
        self._hysteresis = RANK_A_TRANSMISSION * parameters.hysteresis
        self._offers: dict[str, tuple[int, float]] = {}
        self._version = self._wanted = 0
        self._rank: float = math.inf
        self._lowest_rank = self._told_rank = math.inf
        self.stale = True

    def hear(self, round: int, sender: str, advert: Sequence[Any]) -> None:
        version, rank, wanted = advert
        offer = version, math.inf if rank is None else rank
        if offer != self._offers.get(sender) and version >= self._offers.get(sender, offer)[0]:
            self._offers[sender], self.stale = offer, True
        if wanted != self._wanted or (self._offers_path and (rank is None or version < self._version)):
            self._wanted, self.stale = max(self._wanted, wanted), True
            self._trickle.reset(round)
        elif rank is not None and version == self._version:
            self._trickle.heard += 1

    def advert(self, round: int) -> list[Any] | None:
        """Choose again if need be, and return what to broadcast in this round."""
        if not self._version:
            self._version = self._wanted = round
            self._trickle.reset(round)
        if self.stale:
            before, self.stale = (self._version, self._wanted), False
            if self._node.role is Role.BASE:
                self._version, self._rank = self._wanted, 0
            else:
                self._choose(round)
            moved = (
                self._rank != self._told_rank and not abs(self._rank - self._told_rank) <= self._hysteresis
            )
            if moved or before != (self._version, self._wanted):
                self._told_rank = self._rank
                self._trickle.reset(round)
        content = self._node.role is Role.EDGE and self.parent is not None and self._version == self._wanted
        if not self._trickle.is_due(round) or content:
            return None
        return [self._version, self._rank if self._offers_path else None, self._wanted]

    @property
    def _offers_path(self) -> bool:
        return self._rank < math.inf and self._node.role is not Role.EDGE

    def _choose(self, round: int) -> None:
        node, allowed, forbidden = self._node, {}, math.inf
        for name, (version, rank) in self._offers.items():
            if rank < math.inf and (link := node.outgoing.get(name)):
                through = rank + int(RANK_A_TRANSMISSION / (link.delivery * node.incoming[name].delivery))
                if version > self._version or (version == self._version and rank < self._lowest_rank):
                    allowed[name] = through, link.send_cost, name
                elif version == self._version:
                    forbidden = min(forbidden, through)
        best = min(allowed.values(), default=None)
        if best is None or self.parent not in allowed or allowed[self.parent][0] - best[0] > self._hysteresis:
            self.parent = best[2] if best else None
        self._rank = math.inf if self.parent is None else allowed[self.parent][0]
        if self.parent is not None:
            if (version := self._offers[self.parent][0]) > self._version:
                self._version, self._lowest_rank = version, math.inf
            self._lowest_rank = min(self._lowest_rank, self._rank)
        if forbidden + self._hysteresis < self._rank and self._wanted == self._version:
            self._wanted = round


class Rpl(Online):
    problems = ("lifetime",)
    Parameters = TreeParameters

    def __init__(self, node: NodeView, parameters: TreeParameters) -> None:
        super().__init__(node, parameters)
        self._tree = Dodag(node, parameters)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        for sender, _, body in inbox:
            self._tree.hear(round, sender, body)
        advert = self._tree.advert(round)
        return {EVERYONE: advert} if advert else {}

    def neighbours_changed(self) -> None:
        self._tree.stale = True

    def decision(self) -> Decision:
        return Decision(shares={} if self._tree.parent is None else {self._tree.parent: 1.0})
