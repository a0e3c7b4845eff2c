"""Step a whole network's agents directly, with no bus, to watch what each one sends."""

import orjson

from motefield import load_scenario
from motefield.coordination.commands import start_orders
from motefield.coordination.settings import prepare
from motefield_agents.hosting.agent import Agent
from motefield_agents.hosting.phase import Stage
from motefield_protocol.messages import Bundle, Peer
from motefield_protocol.models import NodeFacts


class Stepper:
    """Takes the keyword arguments of `motefield.run` that concern deciding."""

    def __init__(self, problem, scenario, **options):
        job = prepare(problem, load_scenario(scenario), **options)
        nodes = job.scenario.nodes
        self.agents = {
            node.id: Agent(NodeFacts(**node.model_dump(include=set(NodeFacts.model_fields))))
            for node in nodes
        }
        hosts = dict.fromkeys(self.agents, "host")
        start = start_orders(job, job.scenario, "run.0", job.decide_task(), hosts, {"host": Peer(boot="0")})[
            "host"
        ]
        self.stage = Stage(start, self.agents, lambda name, problem: job.algorithm)

    def step(self):
        """Play one round, and return its messages as (sender, receiver, body)."""
        for agent, inbox in self.stage.begin():
            self.stage.play(agent, inbox)
        entries, changes = self.stage.outgoing("host")
        messages = orjson.loads(b"[%b]" % b",".join(entries))
        bundle = Bundle(stage="run.0", boot="0", round=self.stage.round, messages=messages, changes=changes)
        self.stage.absorb([bundle])
        return bundle.messages

    @property
    def settled(self):
        return not self.stage.busy

    def decisions(self):
        return {node: agent.program.decision() for node, agent in self.agents.items() if agent.program}
