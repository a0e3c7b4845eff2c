"""The net score: what the nodes' decisions achieve on what their control messages left in the batteries."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from motefield.central.solving import AGREEMENT
from motefield.common.tables import show
from motefield.coordination.job import Job
from motefield.coordination.scoring import Assessment
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

NO_NET_FIGURE = "There is no net figure: "
EMPTIED_BY_MESSAGES = "control messages alone empty the batteries"


class NetScore(NamedTuple):
    objective: float | None = None
    gap: float | None = None
    solution: Any = None
    notes: tuple[str, ...] = ()


def net_score(job: Job, assessment: Assessment, spent: Mapping[str, float]) -> NetScore:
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
    if job.settings["operate"] and any(event.round is None for event in network.events):
        return _none("events change the network while it operates")._replace(solution=solution)
    gap = job.problem.gap(objective, best)
    return NetScore(float(objective), 0.0 if -AGREEMENT < gap < 0 else gap, solution)


def _none(cause: str) -> NetScore:
    return NetScore(notes=(f"{NO_NET_FIGURE}{cause}.",))


def _with_batteries(network: Scenario, joules: Mapping[str, float]) -> Scenario:
    return network.with_nodes(
        node.model_copy(update={"battery": joules[node.id]}) if node.id in joules else node
        for node in network.nodes
    )
