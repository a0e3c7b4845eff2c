"""Operating a frozen plan: its task for the hosts, and a trial on the batteries that deciding left."""

from collections.abc import Mapping
from typing import Any

import orjson

from motefield.coordination.commands import link_changes, start_commands
from motefield.coordination.job import Job
from motefield.lp.interrupting import raise_if_interrupted
from motefield.scenario.model import Scenario
from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.loading import load_algorithm
from motefield_agents.hosting.phase import Phase
from motefield_protocol.core.node import Role
from motefield_protocol.messages import Bundle, NodeReport, Operate, Peer
from motefield_protocol.models import Decision

_HOST = "trial"
_SPARE_ROUNDS = 50


def operate_task(
    job: Job, network: Scenario, scored: Scenario, solution: Any, spent: Mapping[str, float]
) -> Operate:
    """`solution` is what is expected of the `scored` nodes. The batteries first pay what is `spent`."""
    time_step, measuring = job.emulation.time_step(scored, solution), job.emulation.measuring
    bases = {node.id for node in network.with_role(Role.BASE)}
    return Operate(
        do="operate",
        epoch=time_step,
        owed={node: joules for node, joules in spent.items() if node not in bases},
        link_changes=link_changes(network, lambda time: measuring.round_at(time, time_step))
        if measuring
        else [],
    )


def trial(
    job: Job, network: Scenario, task: Operate, decisions: Mapping[str, Decision]
) -> dict[str, NodeReport]:
    """Operate copies of the nodes here, just as their hosts would, and return the final reports.

    The nodes themselves operate on full batteries unless the run is charged, and may not operate at all.
    """
    assert job.emulation.measuring
    agents = {node.id: Agent(node.facts()) for node in network.nodes}
    for node, agent in agents.items():
        agent.decision = decisions.get(node)
    hosts, peers = dict.fromkeys(agents, _HOST), {_HOST: Peer(boot=_HOST)}
    start = start_commands(job, network, _HOST, task, hosts, peers, absent=())[_HOST]
    phase, dead_for = Phase(start, agents, load_algorithm), 0
    # A death is final once the data from before it has come, and any that was paid for in vain has gone back.
    while dead_for <= 2 * len(agents) + _SPARE_ROUNDS or not job.emulation.measuring.ends_with_first_death:
        raise_if_interrupted()
        for plane, turns in phase.turns():
            for agent, inbox in turns:
                plane.play(agent, inbox)
        if not phase.busy:
            break
        keys = orjson.loads(b"{%b}" % phase.outgoing(_HOST))
        phase.absorb([Bundle(stage=_HOST, boot=_HOST, round=phase.round, **keys)])
        tallies = (agent.data.tally for agent in agents.values() if agent.data and not agent.alive)
        dead_for = dead_for + 1 if any(not tally.failed for tally in tallies) else 0
    return phase.reports(final=True)[0]
