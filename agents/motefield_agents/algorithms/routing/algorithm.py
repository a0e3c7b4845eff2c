"""What the routing algorithms share: an iteration and its supervisor, run tick by tick on one node."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field

from motefield_agents.algorithms.base import Certifying
from motefield_agents.algorithms.routing.audit import Findings
from motefield_agents.algorithms.routing.levels import Goal, Levels
from motefield_agents.algorithms.routing.member import Member
from motefield_agents.algorithms.routing.stage import Iteration, Stage
from motefield_agents.algorithms.routing.synchroniser import SILENCE, Synchroniser, Talk, newest_generation
from motefield_agents.program import EVERYONE, Message, NodeView, Outbox
from motefield_protocol.decision import Decision
from motefield_protocol.quantities import Model


class Supervised(Certifying):
    """Runs `supervise` and the iteration that it has started side by side, in one broadcast a tick.

    A node whose neighbours change begins a new generation, named by the round, and every node that hears of
    a newer generation joins it. They survey the network again, and start from the routing that they hold.
    """

    default_rounds = 50_000
    may_stall: ClassVar[bool] = False
    """Whether the nodes give up when the gap no longer closes."""

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._member = Member(node, 1, Decision())
        self._clock = Synchroniser(node.neighbours, 0)
        self._supervisor: Talk[None]
        self._changed = False

    @abstractmethod
    def supervise(self, member: Member) -> Talk[None]:
        """Go through one generation, and return when there is nothing left to do."""

    def decision(self) -> Decision:
        return self._member.decision()

    @property
    def surveyed_in(self) -> int:
        return self._clock.generation

    def neighbours_changed(self) -> None:
        self._changed = True

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        if self._changed:
            message = self._begin(round, round, ())
        elif self._clock.tick == 0 or self._clock.receive(round, inbox):
            message = self._begin(round, newest_generation(inbox), inbox)
        elif self.done:
            message = self._clock.answer(inbox)
        else:
            message = self._tick(round)
        return {EVERYONE: message} if message and self.node.neighbours else {}

    def _begin(self, round: int, generation: int, inbox: Sequence[Message]) -> list[Any] | None:
        self.done = self.stalled = self._changed = False
        self._member = Member(self.node, round, self.decision(), may_stall=self.may_stall)
        self._clock = Synchroniser(self.node.neighbours, generation)
        self._supervisor = self.supervise(self._member)
        message = self._clock.say(round, SILENCE, next(self._supervisor))
        self._clock.receive(round, inbox)
        return message

    def _tick(self, round: int) -> list[Any] | None:
        clock, member = self._clock, self._member
        if (heard := clock.complete()) is None:
            return clock.repeat(round)
        words, notes = heard
        member.round, member.tick = round, clock.tick
        if member.iteration:
            member.iteration.advance(words)
        try:
            note = self._supervisor.send(notes)
        except StopIteration:
            self.done, self.stalled = True, member.stalled
            return None
        return clock.say(round, member.iteration.word() if member.iteration else SILENCE, note)


StageGap = Annotated[
    float, Field(gt=0, lt=1, description="The gap at which a stage ends, as a share of the tolerance.")
]
StageTicks = Annotated[int, Field(ge=1, description="The ticks after which a stage ends anyway.")]


class MaxMinParameters(Model):
    stage_gap: StageGap = 0.1
    stage_ticks: StageTicks = 2000


class MaxMin(Supervised):
    """Solves `lifetime` in one stage, and `node-lifetimes` and `rates` in as many as they need."""

    problems = ("lifetime", "node-lifetimes", "rates")
    parameters: MaxMinParameters

    @abstractmethod
    def start(self, stage: Stage, findings: Findings, target: float) -> Iteration:
        """Return the iteration for a stage, given its first audit and the level to aim at."""

    def supervise(self, member: Member) -> Talk[None]:
        node, parameters = self.node, self.parameters
        chooses_rate = node.problem == "rates"
        demand = (node.physics.required_lifetime or 1.0) * node.generates if chooses_rate else node.rate
        if not (yield from member.survey(demand, chooses_rate=chooses_rate)):
            return
        gap, ticks = parameters.stage_gap * (node.tolerance or self.default_tolerance), parameters.stage_ticks
        opening_flows, live = member.flows, True
        while not (member.certified or member.stalled):
            goal = Goal(demand, chooses_rate, node.problem != "lifetime", gap, ticks)
            levels = Levels(member, goal, self.start, opening_flows, live=live)
            yield from levels.run()
            if not live and levels.gap < member.gap:
                yield from member.adopt(levels.flows, levels.rate, levels.gap)
            # If the tolerance is still not met, go through the stages again with more care.
            gap, ticks, live = gap / 10, ticks * 4, False
        yield from member.cancel_cycles()
