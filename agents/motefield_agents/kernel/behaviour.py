"""The class that every role's behaviour extends."""

import math
from abc import abstractmethod
from collections.abc import Sequence

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import Message, NodeView, Outbox, Program
from motefield_protocol.core.decision import Decision
from motefield_protocol.core.tally import Tally


class Behaviour(Program):
    """A node acting on its decision: it moves data, pays from `node.battery`, keeps `tally`, and dies.

    Link conditions do not apply here: data is lost only as the problem's own model says. From the round
    after a node dies it is gone from its neighbours' tables.
    """

    def __init__(self, node: NodeView, decision: Decision, epoch: float, fails_at: float = math.inf) -> None:
        self.node = node
        self.decision = decision
        self.epoch = epoch
        """The emulated time that a round covers at first."""
        self.fails_at = fails_at
        """The emulated time of a scripted fault, at which the behaviour calls `die`."""
        self.tally = Tally()
        self._latest: tuple[int, Outbox] = (0, {})

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self.tally.died_at is None:
            outbox = self.operate(round, inbox)
            self._latest = (round, outbox)
            return outbox
        return self.after_death(inbox)

    def after_death(self, inbox: Sequence[Message]) -> Outbox:
        """Account for data that was already on its way."""
        self.tally.lost += add_up(self.data_in(message) for message in inbox)
        return {}

    def acted(self, round: int) -> Decision:
        """Return where its data went in this round. After a death nearby that is not what it decided."""
        outbox = (self._latest[1] if self._latest[0] == round else None) or {}
        sent = {hop: self.data_in(Message(self.node.id, round, body)) for hop, body in outbox.items() if hop}
        shares = {hop: amount for hop, amount in sent.items() if amount > 0}
        return Decision(shares=shares, rate=self.decision.rate, position=self.decision.position)

    def die(self, time: float, *, failed: bool = False) -> None:
        self.tally.died_at = self.tally.clock = time
        self.tally.failed = failed
        self.tally.cut_off = False
        self.done = True

    @abstractmethod
    def operate(self, round: int, inbox: Sequence[Message]) -> Outbox:
        """Take one round while alive. Data that it neither sends on nor delivers goes into `tally.lost`."""

    @abstractmethod
    def data_in(self, message: Message) -> float:
        """Return how much data a message carries, which is lost if it reaches a dead node."""
