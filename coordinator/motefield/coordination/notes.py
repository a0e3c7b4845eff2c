"""What a user must know in order to read a run's figures rightly."""

import math
from collections.abc import Iterator, Sequence

from motefield.common.tables import show, show_percent
from motefield.coordination.results import StopReason
from motefield.coordination.scoring import Verdict
from motefield.coordination.settings import Job
from motefield.problems.problem import worst_served
from motefield_agents.hosting.loading import BUILT_IN
from motefield_agents.problems.routing.behaviours import LAST_EPOCH
from motefield_protocol.errors import listing
from motefield_protocol.messages import Progress

_NOTABLE_SCALING = 0.99
_NOTABLE_SHORTFALL = 0.05


def run_notes(
    job: Job, verdict: Verdict, stop_reason: StopReason, lost: Sequence[str], last: Progress
) -> list[str]:
    situation, optimum = verdict.situation, verdict.situation.optimum
    notes = list(optimum.notes) if optimum else []
    if optimum and optimum.status == "feasible":
        bound = show(optimum.bound, job.problem.unit)
        notes.append(
            f"The optimum is only the best that {optimum.method} found; the proven bound is {bound}."
        )
    if stop_reason == "stalled":
        notes.append(_stalled(job))
    worst = worst_served(verdict.score.values, optimum.values) if verdict.score and optimum else None
    if worst and worst.gap > (verdict.gap or 0.0) + _NOTABLE_SHORTFALL:
        notes.append(
            f"The gap is that of the {job.problem.objective}. The worst-served node, {worst.node}, "
            f"is {show_percent(worst.gap)} short of its own optimal value."
        )
    if situation.cut_off:
        notes.append(f"Cut off from every base, and left out of the score: {listing(situation.cut_off)}.")
    if lost:
        notes.append(f"Lost with their hosts: {listing(lost)}.")
    if situation.best is None:
        notes.append("What is left of the network has no optimum.")
    elif verdict.score is None:
        notes.append("The network cannot act on the nodes' decisions: some data would not reach a base.")
    if not job.operate and any(event.round is None for event in job.scenario.events):
        notes.append("The network did not operate, so the events at a time or a period did not happen.")
    if last.phase == "operating" and job.emulation.time_unit == "s" and last.round >= LAST_EPOCH:
        notes.append(f"Operation reached its limit at {show(last.time, 's')}, with nodes still sending.")
    return notes + list(_altered_decisions(job, verdict))


def _stalled(job: Job) -> str:
    note = "The nodes stopped short of the tolerance, as neither their answer nor their bound was improving."
    if job.algorithm_name == "subgradient" and "admm" in BUILT_IN[job.problem.name]:
        return f"{note} `--algorithm admm` usually gets closer."
    return note


def _altered_decisions(job: Job, verdict: Verdict) -> Iterator[str]:
    decisions, values = verdict.decisions, verdict.score.values if verdict.score else None
    if values and job.problem.unit == "b/s":
        scaled = [
            node for node, rate in values.items() if rate < _NOTABLE_SCALING * (decisions[node].rate or 0)
        ]
        if scaled:
            yield (
                f"The score scales down the rates of {listing(scaled)} to fit the batteries; "
                "the nodes operate at the rates that they decided."
            )
    places = {node.id: node.position for node in (*job.scenario.nodes, *verdict.situation.network.nodes)}
    reach = math.inf if job.emulation.placed else job.scenario.radio.reach
    strays = [
        f"{node} to {hop}"
        for node, decision in decisions.items()
        for hop, share in decision.shares.items()
        if share and (hop not in places or math.dist(places[node], places[hop]) > reach)
    ]
    if strays:
        yield f"Shares for nodes that are no neighbours were ignored: {listing(strays)}."
