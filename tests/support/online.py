"""Running the online algorithms, for their tests and benchmark."""

from collections import defaultdict
from pathlib import Path

import motefield
from motefield_agents.hosting.loading import load_algorithm
from support.measured import measured_network
from support.networks import random_network
from support.shapes import INDOORS, shaped_network

CHANGING = Path(__file__).parents[1] / "reference" / "changing"
BURSTS = {"loss": 0.2, "burst": 10, "delay": 1}
ONLINE = ("online-prices", "rpl", "replan")


def online(scenario, algorithm="online-prices", problem="lifetime", **options):
    return motefield.run(problem, scenario, algorithm=algorithm, **{"bus": "memory"} | options)


def kinds(count, seed=0):
    """Return networks of about so many nodes, by their kind."""
    return {
        "chain": shaped_network("chain", count, seed),
        "ring": shaped_network("ring", count, seed, spacing=100),
        "grid": shaped_network("grid", count, seed),
        "bridged clusters": shaped_network("clusters", count, seed),
        "indoor distances": shaped_network("square", count, seed, spacing=INDOORS),
        "unequal batteries": shaped_network("square", count, seed, spacing=100, orders=4),
        "several bases": random_network(count, seed, bases=3),
        "mixed roles": random_network(count, seed, relays=0.2, edges=0.2),
        "unlimited range": random_network(count, seed, radio_range=None),
        "measured links": measured_network("grid", count, seed, relays=0.2, idle=2e-5),
    }


def watched(algorithm, problem="lifetime"):
    """Return the algorithm with a log of each node's next hops and messages, by round. Run it in memory."""
    hops, sent = defaultdict(dict), defaultdict(dict)

    class Watched(load_algorithm(algorithm, problem)):
        def step(self, round, inbox):
            outbox = super().step(round, inbox)
            hops[round][self.node.id] = [hop for hop in self.decision().shares if hop != self.node.id]
            sent[round][self.node.id] = repr(outbox)
            return outbox

    return Watched, hops, sent
