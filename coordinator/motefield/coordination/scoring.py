"""Score the nodes' decisions against the optimum of the network as it now is, with notes on the score."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from motefield.central.solving import AGREEMENT, SolveResult, solve, typed_solution
from motefield.common.registry import algorithms_of, family_of
from motefield.common.tables import show, show_percent
from motefield.coordination.collector import RoundReport
from motefield.coordination.job import Job
from motefield.coordination.loops import off_loop
from motefield.coordination.results import Operation, StopReason
from motefield.problems.problem import Score, worst_served
from motefield.scenario.document import Places
from motefield.scenario.model import Scenario
from motefield.scenario.radios import Radio
from motefield.scenario.validation import validate
from motefield_protocol.errors import InputError, RunError, listing
from motefield_protocol.messages import NodeReport, Progress
from motefield_protocol.models import Decision

_UNDECIDED = Decision()
_NOTABLE_SHORTFALL = 0.05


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
    notes: Sequence[str] = ()

    @property
    def best(self) -> float | None:
        return self.optimum.objective if self.optimum else None


@dataclass(frozen=True)
class Assessment:
    situation: Situation
    decisions: dict[str, Decision]
    solution: Any = None
    score: Score | None = None
    gap: float | None = None
    certified_gap: float | None = None
    followed: Mapping[str, Decision] = field(default_factory=dict)
    """The decisions that were scored, or found wanting."""


class Scorer:
    def __init__(self, job: Job, network: Scenario) -> None:
        self._job = job
        self._network = network
        self._situations: dict[frozenset[str], Situation] = {}
        self._certificates = Certificates()
        family = family_of(job.problem.name)
        self._details = family.load(family.details) if family.details else None

    async def situation(self, present: frozenset[str]) -> Situation:
        if present not in self._situations:
            self._situations[present] = await off_loop(lambda: self._solve(present))
        return self._situations[present]

    def _solve(self, present: frozenset[str]) -> Situation:
        job = self._job
        network = self._network.with_nodes(node for node in self._network.nodes if node.id in present)
        whole = len(network.nodes) == len(self._network.nodes)
        cut_off, notes = list[str](), list[str]()
        try:
            cut_off = job.emulation.cut_off(network)
            if not whole:
                left_out = set(cut_off)
                network = network.with_nodes(node for node in network.nodes if node.id not in left_out)
                network, notes = job.emulation.remaining(network)
            unchanging = network.model_copy(update={"events": []})
            if present not in job.optima or job.optima[present].scenario != unchanging:
                job.optima[present] = solve(job.problem.name, unchanging, epsilon=job.emulation.epsilon)
            optimum = job.optima[present]
        except InputError:
            if whole:
                raise
            optimum = None
        return Situation(network, cut_off, optimum, notes)

    def plan(self, situation: Situation) -> dict[str, Decision]:
        if situation.optimum is None or situation.optimum.solution is None:
            return {}
        return self._job.emulation.plan(situation.network, typed_solution(situation.optimum)[1])

    def _read(self, node: str, decision: Decision) -> Decision:
        """Check the family's own part of a decision, and fill in its defaults."""
        if self._details is None:
            return decision
        try:
            details = validate(self._details, decision.details, Places(f"the decision of node {node}"))
        except InputError as error:
            raise RunError(str(error)) from None
        return decision.model_copy(update={"details": details.model_dump(mode="json")})

    async def assess(self, reported: RoundReport, *, final: bool, quiet: bool) -> Assessment:
        """`quiet` says that every node has stopped by itself."""
        nodes = reported.nodes
        situation = await self.situation(frozenset(node for node, report in nodes.items() if report.alive))
        problem, network = self._job.problem, situation.network
        decisions = {node: report.decision for node, report in nodes.items() if report.decision}
        usable = {
            node.id: self._read(node.id, decisions[node.id]) for node in network.nodes if node.id in decisions
        }
        certified = self._certificates.weakest(network, reported.round, nodes, quiet=quiet)
        realise = self._job.emulation.realise if final else self._job.emulation.preview
        solution = None if situation.best is None else realise(network, usable)
        if final and (unserved := self._job.emulation.unserved(network, solution)):
            situation = replace(situation, cut_off=situation.cut_off + unserved)
        if solution is None or situation.best is None:
            return Assessment(situation, decisions, followed=usable)
        score = problem.check(network, solution)
        gap = problem.gap(score.objective, situation.best)
        return Assessment(
            situation, decisions, solution, score, 0.0 if -AGREEMENT < gap < 0 else gap, certified, usable
        )


def run_notes(
    job: Job, assessment: Assessment, stop_reason: StopReason, lost: Sequence[str], last: Progress
) -> list[str]:
    situation, optimum = assessment.situation, assessment.situation.optimum
    notes = list(optimum.notes) if optimum else []
    if (caveats := job.problem.caveats) and optimum and optimum.solution and assessment.solution:
        # What the central plan would ask is of no concern to a network that follows another.
        central = caveats(situation.network, typed_solution(optimum)[1]) if notes else []
        notes = [note for note in notes if note not in central] + caveats(
            situation.network, assessment.solution
        )
    if optimum and optimum.status == "feasible":
        bound = show(optimum.bound, job.problem.unit)
        if assessment.score and optimum.bound:
            gap = job.problem.gap(assessment.score.objective, optimum.bound)
            bound += f", and the gap to that is {show_percent(gap)}"
        notes.append(
            f"The optimum is only the best that {optimum.method} found; the proven bound is {bound}."
        )
    if job.algorithm_name in job.emulation.heuristics:
        notes.append("This algorithm is a heuristic and certifies no gap; its gap is to the central answer.")
    if stop_reason == "stalled":
        notes.append(_stalled(job))
    notes += [*_worst_served(job, assessment), *situation.notes]
    if situation.cut_off:
        notes.append(
            f"{job.emulation.stranded.capitalize()}, and left out of the score: {listing(situation.cut_off)}."
        )
    if lost:
        notes.append(f"Lost with their hosts: {listing(lost)}.")
    if situation.best is None:
        cause = "" if optimum else job.emulation.why_impossible(situation.network)
        notes.append(f"What is left of the network has no optimum{cause and ': '}{cause}.")
    elif assessment.score is None:
        cause = job.emulation.why_unscored(situation.network, assessment.followed)
        notes.append(f"The network cannot act on the nodes' decisions: {cause}.")
    played = job.settings["operate"] or job.emulation.measuring
    if not played and any(event.round is None for event in job.scenario.events):
        notes.append("The network did not operate, so the events at a time or a period did not happen.")
    if job.settings["steps"]:
        notes.append("--steps applies only to online algorithms.")
    notes += job.emulation.notes(situation.network, assessment.decisions, assessment.score, last)
    return notes + list(_stray_shares(job, assessment))


def online_notes(job: Job, assessment: Assessment, lost: Sequence[str]) -> list[str]:
    notes = _worst_served(job, assessment)
    return [*notes, f"Lost with their hosts: {listing(lost)}."] if lost else notes


def request_notes(
    job: Job, asked: Sequence[str], decided: Mapping[str, NodeReport], operation: Operation | None
) -> list[str]:
    """Name the nodes that were failed from outside. `decided` has their states when deciding ended."""
    failures, failed = operation.failures if operation else {}, []
    for node in asked:
        if node in failures:
            failed.append(f"{node} at {show(failures[node], job.emulation.time_unit)}")
        elif not job.online and node in decided and not decided[node].alive:
            failed.append(f"{node} while deciding")
    return [f"Failed on request, as from the dashboard: {listing(failed)}."] if failed else []


def _worst_served(job: Job, assessment: Assessment) -> list[str]:
    optimum = assessment.situation.optimum
    worst = worst_served(assessment.score.values, optimum.values) if assessment.score and optimum else None
    if not worst or worst.gap <= (assessment.gap or 0.0) + _NOTABLE_SHORTFALL:
        return []
    return [
        f"The gap is that of the {job.problem.objective}. The worst-served node, {worst.node}, "
        f"is {show_percent(worst.gap)} short of its own optimal value."
    ]


def _stalled(job: Job) -> str:
    if job.algorithm_name in job.emulation.heuristics:
        return "The nodes gave up before all were served, as they were no longer getting any further."
    note = "The nodes stopped short of the tolerance, as neither their answer nor their bound was improving."
    if job.algorithm_name == "subgradient" and "admm" in algorithms_of(job.problem.name):
        return f"{note} `--algorithm admm` usually gets closer."
    return note


def _stray_shares(job: Job, assessment: Assessment) -> Iterator[str]:
    places = {node.id: node.position for node in (*job.scenario.nodes, *assessment.situation.network.nodes)}
    radio = Radio() if job.emulation.placed else job.scenario.radio

    def are_linked(one: str, other: str) -> bool:
        in_range = other in places and radio.in_range(math.dist(places[one], places[other]))
        return bool(in_range and radio.carries_data(*radio.both_ways(one, other)))

    strays = [
        f"{node} to {hop}"
        for node, decision in assessment.decisions.items()
        for hop, share in decision.shares.items()
        if share and not are_linked(node, hop)
    ]
    if strays:
        yield f"Shares for nodes that are no neighbours were ignored: {listing(strays)}."
