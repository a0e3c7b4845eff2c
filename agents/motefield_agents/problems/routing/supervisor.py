"""A node as a member of a network that it has surveyed: what it audits, and what it would act on."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from motefield_agents.kernel.algorithm import Certifying
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.synchroniser import SILENCE, Synchroniser, Talk, newest_generation, wait
from motefield_agents.kernel.tree import Tree, grow_tree
from motefield_agents.problems.routing.cycles import cancel_cycles
from motefield_agents.problems.routing.evaluation import Auditor, Findings, first_snapshot
from motefield_agents.problems.routing.subproblem import Iteration, Snapshot, Stage, open_stage
from motefield_protocol.core.decision import Decision

_ROUNDING = 1e-9
"""Added to every certified gap, to cover floating-point error."""
_LEAST_EPOCH = 20
_STALL_TICKS, _STALL_SPANS, _LEAST_PROGRESS = 3000, 50, 0.1
"""A stage has stalled if its gap has closed by under a tenth in so many ticks, and in so many audit spans."""


class Member:
    """Lasts for one generation. It starts with the decision of the last, but not with its certificate."""

    tree: Tree
    connected: bool
    """Whether the node can send data to a base."""
    _auditor: Auditor
    _reach: int
    """No node is more hops than this from a source."""

    def __init__(self, node: NodeView, round: int, before: Decision, *, may_stall: bool = False) -> None:
        self.node = node
        self.iteration: Iteration | None = None
        self.round = self._first_round = round
        self.tick = 0
        self.agreed_round: float = round
        """A recent round, the same at every node."""
        self.flows = {name: flow for name, flow in before.shares.items() if name in node.neighbours}
        self._rate = before.rate
        self._gap: float | None = None
        self._closing = False
        self.stalled = False
        """Whether some stage has stalled short of the tolerance."""
        self._may_stall = may_stall and node.tolerance > 0  # a tolerance of 0 asks for all the rounds
        self._last_progress = (0, math.inf)
        """A tick, and the gap that it had."""
        self._stage_began = self._last_snapshot = 0

    def decision(self) -> Decision:
        total = add_up(self.flows.values())
        shares = {name: flow / total for name, flow in self.flows.items() if flow > 0}
        return Decision(shares=shares, rate=self._rate, certified_gap=self._gap)

    def survey(self, demand: float, *, chooses_rate: bool) -> Talk[bool]:
        """Build the tree and find who has a path. Return whether there is anything to optimize."""
        node = self.node
        if (tree := (yield from grow_tree(node))) is None:
            self.flows = {}
            return False
        self.tree = tree
        stage = yield from open_stage(node, active=0 < node.battery < math.inf, demand=demand, flows={})
        self._auditor = Auditor(stage, tree, tree.height + 3)
        before = [self.flows.get(link.name, 0.0) for link in stage.outgoing]
        findings = yield from self._auditor.audit(first_snapshot(stage)._replace(flows=before))
        self.connected = not stage.is_base and findings.path_price < math.inf
        level = findings.totals.level
        if level == math.inf:  # there is no source, or sending is free
            self.flows, self._gap = findings.flows(1.0), 0.0
            return False
        is_source = int(self.connected and demand > 0)
        self.flows = findings.flows(level) if self.connected else {}
        self._rate = level if chooses_rate and is_source else None
        heard = yield is_source
        _, (remote,) = yield from tree.combine(maxima=[int(not is_source and not any(heard))])
        self._reach = 2 * tree.height if remote else 1
        return True

    def begin(self, stage: Stage) -> Talk[Findings]:
        """Audit the flows that a stage opens with."""
        self._auditor = Auditor(stage, self.tree, self._auditor.span)
        findings = yield from self._audit(first_snapshot(stage))
        self._stage_began = self._last_snapshot = self.tick
        self._last_progress = (self.tick, math.inf)
        return findings

    def stalls_at(self, gap: float) -> bool:
        """Note the stage's gap after an audit, and return whether it has stopped closing. All nodes agree."""
        since, before = self._last_progress
        if gap <= (1 - _LEAST_PROGRESS) * before:
            self._last_progress = (self.tick, gap)
        elif self._may_stall and self.tick - since > max(_STALL_TICKS, _STALL_SPANS * self._auditor.span):
            self.stalled |= gap > self.node.tolerance
            return True
        return False

    @property
    def stage_ticks(self) -> int:
        return self.tick - self._stage_began

    def audit_next(self) -> Talk[tuple[Snapshot, Findings]]:
        """Let the iteration run until the stage is a tenth older, and audit it while it runs on."""
        assert self.iteration
        epoch = max(_LEAST_EPOCH, 2 * self._auditor.span, (self._last_snapshot - self._stage_began) // 10)
        yield from wait(self._last_snapshot + epoch - self.tick)
        self._last_snapshot, snapshot = self.tick, self.iteration.snapshot()
        findings = yield from self._audit(snapshot)
        return snapshot, findings

    def _audit(self, snapshot: Snapshot) -> Talk[Findings]:
        pace = (self.round - self._first_round + 1) / self.tick
        ticks = 2 * (self._auditor.span + self.tree.height + self._reach + 1)
        adopted_by = self.round + ticks * pace + (ticks + 20) * (pace - 1) / 2
        findings = yield from self._auditor.audit(snapshot, [self.round, math.ceil(adopted_by)])
        self.agreed_round, adopted_by = findings.maxima
        self._closing = adopted_by >= self.node.max_rounds
        return findings

    def adopt(self, flows: Mapping[str, float], rate: float | None, gap: float) -> Talk[None]:
        """Act on a new routing, together with all other nodes.

        Where links are poor, nodes reach a tick in different rounds, and a mix of two routings may be worse
        than both. So certificates are withheld for `_reach` ticks either side of the change. Neighbours are
        at most a tick apart, so while the routing is mixed some source is within that window.
        """
        if self._closing and self._gap is not None:
            while True:  # keep the certified routing until the rounds run out
                yield from wait(1)
        self._gap = None
        yield from wait(self._reach)
        self.flows, self._rate = dict(flows), rate
        yield from wait(self._reach + 1)
        self.certify(gap)

    def cancel_cycles(self) -> Talk[None]:
        """End the iteration, and put the routing into force without its cycles. Its certificate holds."""
        self.iteration, gap = None, self.gap - _ROUNDING
        if (flows := (yield from cancel_cycles(self.node, self.tree, self.flows))) is not None:
            yield from self.adopt(flows, self._rate, gap)

    def certify(self, gap: float) -> None:
        """Claim a gap for the routing that is in force."""
        self._gap = max(gap, 0.0) + _ROUNDING if gap < math.inf else None

    @property
    def gap(self) -> float:
        return math.inf if self._gap is None else self._gap

    @property
    def certified(self) -> bool:
        """Whether the routing in force is proved to be within the tolerance."""
        return self.gap <= self.node.tolerance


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
