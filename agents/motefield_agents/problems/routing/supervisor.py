"""Run an optimizer on one node, evaluate it now and then, and put the best routing into force."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from motefield_agents.kernel.algorithm import Certifying, Decision
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Heard, Procedure, Synchronous, wait
from motefield_agents.kernel.tree import Tree, spanning_tree
from motefield_agents.problems.routing.cycles import cancel_cycles
from motefield_agents.problems.routing.evaluation import Evaluation, Evaluator, first_snapshot
from motefield_agents.problems.routing.subproblem import (
    Optimizer,
    Snapshot,
    Subproblem,
    budget,
    open_subproblem,
)
from motefield_protocol.core.node import Role
from motefield_protocol.core.precision import BOARD_ROUNDING, SINGLE

_LEAST_SPACING = 20
_STALL_ITERATIONS, _STALL_SPANS, _LEAST_PROGRESS = 3000, 50, 0.1
"""A gap has stalled if it has closed by under a tenth in so many iterations, and in so many spans."""


class Supervisor:
    """Lasts for one generation. It starts with the decision of the last, but not with its certificate."""

    tree: Tree
    connected: bool
    """Whether the node can send data to a base."""
    relays_idle: bool
    """Whether the level costs idle power anywhere at a node that is no source."""
    _single = False
    """Whether any node computes in single precision."""
    _evaluator: Evaluator
    _reach: int
    """No node is more hops than this from a source."""

    def __init__(self, node: NodeView, round: int, before: Decision, *, may_stall: bool = False) -> None:
        self.node = node
        self.optimizer: Optimizer | None = None
        self.round = self._first_round = round
        self.iteration = 0
        self.agreed_round: float = round
        """A recent round, the same at every node."""
        self.flows = {name: flow for name, flow in before.shares.items() if name in node.neighbours}
        self._rate = before.rate
        self._gap: float | None = None
        self._closing = False
        self.stalled = False
        """Whether some subproblem has stalled short of the tolerance."""
        self._may_stall = may_stall and node.tolerance > 0  # a tolerance of 0 asks for all the rounds
        self._last_progress = (0, math.inf)
        """An iteration, and the gap that it had."""
        self._subproblem_began = self._last_snapshot = 0

    def decision(self) -> Decision:
        total = add_up(self.flows.values())
        shares = {name: flow / total for name, flow in self.flows.items() if flow > 0}
        return Decision(shares=shares, rate=self._rate, certified_gap=self._gap)

    def survey(self, demand: float, *, chooses_rate: bool) -> Procedure[bool]:
        """Build the tree and find who has a path. Return whether there is anything to optimize."""
        node = self.node
        if (tree := (yield from spanning_tree(node))) is None:
            self.flows = {}
            return False
        self.tree = tree
        active = node.role is not Role.BASE and budget(node)[0] > 0
        local = yield from open_subproblem(node, active=active, demand=demand, flows={})
        self._evaluator = Evaluator(local, tree, tree.height + 3)
        before = [self.flows.get(link.name, 0.0) for link in local.outgoing]
        evaluation = yield from self._evaluator.evaluate(first_snapshot(local)._replace(flows=before))
        self.connected = not local.is_base and evaluation.path_price < math.inf
        level = evaluation.totals.level
        if level == math.inf or not evaluation.totals.demand:  # there is no source, or sending is free
            self.flows, self._gap = evaluation.flows(1.0), 0.0
            return False
        is_source = int(self.connected and demand > 0)
        self.flows = evaluation.flows(level) if self.connected else {}
        self._rate = level if chooses_rate and is_source else None
        heard = yield is_source
        idling = [1] if local.idle and not is_source else []
        flags = [len(idling), 1] if SINGLE else idling
        _, (remote, *anywhere) = yield from tree.combine(
            maxima=[int(not is_source and not any(heard)), *flags]
        )
        self._reach = 2 * tree.height if remote else 1
        self.relays_idle, self._single = any(anywhere[:1]), any(anywhere[1:])
        return True

    def agree(self, verdict: bool) -> Procedure[bool]:
        """Return whether a verdict on the totals holds at every node. All must take the same branch.

        In double precision they have the same figures, so there is no need to ask.
        """
        if self._single:
            _, (dissent,) = yield from self.tree.combine(maxima=[int(not verdict)])
            return not dissent
        return verdict

    @property
    def rounding(self) -> float:
        """Added to every certified gap, to cover floating-point error. Boards add some at each hop."""
        return BOARD_ROUNDING * (20 + self._evaluator.span) if self._single else 1e-9

    def begin(self, local: Subproblem) -> Procedure[Evaluation]:
        """Evaluate the flows that a subproblem opens with."""
        self._evaluator = Evaluator(local, self.tree, self._evaluator.span, single=self._single)
        evaluation = yield from self._evaluate(first_snapshot(local))
        self._subproblem_began = self._last_snapshot = self.iteration
        self._last_progress = (self.iteration, math.inf)
        return evaluation

    def stalls_at(self, gap: float) -> bool:
        """Note the gap after an evaluation, and return whether it has stopped closing. All nodes agree."""
        since, before = self._last_progress
        if gap <= (1 - _LEAST_PROGRESS) * before:
            self._last_progress = (self.iteration, gap)
        elif self._may_stall and self.iteration - since > max(
            _STALL_ITERATIONS, _STALL_SPANS * self._evaluator.span
        ):
            self.stalled |= gap > self.node.tolerance
            return True
        return False

    @property
    def subproblem_iterations(self) -> int:
        return self.iteration - self._subproblem_began

    def evaluate_next(self) -> Procedure[tuple[Snapshot, Evaluation]]:
        """Let the optimizer run until the subproblem is a tenth older, and evaluate it while it runs on."""
        assert self.optimizer
        spacing = max(
            _LEAST_SPACING, 2 * self._evaluator.span, (self._last_snapshot - self._subproblem_began) // 10
        )
        yield from wait(self._last_snapshot + spacing - self.iteration)
        self._last_snapshot, snapshot = self.iteration, self.optimizer.snapshot()
        evaluation = yield from self._evaluate(snapshot)
        return snapshot, evaluation

    def _evaluate(self, snapshot: Snapshot) -> Procedure[Evaluation]:
        pace = (self.round - self._first_round + 1) / self.iteration
        iterations = 2 * (self._evaluator.span + (1 + self._single) * self.tree.height + self._reach + 1)
        adopted_by = self.round + iterations * pace + (iterations + 20) * (pace - 1) / 2
        evaluation = yield from self._evaluator.evaluate(snapshot, [self.round, math.ceil(adopted_by)])
        self.agreed_round, adopted_by = evaluation.maxima
        self._closing = adopted_by >= self.node.max_rounds
        return evaluation

    def adopt(self, flows: Mapping[str, float], rate: float | None, gap: float) -> Procedure[None]:
        """Act on a new routing, together with all other nodes.

        Where links are poor, nodes reach an iteration in different rounds, and a mix of two routings may be
        worse than both. So certificates are withheld for `_reach` iterations either side of the change.
        Neighbours are at most an iteration apart, so while the routing is mixed some source is within that
        window.
        """
        if self._closing and self._gap is not None:
            while True:  # keep the certified routing until the rounds run out
                yield from wait(1)
        self._gap = None
        yield from wait(self._reach)
        self.flows, self._rate = dict(flows), rate
        yield from wait(self._reach + 1)
        self.certify(gap)

    def cancel_cycles(self) -> Procedure[None]:
        """End the optimizer, and put the routing into force without its cycles. Its certificate holds."""
        self.optimizer, gap = None, self.gap - self.rounding
        flows = yield from cancel_cycles(self.node, self.tree, self.flows, single=self._single)
        if flows is not None:
            yield from self.adopt(flows, self._rate, gap)

    def certify(self, gap: float) -> None:
        """Claim a gap for the routing that is in force."""
        self._gap = max(gap, 0.0) + self.rounding if gap < math.inf else None

    @property
    def gap(self) -> float:
        return math.inf if self._gap is None else self._gap

    @property
    def certified(self) -> bool:
        """Whether the routing in force is proved to be within the tolerance."""
        return self.gap <= self.node.tolerance


class Supervised(Synchronous, Certifying):
    """Runs `supervise` and the optimizer that it has started side by side, in one broadcast an iteration.

    In each generation the nodes survey the network again, and start from the routing that they hold.
    """

    default_rounds = 50_000
    may_stall: ClassVar[bool] = False
    """Whether the nodes give up when the gap no longer closes."""

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._supervisor = Supervisor(node, 1, Decision())

    @abstractmethod
    def supervise(self, supervisor: Supervisor) -> Procedure[None]:
        """Go through one generation, and return when there is nothing left to do."""

    def run(self) -> Procedure[None]:
        self._supervisor = Supervisor(self.node, self._round, self.decision(), may_stall=self.may_stall)
        yield from self.supervise(self._supervisor)
        self.stalled = self._supervisor.stalled

    def decision(self) -> Decision:
        return self._supervisor.decision()

    @property
    def surveyed_in(self) -> int:
        return self._clock.generation

    def _values(self) -> Any:
        return optimizer.values() if (optimizer := self._supervisor.optimizer) else SILENCE

    def _hear_values(self, heard: Heard) -> None:
        supervisor = self._supervisor
        supervisor.round, supervisor.iteration = self._round, self._clock.iteration
        if supervisor.optimizer:
            supervisor.optimizer.advance(heard)
