"""The wires between the bases: iterations in which each tells all the others one thing, and some more."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.synchroniser import SILENCE, Procedure, Synchronous
from motefield_protocol.core.node import Role


class Exchanged(NamedTuple):
    said: dict[str, Any]
    """What each base said to all, this one included, in order of id."""
    mail: dict[str, Any]
    """What some of them said to this one alone."""


class Backhaul(Synchronous):
    """`Synchronous` among the bases alone, whose `run` starts again when any base or area comes or goes.

    Of its neighbour table, `node` here keeps only the other bases, and `roster` only the areas' ids. So no
    base can see where an area is.
    """

    def __init__(self, node: NodeView, parameters: Any) -> None:
        self._whole, self._present = node, list(node.neighbours)
        super().__init__(replace(node, neighbours={}, outgoing={}, incoming={}), parameters)
        self._read_table()

    def _read_table(self) -> None:
        table = self._whole.neighbours
        self.node.neighbours = {name: other for name, other in table.items() if other.role is Role.BASE}
        self.bases = sorted([self.node.id, *self.node.neighbours])
        self.roster = [name for name in table if name not in self.node.neighbours]

    def neighbours_changed(self) -> None:
        """A base that moves changes every table, but nobody has come or gone."""
        if list(self._whole.neighbours) != self._present:
            self._present = list(self._whole.neighbours)
            self._read_table()
            super().neighbours_changed()

    def exchange(self, to_all: Any, to_some: Mapping[str, Any] | None = None) -> Procedure[Exchanged]:
        """Take one iteration."""
        heard = dict(zip(self.node.neighbours, (yield [to_all, to_some or {}]), strict=True))
        said = {base: heard[base][0] if base in heard else to_all for base in self.bases}
        return Exchanged(said, {base: message[1] for base, message in heard.items() if message[1]})

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        """Turn the synchroniser's broadcast into a message on each wire, with only that base's mail."""
        if not (body := super().step(round, inbox).get(EVERYONE)):
            return {}
        values, message, generation, iteration, *before = body
        return {
            base: [values, _addressed(message, base), generation, iteration]
            + [[earlier[0], _addressed(earlier[1], base)] for earlier in before]
            for base in self.node.neighbours
        }


def _addressed(message: Any, base: str) -> Any:
    return message and [message[0], message[1].get(base, SILENCE)]
