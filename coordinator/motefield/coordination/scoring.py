"""Score the nodes' decisions against the optimum of the network as it now is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from motefield.central.solving import AGREEMENT, SolveResult, solve, typed_solution
from motefield.coordination.collector import Snapshot
from motefield.coordination.loops import off_loop
from motefield.coordination.settings import Job
from motefield.problems.problem import Score
from motefield.scenario.model import Scenario
from motefield_protocol.core.decision import Decision
from motefield_protocol.errors import InputError
from motefield_protocol.messages import NodeReport

_UNDECIDED = Decision()


class Certificates:
    """Sees every scored round of a run, in order."""

    def __init__(self) -> None:
        self._network: Scenario | None = None
        self._changed_in = -1
        self._at_change: dict[str, float | None] = {}
        """The claims that have stood since the network last changed."""

    def weakest(
        self, network: Scenario, round: int, nodes: Mapping[str, NodeReport], *, quiet: bool = False
    ) -> float | None:
        """Return the largest claim of any source that takes part, or None unless each has a current one.

        A claim is current if it rests on a survey made after the last change. Once the nodes are `quiet`, all
        that the change concerns have heard of it, so the others' claims hold too. If the algorithm does not
        date its claims, only a new figure is taken to be current.
        """
        claims = {
            node.id: decision.certified_gap
            for node in network.nodes
            if node.generates and (decision := nodes[node.id].decision) and decision != _UNDECIDED
        }
        if self._network is not None and network is not self._network:
            self._changed_in, self._at_change = round, claims
        self._network = network
        self._at_change = {node: old for node, old in self._at_change.items() if claims.get(node) == old}

        def is_current(node: str) -> bool:
            surveyed_in = nodes[node].surveyed_in
            if surveyed_in is None:
                return node not in self._at_change
            return surveyed_in > self._changed_in or (quiet and round > self._changed_in)

        current = [claim for node, claim in claims.items() if claim is not None and is_current(node)]
        return max(current, default=None) if len(current) == len(claims) else None


@dataclass(frozen=True)
class Situation:
    """The nodes that are in the network and can take part, and the best that they could do."""

    network: Scenario
    cut_off: list[str]
    optimum: SolveResult | None
    """None if what is left is no problem to solve, such as when the last base has failed."""

    @property
    def best(self) -> float | None:
        return self.optimum.objective if self.optimum else None


@dataclass(frozen=True)
class Verdict:
    situation: Situation
    decisions: dict[str, Decision]
    solution: Any = None
    score: Score | None = None
    gap: float | None = None
    certified_gap: float | None = None


class Scorer:
    def __init__(self, job: Job, network: Scenario) -> None:
        self._job = job
        self._network = network
        self._situations: dict[frozenset[str], Situation] = {}
        self._certificates = Certificates()

    async def situation(self, present: frozenset[str]) -> Situation:
        if present not in self._situations:
            self._situations[present] = await off_loop(lambda: self._solve(present))
        return self._situations[present]

    def _solve(self, present: frozenset[str]) -> Situation:
        job = self._job
        network = self._network.with_nodes(node for node in self._network.nodes if node.id in present)
        whole = len(network.nodes) == len(self._network.nodes)
        cut_off: list[str] = []
        try:
            cut_off = job.emulation.cut_off(network)
            if not whole:
                left_out = set(cut_off)
                network = network.with_nodes(node for node in network.nodes if node.id not in left_out)
            optimum = solve(job.problem.name, network, epsilon=job.emulation.epsilon)
        except InputError:
            if whole:
                raise
            optimum = None
        return Situation(network, cut_off, optimum)

    def plan(self, situation: Situation) -> dict[str, Decision]:
        if situation.optimum is None or situation.optimum.solution is None:
            return {}
        return self._job.emulation.plan(situation.network, typed_solution(situation.optimum)[1])

    async def judge(self, snapshot: Snapshot, *, final: bool, quiet: bool) -> Verdict:
        """`quiet` says that every node has stopped by itself."""
        nodes = snapshot.nodes
        situation = await self.situation(frozenset(node for node, report in nodes.items() if report.alive))
        problem, network = self._job.problem, situation.network
        decisions = {node: report.decision for node, report in nodes.items() if report.decision}
        usable = {node.id: decisions[node.id] for node in network.nodes if node.id in decisions}
        certified = self._certificates.weakest(network, snapshot.round, nodes, quiet=quiet)
        realise = self._job.emulation.realise if final else self._job.emulation.preview
        solution = None if situation.best is None else realise(network, usable)
        if final and (unserved := self._job.emulation.unserved(network, solution)):
            situation = replace(situation, cut_off=situation.cut_off + unserved)
        if solution is None or situation.best is None:
            return Verdict(situation, decisions)
        score = problem.check(network, solution)
        gap = problem.gap(score.objective, situation.best)
        return Verdict(situation, decisions, solution, score, 0.0 if -AGREEMENT < gap < 0 else gap, certified)
