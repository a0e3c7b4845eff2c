"""Each role's part in an algorithm of a two-tier network, and what it works out from its neighbour table."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from motefield_agents.kernel.algorithm import Certifying, Decision
from motefield_agents.kernel.program import Message, Neighbour, NodeView, Outbox, Program
from motefield_protocol.core.node import Role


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


class RolePart(Program):
    """What the nodes of one role do."""

    surveyed_in = 0
    """The round of the survey that its certified gap rests on."""

    def __init__(self, node: NodeView) -> None:
        self.node = node
        self.view = TwoTierView(node)

    def decision(self) -> Decision:
        return Decision()


class ByRole(Certifying):
    """Hands everything to the part for this node's role."""

    parts: ClassVar[Mapping[Role, type[RolePart]]]

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._part = self.parts[node.role](node)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        # A message may outlive its link.
        heard = [message for message in inbox if message.sender in self.node.neighbours]
        outbox = self._part.step(round, heard)
        self.done = self._part.done
        return outbox

    @property
    def surveyed_in(self) -> int:
        return self._part.surveyed_in

    def neighbours_changed(self) -> None:
        self._part.neighbours_changed()

    def decision(self) -> Decision:
        return self._part.decision()
