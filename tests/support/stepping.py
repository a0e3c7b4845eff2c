"""Step a whole network's agents directly, with no bus, to watch what each one sends."""

import orjson

from motefield import load_scenario
from motefield.coordination.commands import start_commands
from motefield.coordination.job import prepare
from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.phase import Phase
from motefield_protocol.messages import Bundle, Peer


class Stepper:
    """Takes the keyword arguments of `motefield.run` that concern deciding."""

    def __init__(self, problem, scenario, **options):
        self.job = prepare(problem, load_scenario(scenario), **options)
        self.agents = {node.id: Agent(node.facts()) for node in self.job.scenario.nodes}
        self.begin(self.job.decide_task())

    def begin(self, task):
        """Begin a phase."""
        hosts, peers = dict.fromkeys(self.agents, "host"), {"host": Peer(boot="0")}
        start = start_commands(self.job, self.job.scenario, "run.0", task, hosts, peers)["host"]
        self.phase = Phase(start, self.agents, lambda name, problem: self.job.algorithm)

    def step(self):
        """Play one round, and return its messages as (sender, receiver, body)."""
        for plane, turns in self.phase.turns():
            for agent, inbox in turns:
                plane.play(agent, inbox)
        keys = orjson.loads(b"{%b}" % self.phase.outgoing("host"))
        bundle = Bundle(stage="run.0", boot="0", round=self.phase.round, **keys)
        self.phase.absorb([bundle])
        return bundle.messages

    @property
    def settled(self):
        return not self.phase.busy

    def decisions(self):
        for agent in self.agents.values():
            agent.decide(self.phase.round)
        return {node: agent.decision for node, agent in self.agents.items() if agent.control}
