"""`min-power`, a baseline small enough for a microcontroller: each node takes its cheapest path to a base."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from motefield_agents.algorithms.base import Algorithm
from motefield_agents.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.roles.detour import Detour
from motefield_protocol.decision import Decision


class MinPower(Algorithm):
    """Distance-vector routing on transmit cost: D(base) = 0, and D(i) = min over j of c(i, j) + D(j).

    A node knows its neighbours and what a bit to each costs. It takes no account of batteries, so it proves
    no gap. Its paths are the first that the central method `min-power` takes. `Detour` keeps them loop-free.
    Its messages are part of the protocol (`Advert`), since devices speak them too.
    """

    problems = ("lifetime", "node-lifetimes")
    default_rounds = 10_000

    class Parameters(Algorithm.Parameters):
        repeats: int = Field(default=8, ge=1, description="How often news is sent, in case it is lost.")

    def __init__(self, node: NodeView, parameters: Parameters) -> None:
        super().__init__(node, parameters)
        self._routes = Detour(node)
        self._advert: Any = [None, 0]
        self._repeats_left = parameters.repeats

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self.node.battery > 0:  # an empty node offers no route
            for message in inbox:
                self._routes.hear(message.sender, message.body["route"])
            if news := self._routes.update():
                self._advert, self._repeats_left = news, self.parameters.repeats
        self.done = not self._repeats_left
        if self.done:
            return {}
        self._repeats_left -= 1
        return {EVERYONE: {"route": self._advert}}

    def neighbours_changed(self) -> None:
        self._routes.stale = True
        self._repeats_left = self.parameters.repeats

    def decision(self) -> Decision:
        return Decision(shares={self._routes.next_hop: 1.0} if self._routes.next_hop else {})
