"""What a host is told of the nodes around its own, and the link table that follows from it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from motefield_agents.kernel.program import Link, Neighbour, NodeView
from motefield_protocol.core.node import Facts, Position


class OwnLinks(NamedTuple):
    """One node's part of the link table, by neighbour and in order of id."""

    neighbours: dict[str, Neighbour]
    outgoing: dict[str, Link]
    incoming: dict[str, Link]
    heard_by: dict[str, Link]
    """The link to each node in earshot, neighbour or not, at the cost of sending once."""
    hears: dict[str, Link]

    @property
    def known(self) -> tuple[object, ...]:
        """The part that the node's programs see."""
        return self.neighbours, self.outgoing, self.incoming


class Surroundings:
    def __init__(self, start: Any) -> None:
        """`start` is a `motefield_protocol.messages.Start`, or on a board the same fields, unchecked."""
        self.start = start
        self._positions = {node: one.position for node, one in start.contacts.items() if one.present}
        self._ratios = {sender: dict(ratios) for sender, ratios in (start.ratios or {}).items()}

    def change(
        self, changes: Mapping[str, Position | None], ratios: Iterable[tuple[str, str, float]]
    ) -> None:
        """Move, add and remove nodes, and set delivery ratios."""
        for sender, receiver, ratio in ratios:
            self._ratios.setdefault(sender, {})[receiver] = ratio
        for node, position in changes.items():
            if position is None:
                self._positions.pop(node, None)
            else:
                self._positions[node] = position

    def _link(self, sender: str, receiver: str, distance: float) -> Link:
        physics, role = self.start.physics, self.start.contacts[sender].role
        if self.start.ratios is None:
            return Link(sender, receiver, *physics.link(role, distance))
        ratios = self._ratio(sender, receiver), self._ratio(receiver, sender)
        return Link(sender, receiver, *physics.measured_link(role, distance, *ratios))

    def _ratio(self, sender: str, receiver: str) -> float:
        ratio: float = self._ratios.get(sender, {}).get(receiver, 0.0)
        return ratio

    def links_of(self, node: str) -> OwnLinks:
        positions, measured = self._positions, self.start.ratios is not None
        outgoing: dict[str, Link] = {}
        incoming: dict[str, Link] = {}
        own = OwnLinks({}, outgoing, incoming, {} if measured else outgoing, {} if measured else incoming)
        # Data for a touring base may come when the base has gone on, so that link is kept.
        keeps_all = self.start.task.do == "operate" and not measured
        for other in sorted(self.start.links[node]) if node in positions else ():
            if other in positions:
                distance = math.dist(positions[node], positions[other])
                link = self._link(node, other, distance)
                if link.delivery or keeps_all:
                    role = self.start.contacts[other].role
                    own.neighbours[other] = Neighbour(other, role, positions[other], distance, link.send_cost)
                    back = self._link(other, node, distance)
                    if back[2:] == link[2:]:  # so that a board keeps each number once
                        back = Link(other, node, link[2], link[3], link[4])
                    own.outgoing[other], own.incoming[other] = link, back
                if measured:
                    for table, ends in ((own.heard_by, (node, other)), (own.hears, (other, node))):
                        if ratio := self._ratio(*ends):
                            once = self.start.physics.link(self.start.contacts[ends[0]].role, distance)
                            table[other] = Link(ends[0], ends[1], once[0], once[1], ratio)
        return own

    def view(self, facts: Facts, links: OwnLinks, battery: float, tolerance: float) -> NodeView:
        """Return all that a program is told when it starts."""
        start = self.start
        return NodeView(
            id=facts.id,
            role=facts.role,
            position=self._positions.get(facts.id) or start.contacts[facts.id].position,
            battery=battery,
            rate=(facts.rate or 0.0) if facts.generates else 0.0,
            generates=facts.generates,
            weight=facts.weight,
            problem=start.problem,
            physics=start.physics,
            seed=start.seed,
            tolerance=tolerance,
            max_rounds=start.max_rounds,
            facts=start.facts.get(facts.id, {}),
            neighbours=dict(links.neighbours),
            outgoing=links.outgoing,
            incoming=links.incoming,
            idle=facts.idle_power(start.physics.energy),
            capacity=facts.full_charge,
        )


def relink(node: NodeView, links: OwnLinks) -> None:
    node.neighbours, node.outgoing, node.incoming = dict(links.neighbours), links.outgoing, links.incoming
