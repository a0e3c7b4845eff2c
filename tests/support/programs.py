"""Small algorithms that make the runtime's own behaviour visible."""

from pathlib import Path

from motefield_agents import EVERYONE, Algorithm, Decision, Role

CHEAPEST_PATH = f"{Path(__file__).parents[2] / 'examples' / 'cheapest_path.py'}:CheapestPath"


class Direct(Algorithm):
    """Sends straight to the base, and says nothing."""

    def step(self, round, inbox):
        self.done = True
        return {}

    def decision(self):
        bases = [one.id for one in self.node.neighbours.values() if one.role is Role.BASE]
        return Decision(shares=dict.fromkeys(bases[:1], 1))


class Gossip(Direct):
    """Mixes all that it hears, in order, into what it says, so that any difference in delivery shows."""

    default_rounds = 40
    state = 1

    def step(self, round, inbox):
        for message in inbox:
            self.state = (31 * self.state + message.body + message.sent + len(message.sender)) % 1_000_003
        first = list(self.node.neighbours)[:1]
        return {EVERYONE: self.state + len(self.node.neighbours)} | dict.fromkeys(first, round)


class Listener(Direct):
    """Broadcasts the round, and keeps what it heard and whom it knew."""

    def __init__(self, node, parameters):
        super().__init__(node, parameters)
        self.heard, self.known = [], {}

    def step(self, round, inbox):
        self.heard += [(message.sender, message.sent, round) for message in inbox]
        self.known[round] = list(self.node.neighbours)
        return {EVERYONE: round}


class Faulty(Gossip):
    class Parameters(Algorithm.Parameters):
        fault: str = "raise"

    def step(self, round, inbox):
        if (self.node.id, round) == ("n4", 7):
            faults = {"nan": {EVERYONE: [float("nan")]}, "stranger": {"nobody": 1}, "set": {EVERYONE: {1}}}
            return faults[self.parameters.fault]
        return super().step(round, inbox)
