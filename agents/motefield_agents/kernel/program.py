"""A node program: a state machine that takes a node's own facts and inbox, and gives its outbox."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Final, NamedTuple, TypeAlias

from motefield_protocol.core.links import Physics
from motefield_protocol.core.node import Position, Role

EVERYONE: Final = ""
"""The outbox key for a broadcast: one transmission that every neighbour hears. No node has this id."""

Outbox: TypeAlias = Mapping[str, Any]
"""A neighbour's id, or EVERYONE, to a body: any JSON value with finite numbers."""


class Message(NamedTuple):
    sender: str
    sent: int
    """The round in which it was sent: the one before, unless links delay it."""
    body: Any
    """Do not change it. The hearers of a broadcast share one copy."""


class Neighbour(NamedTuple):
    """What a node knows of a neighbour, as it would from beacons."""

    id: str
    role: Role
    position: Position
    distance: float
    cost: float
    """Joules to get one bit of data to it, resending included."""


class Link(NamedTuple):
    """A row of the link table: one direction of one link."""

    sender: str
    receiver: str
    send_cost: float
    """The joules that a bit of data costs the sender, resending included."""
    receive_cost: float
    delivery: float
    """The share of control messages that arrive, before the run's link conditions take theirs."""


@dataclass(slots=True)
class NodeView:
    """All that a node knows before it hears a message."""

    id: str
    role: Role
    position: Position
    battery: float
    """Joules; infinite for a node without a battery, such as a base station."""
    rate: float
    """Bits generated each second; 0 if the scenario gives none."""
    generates: bool
    """Whether it is a source of data, at `rate` or at a rate that the problem chooses."""
    weight: float
    neighbours: Mapping[str, Neighbour]
    """The living nodes that it can exchange data with, in order of id. It hears no others."""
    problem: str
    physics: Physics
    seed: int
    tolerance: float
    """The relative gap under which the nodes may stop."""
    max_rounds: int
    outgoing: Mapping[str, Link] = field(default_factory=dict)
    """The link to each neighbour; `incoming` has the link from each."""
    incoming: Mapping[str, Link] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    """What the problem's family adds, such as the node's floor in a building."""
    idle: float = 0.0
    """The watts that its battery gives for as long as it lives, whatever it sends."""
    capacity: float = math.inf
    """The joules of its battery when full."""
    time: float = 0.0
    """The emulated seconds at which this round begins. It and the rest are for `Online` algorithms."""
    time_step: float = 0.0
    generated: float = 0.0
    """The bits that it generated in the last time step; and likewise, those that it received and sent."""
    received: float = 0.0
    sent: float = 0.0
    held: float = 0.0
    """The bits in its queue: those that have just come, and any that it kept for want of a next hop."""


class Program(ABC):
    """What a control program (`Algorithm`) and a data program (`Behaviour`) have in common."""

    moves: ClassVar[frozenset[Role]] = frozenset()
    """The roles that may move, by setting `self.node.position` in `step`. Links follow in the next round."""

    node: NodeView

    done: bool = False
    """Set it when the node has nothing more to say.

    A node that is done is stepped only when a message comes or its neighbours change, and may then
    clear the flag. The run ends when all are done and no message is on its way.
    """

    @abstractmethod
    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        """Take one round's messages, ordered by `sent` and then sender, and return those to send.

        Rounds count from 1. A node that sleeps through a round is not stepped and hears nothing.
        """

    def neighbours_changed(self) -> None:  # noqa: B027 - reacting is optional
        """Called before `step` when `node.neighbours` has changed, as by a failure or a move."""
