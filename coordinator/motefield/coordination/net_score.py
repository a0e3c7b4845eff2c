"""The net score: what the nodes' decisions achieve on what their control messages left in the batteries.

In a world that stays as it is, the checker says so. In one that changes, the network is operated to see.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from motefield.central.solving import AGREEMENT
from motefield.common.tables import show
from motefield.coordination.job import Job
from motefield.coordination.operating import operate_task, trial
from motefield.coordination.scoring import Assessment
from motefield.coordination.sources import observed
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

NO_NET_FIGURE = "There is no net figure: "
EMPTIED_BY_MESSAGES = "control messages alone empty the batteries"


class NetScore(NamedTuple):
    objective: float | None = None
    gap: float | None = None
    solution: Any = None
    notes: tuple[str, ...] = ()
    clairvoyant: float | None = None

    @property
    def absence(self) -> str:
        """Why there is no figure."""
        return " ".join(note for note in self.notes if note.startswith(NO_NET_FIGURE))


def net_score(job: Job, world: Scenario, assessment: Assessment, spent: Mapping[str, float]) -> NetScore:
    """`world` has every node, and the events that befall them in operation."""
    network, best = assessment.situation.network, assessment.situation.best
    batteries = {
        node.id: node.battery for node in network.nodes if node.battery and node.role is not Role.BASE
    }
    if silent := [node for node in batteries if node not in spent]:
        return _none(f"{listing(silent)} did not report what control messages cost them")
    overdrawn = {node: spent[node] / battery for node, battery in batteries.items() if spent[node] >= battery}
    if overdrawn:
        worst = max(overdrawn, key=overdrawn.__getitem__)
        return _none(
            f"{EMPTIED_BY_MESSAGES} of {listing(overdrawn)}; "
            f"{worst} spent {show(spent[worst], 'J')} of {show(batteries[worst], 'J')}"
        )
    if assessment.score is None or best is None:
        return NetScore()
    solution, objective = assessment.solution, assessment.score.objective
    if any(spent[node] for node in batteries):
        drained = _with_batteries(network, {node: full - spent[node] for node, full in batteries.items()})
        solution = job.emulation.realise_drained(drained, assessment.followed)
        if solution is None:
            return _none("the network cannot act on its decisions with what control messages have left")
        objective = job.problem.check(drained, solution).objective
    if job.emulation.measuring and timed_events(world):
        return _played_out(job, world, assessment, solution, spent)
    if job.settings["operate"] and any(event.round is None for event in world.events):
        return _none("events change the network while it operates")._replace(solution=solution)
    return NetScore(float(objective), gap_of(job, objective, best), solution)


def gap_of(job: Job, objective: float | None, best: float | None) -> float | None:
    if objective is None or best is None:
        return None
    gap = job.problem.gap(objective, best)
    return 0.0 if -AGREEMENT < gap < 0 else gap


def _played_out(
    job: Job, world: Scenario, assessment: Assessment, solution: Any, spent: Mapping[str, float]
) -> NetScore:
    measuring, situation = job.emulation.measuring, assessment.situation
    assert measuring
    present = {node.id for node in situation.network.nodes} | set(situation.cut_off)
    world = world.with_nodes(node for node in world.nodes if node.id in present)
    best = measuring.clairvoyant(world)
    if best is None:
        return _none("the events leave no source that can be served")._replace(solution=solution)
    task = operate_task(job, world, world, solution, spent)
    rates = {node: decision.rate or 0.0 for node, decision in assessment.decisions.items()}
    measured = measuring.score(world, observed(trial(job, world, task, assessment.decisions), rates=rates))
    return NetScore(measured.objective, gap_of(job, measured.objective, best), solution, measured.notes, best)


def _none(cause: str) -> NetScore:
    return NetScore(notes=(f"{NO_NET_FIGURE}{cause}.",))


def _with_batteries(network: Scenario, joules: Mapping[str, float]) -> Scenario:
    return network.with_nodes(
        node.model_copy(update={"battery": joules[node.id]}) if node.id in joules else node
        for node in network.nodes
    )
