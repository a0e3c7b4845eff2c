"""Each node forwards along the path that spares drained batteries: a first online algorithm of one's own."""

import math

from pydantic import Field

from motefield_agents import EVERYONE, Decision, Online, Role


class ResidualEnergy(Online):
    """Chang and Tassiulas's link cost, which rises as the sender's battery drains."""

    problems = ("lifetime",)

    class Parameters(Online.Parameters):
        caution: float = Field(
            default=20.0, ge=0, le=30, description="How strongly drained nodes are spared."
        )

    def __init__(self, node, parameters):
        super().__init__(node, parameters)
        self.offers, self.path = {}, []

    def step(self, round, inbox):
        node = self.node
        for message in inbox:
            self.offers[message.sender] = message.body
        cost, self.path = self.cheapest()
        forwards = self.path and node.role is not Role.EDGE
        return {EVERYONE: [cost, self.path] if forwards else None}

    def cheapest(self):
        node = self.node
        if node.role is Role.BASE:
            return 0.0, [node.id]
        left = max(node.battery / node.capacity, 1e-6) if node.capacity < math.inf else 1.0
        price = left**-self.parameters.caution / node.capacity
        options = [
            (offer[0] + price * node.neighbours[sender].cost, [node.id, *offer[1]])
            for sender, offer in self.offers.items()
            if offer and sender in node.neighbours and node.id not in offer[1]
        ]
        return min(options, default=(math.inf, []))

    def decision(self):
        return Decision(shares={self.path[1]: 1} if len(self.path) > 1 else {})
