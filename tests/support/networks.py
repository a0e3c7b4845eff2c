"""Seeded random networks, as mappings for `load_scenario`."""

import math
import random
from collections import defaultdict
from itertools import product

SPACING = 100.0
"""Each node has about this many metres squared to itself, however many there are."""
ENERGY = {"tx_fixed": 5e-8, "tx_amplifier": 1.3e-15, "rx": 5e-8, "path_loss_exponent": 4}


def random_network(count, seed=0, *, radio_range=200.0, relays=0.0, edges=0.0, bases=1, spread=0.5):
    """Return `count` nodes on batteries, n1 and up, scattered over a square. Each has a path to a base.

    The default range gives about 12 neighbours; None is unlimited. `relays` and `edges` are the shares of
    those roles, and n1 is always a sensor. Batteries and rates lie within a factor `1 + spread` of 50 kJ and
    200 b/s. The first base, `base`, is in the centre; `base2` and up are anywhere.
    """
    rng = random.Random(seed)
    half = SPACING * math.sqrt(count) / 2

    def anywhere():
        return {"x": rng.uniform(-half, half), "y": rng.uniform(-half, half)}

    def around(value):
        return value * (1 + spread) ** rng.uniform(-1, 1)

    nodes = [{"id": "base", "role": "base", "x": 0.0, "y": 0.0}]
    nodes += [{"id": f"base{number}", "role": "base", **anywhere()} for number in range(2, bases + 1)]
    for number in range(1, count + 1):
        weights = [1 - relays - edges, relays, edges] if number > 1 else [1, 0, 0]
        [role] = rng.choices(["sensor", "relay", "edge"], weights)
        rate = {} if role == "relay" else {"rate": around(200.0)}
        nodes.append({"id": f"n{number}", "role": role, **anywhere(), "battery": around(5e4), **rate})
    while radio_range is not None and (lost := _without_path(nodes, radio_range)):
        for node in lost:
            node.update(anywhere())
    return {
        "name": f"random-{count}-{seed}",
        "energy": dict(ENERGY),
        "required_lifetime": 100 * 86400.0,
        "radio": {"range": radio_range},
        "nodes": nodes,
    }


def line_network(count, *, radio_range=1.5 * SPACING):
    """Return equal sensors in a row, with the base at one end. By default each hears only the next."""
    sensors = [
        {"id": f"n{number}", "role": "sensor", "x": SPACING * number, "y": 0.0, "battery": 5e4, "rate": 200.0}
        for number in range(1, count + 1)
    ]
    return {
        "name": f"line-{count}",
        "energy": dict(ENERGY),
        "required_lifetime": 100 * 86400.0,
        "radio": {"range": radio_range},
        "nodes": [{"id": "base", "role": "base", "x": 0.0, "y": 0.0}, *sensors],
    }


def _without_path(nodes, radio_range):
    def cell(node):
        return node["x"] // radio_range, node["y"] // radio_range

    cells = defaultdict(list)
    for node in nodes:
        cells[cell(node)].append(node)
    frontier = [node for node in nodes if node["role"] == "base"]
    found = {node["id"] for node in frontier}
    while frontier:
        node = frontier.pop()
        column, row = cell(node)
        for near in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
            for other in cells[near]:
                distance = math.hypot(node["x"] - other["x"], node["y"] - other["y"])
                if other["id"] not in found and distance <= radio_range:
                    found.add(other["id"])
                    if other["role"] != "edge":
                        frontier.append(other)
    return [node for node in nodes if node["id"] not in found]
