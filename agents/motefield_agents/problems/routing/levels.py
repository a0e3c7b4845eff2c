"""Raise the lowest level as far as it goes; then, if asked, freeze the nodes that hold it down and go on.

A stage runs an iteration and audits it again and again. It keeps the best routing and the best bound, and
ends when they are close. A source with a high path price cannot rise without lowering another, so such nodes
freeze their level and their own flows, and the rest open the next stage.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Annotated

from pydantic import Field

from motefield_agents.kernel.synchroniser import Talk
from motefield_agents.problems.routing.evaluation import Findings
from motefield_agents.problems.routing.freezing import freeze
from motefield_agents.problems.routing.subproblem import Iteration, Stage, open_stage
from motefield_agents.problems.routing.supervisor import Member, Supervised
from motefield_protocol.quantities import Model

Start = Callable[[Stage, Findings, float], Iteration]
"""Makes a stage's iteration, given its first audit and the level to aim at."""

_HALVINGS = 5


@dataclass(frozen=True)
class Goal:
    demand: float
    chooses_rate: bool
    staged: bool
    stage_gap: float
    """The gap at which a stage ends."""
    stage_ticks: int
    """The ticks after which it ends anyway."""


class Levels:
    """One pass through the stages. If it is not `live`, it leaves the routing in force alone."""

    def __init__(
        self, member: Member, goal: Goal, start: Start, flows: Mapping[str, float], *, live: bool = True
    ) -> None:
        self._member, self._goal, self._start, self._live = member, goal, start, live
        self._active = member.connected
        self.flows = flows
        self._level = 0.0
        """The best so far for the nodes that are still active."""
        self._own_level = self._lowest_level = 0.0
        self._lowest_bound = math.inf
        self._allowance = 1.0
        """How far the routing may overdraw a battery. Every level is divided by it."""

    @property
    def gap(self) -> float:
        return 1 - self._lowest_level / self._allowance / self._lowest_bound

    @property
    def rate(self) -> float | None:
        chosen = self._goal.chooses_rate and self._goal.demand and self._member.connected
        return self._own_level / self._allowance if chosen else None

    def run(self) -> Talk[None]:
        member, goal, slack, allowance = self._member, self._goal, 0.0, 1.0
        for number in count(1):
            stage = yield from open_stage(
                member.node, active=self._active, demand=goal.demand, flows=self.flows, allowance=allowance
            )
            findings = yield from member.begin(stage)
            if findings.totals.bound == math.inf:  # no source is left
                return
            proof = yield from self._raise_level(stage, findings, allowance, first=number == 1)
            member.iteration = None
            if not goal.staged:
                return
            if number == 1:
                spare = member.node.tolerance - self.gap
                slack = min(goal.stage_gap, spare) if spare > 0 else goal.stage_gap
            # Nodes that frozen traffic has filled need a little room, more in each stage than in the last.
            allowance = 1 + slack * (1 - 1 / (number + 1))
            yield from self._freeze(stage, proof, allowance)

    def _raise_level(
        self, stage: Stage, findings: Findings, allowance: float, *, first: bool
    ) -> Talk[Findings]:
        """Run one stage, and return the audit with the best bound."""
        member, proof, began = self._member, findings, self._member.agreed_round
        member.iteration = iteration = self._start(stage, findings, max(findings.totals.bound, self._level))
        while True:
            if findings.totals.bound < proof.totals.bound:
                proof = findings
            bound = proof.totals.bound
            if first:
                self._lowest_bound = bound
            if (level := min(findings.totals.level, bound)) > self._level:
                self._level, self._allowance = level, allowance
                if first:
                    self._lowest_level = level
                self.flows = self._with_findings(self.flows, stage, findings)
                if self._active:
                    self._own_level = level
                if self._live:
                    yield from member.adopt(self.flows, self.rate, self.gap)
            elif self._live:
                member.certify(self.gap)
            if self._is_over(bound, began, first=first):
                return proof
            _, findings = yield from member.audit_next()
            iteration.review(findings.totals, max(min(bound, findings.totals.bound), self._level))

    def _with_findings(
        self, flows: Mapping[str, float], stage: Stage, findings: Findings
    ) -> dict[str, float]:
        """Return the audited flows at the present level. A frozen node keeps those outside the stage."""
        in_stage = {link.name for link in stage.outgoing}
        kept = {} if self._active else {hop: flow for hop, flow in flows.items() if hop not in in_stage}
        return kept | findings.flows(self._level)

    def _is_over(self, bound: float, began: float, *, first: bool) -> bool:
        member, goal = self._member, self._goal
        if member.stalls_at(1 - self._level / bound):
            return True
        if not goal.staged:
            return member.certified
        if self._level >= (1 - goal.stage_gap) * bound:
            return True
        # No stage may use up the rounds that the later ones need.
        used = (member.agreed_round - began) / max(1, member.node.max_rounds - began)
        if first and self.gap > max(0.9 * member.node.tolerance, goal.stage_gap):
            return used >= 1 / 2
        return used >= 1 / 4 or member.stage_ticks >= goal.stage_ticks

    def _freeze(self, stage: Stage, proof: Findings, allowance: float) -> Talk[None]:
        member, goal = self._member, self._goal
        price = proof.path_price if self._active else 0.0
        gap = max(1 - self._level / proof.totals.bound, goal.stage_gap)
        freezes, change = yield from freeze(member.tree, stage, self.flows, price, self._level, gap)
        self._active = self._active and not freezes
        _, (proposed,) = yield from member.tree.combine(maxima=[int(bool(change))])

        # Make as much of the change as the other nodes can carry at this level, found by halving.
        before, share = self.flows, 1.0
        for halvings in range(1, _HALVINGS + 1 if proposed else 0):
            flows = {hop: before.get(hop, 0.0) + share * change.get(hop, 0.0) for hop in {**before, **change}}
            trial = yield from open_stage(
                member.node, active=self._active, demand=goal.demand, flows=flows, allowance=allowance
            )
            findings = yield from member.begin(trial)
            if fits := findings.totals.level >= self._level:
                self.flows = self._with_findings(flows, trial, findings)
                self._allowance = allowance
            if fits and share == 1:
                return
            share += (1 if fits else -1) / 2**halvings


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
