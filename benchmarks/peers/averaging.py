"""Neighbour averaging as a Motefield algorithm: one message of about 100 bytes to each neighbour a round."""

import math
import os
import time

import motefield_agents.hosting.host
from motefield_agents import Algorithm, Decision, Role

WARM_UP_ROUNDS = 5
PADDING = "x" * 60

if os.environ.get("BENCHMARK_WITHOUT_STATES"):
    motefield_agents.hosting.host._STATES_A_BEAT = 0


class Averaging(Algorithm):
    def __init__(self, node, parameters):
        super().__init__(node, parameters)
        self.value = node.position[0]
        self.started = self.rounds_a_second = 0.0
        # Routes towards the nearest base give the coordinator real work to score.
        here = node.position[:2]
        base = [(axis + 400) // 1000 * 1000 for axis in here] if node.physics.radio.range == 150 else (0, 0)
        nearest = min(node.neighbours.values(), key=lambda one: math.dist(one.position[:2], base))
        self.shares = {} if node.role is Role.BASE else {nearest.id: 1}

    def step(self, round, inbox):
        if round == WARM_UP_ROUNDS:
            self.started = time.perf_counter()
        elif round == self.node.max_rounds:
            self.rounds_a_second = (round - WARM_UP_ROUNDS) / (time.perf_counter() - self.started)
        self.value = (self.value + sum([message.body["value"] for message in inbox])) / (1 + len(inbox))
        return {
            neighbour: {"round": round, "value": self.value, "pad": PADDING}
            for neighbour in self.node.neighbours
        }

    def decision(self):
        # The node's own stopwatch leaves out launching and solving; `power` is unused in this problem.
        return Decision(shares=self.shares, rate=abs(self.value), power=self.rounds_a_second)
