"""Each node forwards along the path that strains batteries least: a first algorithm of one's own."""

import math

from pydantic import Field

from motefield_agents import EVERYONE, Algorithm, Decision, Role


class CheapestPath(Algorithm):
    """Bellman-Ford on energy over battery. A node knows its battery and its links, and nothing else."""

    problems = ("lifetime", "node-lifetimes")

    class Parameters(Algorithm.Parameters):
        caution: float = Field(default=1.0, ge=0, description="How strongly weak batteries are spared.")
        repeats: int = Field(default=5, ge=1, description="How often news is sent, in case it is lost.")

    def __init__(self, node, parameters):
        super().__init__(node, parameters)
        self.offers = {}
        self.cost, self.path = math.inf, []
        self.repeats_left = parameters.repeats

    def step(self, round, inbox):
        for message in inbox:
            self.offers[message.sender] = message.body
        cost, path = self.cheapest()
        if (cost, path) != (self.cost, self.path):
            self.cost, self.path = cost, path
            self.repeats_left = self.parameters.repeats
        self.done = self.repeats_left == 0
        if self.done:
            return {}
        self.repeats_left -= 1
        forwards = path and self.node.role is not Role.EDGE
        return {EVERYONE: {"cost": cost, "path": path} if forwards else None}

    def cheapest(self):
        node = self.node
        if node.role is Role.BASE:
            return 0.0, [node.id]
        price = node.battery**-self.parameters.caution
        options = [
            (offer["cost"] + price * node.neighbours[sender].cost, [node.id, *offer["path"]])
            for sender, offer in self.offers.items()
            if offer and sender in node.neighbours and node.id not in offer["path"]
        ]
        return min(options, default=(math.inf, []))

    def neighbours_changed(self):
        self.repeats_left = self.parameters.repeats

    def decision(self):
        return Decision(shares={self.path[1]: 1} if len(self.path) > 1 else {})
