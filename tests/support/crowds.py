"""Networks in which the node `hub` has a given number of neighbours, and forwards for many of them."""

import math
from random import Random

import motefield
from support.hardware import FIELD

HUB = "hub"


def _around(random, count, left, right):
    for _ in range(count):
        angle, radius = random.uniform(left, right), random.uniform(40, 95)
        yield {"x": round(radius * math.cos(angle), 1), "y": round(radius * math.sin(angle), 1)}


def crowded_field(neighbours, seed=0):
    """The base hears only the hub and two other sensors, which share the rest's data."""
    random = Random(seed)
    nodes = [{"id": "base", "role": "base", "x": -90, "y": 0}, {"id": HUB, "x": 0, "y": 0}]
    nodes += [{"id": "left", "x": -10, "y": -30}, {"id": "right", "x": -10, "y": 30}]
    nodes += [{"id": f"n{at}"} | place for at, place in enumerate(_around(random, neighbours - 3, -1.1, 1.1))]
    sensor = {"role": "sensor", "battery": 5e4, "rate": 200}
    nodes[1:] = [node | sensor for node in nodes[1:]]
    return FIELD | {"radio": {"range": 100}, "nodes": nodes}


def crowded_tiers(neighbours, role="relay"):
    """A two-tier network without a range. The hub is a relay among edge nodes, or the other way round."""
    example = motefield.load_scenario("relay-40")
    counts = {"edge": neighbours - 1, "relay": 4} if role == "relay" else {"edge": 8, "relay": neighbours}
    nodes, random = [node for node in example.nodes if node.role == "base"], Random(0)
    for kind, count in counts.items():
        models = [node for node in example.nodes if node.role == kind]
        for at in range(count):
            model = models[at % len(models)]
            x, y = (round(value + random.uniform(-3, 3), 1) for value in (model.x, model.y))
            name = HUB if (kind, at) == (role, 0) else f"{kind[0]}{at}"
            nodes.append(model.model_copy(update={"id": name, "x": x, "y": y}))
    return example.with_nodes(nodes)
