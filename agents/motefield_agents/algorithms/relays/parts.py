"""An algorithm in which edge nodes, relays and the base each play a part of their own."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from motefield_agents.algorithms.base import Certifying
from motefield_agents.algorithms.relays.view import TwoTierView
from motefield_agents.program import Message, NodeView, Outbox, Program
from motefield_protocol.decision import Decision
from motefield_protocol.node import Role


class Part(Program):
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

    parts: ClassVar[Mapping[Role, type[Part]]]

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
