"""What a node of a two-tier network works out from its own facts and its neighbour table."""

from motefield_agents.program import Neighbour, NodeView
from motefield_protocol.node import Role


class TwoTierView:
    def __init__(self, node: NodeView) -> None:
        assert node.physics.relaying is not None
        self._node = node
        self.model = node.physics.relaying

    def with_role(self, role: Role) -> list[Neighbour]:
        return [neighbour for neighbour in self._node.neighbours.values() if neighbour.role is role]

    def base(self) -> Neighbour | None:
        return next(iter(self.with_role(Role.BASE)), None)

    def first_hop(self, neighbour: str) -> float:
        """Return the reception rate between an edge node and a relay, of which this node is one."""
        return self.model.reception_rate(self.model.edge_power, self._node.neighbours[neighbour].distance)

    # The rest concern a relay. One that has no base in range can do nothing.

    def power(self) -> float:
        return self.model.relay_power(base.distance) if (base := self.base()) else 0.0

    def second_hop(self) -> float:
        return self.model.relay_reception(base.distance) if (base := self.base()) else 0.0

    def buffer(self) -> int:
        return self.model.buffer(self._node.battery, base.distance) if (base := self.base()) else 0
