"""A data program: a node's behaviour while the network operates."""

import math
from abc import abstractmethod
from collections.abc import Sequence

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.battery import Battery
from motefield_agents.kernel.program import Message, NodeView, Outbox, Program
from motefield_protocol.core.node import Tally


class Behaviour(Program):
    """A node acting on its decision: it moves data, pays from `battery`, keeps `tally`, and dies.

    Link conditions do not apply here: data is lost only as the problem's own model says. From the round
    after a node dies it is gone from its neighbours' tables.
    """

    links_may_appear = False
    """Whether events change its links, so that a new neighbour may have missed what it has said."""

    def __init__(
        self,
        node: NodeView,
        battery: Battery,
        decision: Decision,
        time_step: float,
        fails_at: float = math.inf,
        rate_changes: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.node = node
        self.battery = battery
        self.decision = decision
        self.time_step = time_step
        """The emulated time that a round covers at first."""
        self.fails_at = fails_at
        """The emulated time of a scripted fault, at which the behaviour calls `die`."""
        self.rate_changes = sorted(rate_changes, reverse=True)
        """The (time, rate) of each change that is yet to come, the next one last."""
        self.tally = Tally()
        self._latest: tuple[int, Outbox] = (0, {})
        self.prepare()

    def prepare(self) -> None:
        """Set up what a subclass needs."""

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self.tally.died_at is None:
            outbox = self.operate(round, inbox)
            self._latest = (round, outbox)
            return outbox
        return self.after_death(inbox)

    def time_at(self, round: int) -> float:
        """Return the emulated time at the end of a round that it has played, or has rested through."""
        return self.tally.clock

    def follow(self, decision: Decision) -> None:
        """Act on another decision from now on."""
        self.decision = decision

    def inform(self, node: NodeView, round: int, inbox: Sequence[Message]) -> None:
        """Bring an online algorithm's view up to date. `inbox` has the data that comes in this round."""
        now = self.node
        node.battery, node.rate, node.generates = self.battery.left, now.rate, now.generates
        node.generated, node.received, node.sent, node.held = now.generated, now.received, now.sent, now.held
        for message in inbox:
            node.held += self.data_in(message)
        node.time_step, node.time = self.time_step, (round - 1) * self.time_step

    def after_death(self, inbox: Sequence[Message]) -> Outbox:
        """Account for data that was already on its way."""
        self.tally.lost += add_up(self.data_in(message) for message in inbox)
        return {}

    def acted(self, round: int) -> Decision:
        """Return where its data went in this round. After a death nearby that is not what it decided."""
        outbox = (self._latest[1] if self._latest[0] == round else None) or {}
        sent = {hop: self.data_in(Message(self.node.id, round, body)) for hop, body in outbox.items() if hop}
        shares = {hop: amount for hop, amount in sent.items() if amount > 0}
        plan = self.decision
        return Decision(shares=shares, rate=plan.rate, position=plan.position, details=plan.details)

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


class OnlineBehaviour(Behaviour):
    """The data program beside an online algorithm. Its time steps are all alike, and it is told to stop."""

    arrivals: dict[str, tuple[float, float]] | None = None
    """At a base that has stopped: the bits from each source, and those bits times their hops."""

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        return self.operate(round, inbox) if self.tally.died_at is None else self.after_death(inbox)

    def time_at(self, round: int) -> float:
        return round * self.time_step

    @abstractmethod
    def stop(self, round: int, inbox: Sequence[Message]) -> None:
        """End operation. What has not reached a base by now is lost."""

    @abstractmethod
    def on_average(self) -> Decision:
        """Return its mean rate, and as `shares` its mean flow to each hop."""

    def restart(self) -> None:
        """Come back after a failure, with the battery that it had."""
        self.tally.died_at, self.tally.failed, self.done = None, False, False
        self.follow(Decision())
