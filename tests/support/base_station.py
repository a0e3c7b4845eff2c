"""Small awkward networks for placing a base, and a plain LP as an independent witness."""

import math
import random
from itertools import product

import numpy as np
from scipy.optimize import linprog

import motefield

UNIT_ENERGY = {"tx_fixed": 1, "tx_amplifier": 10, "rx": 1, "path_loss_exponent": 2}


def sensors_at(*places, **keys):
    """Return equal sensors at these (x, y), and a base that starts far away."""
    nodes = [
        {"id": f"n{number}", "x": x, "y": y, "rate": 1, "battery": 100}
        for number, (x, y) in enumerate(places, 1)
    ]
    return {"energy": UNIT_ENERGY, "nodes": [{"id": "base", "role": "base", "x": 40, "y": 30}, *nodes]} | keys


def starting_at(x, y, network):
    scenario = motefield.load_scenario(network)
    return scenario.moved({"base": (x, y, scenario.nodes[0].z)})


def self_tour(network, **options):
    """Let the nodes work out a mobile base's tour: in memory and without operating, unless told otherwise."""
    usual = {"algorithm": "self-placement", "bus": "memory", "operate": False}
    return motefield.run("mobile-base", network, **usual | options)


def awkward_network(seed, count=6):
    """Return a network in the unit square, with any of: relays, edges, heights, a range, an allowed area."""
    rng = random.Random(seed)
    heights = rng.choice([0, 0, 0.2])
    nodes = [{"id": "base", "role": "base", "x": 5, "y": 5, "z": heights}]
    for number in range(count):
        role = rng.choice(["sensor"] * 4 + ["relay", "edge"]) if number else "sensor"
        nodes.append(
            {
                "id": f"n{number}",
                "role": role,
                "x": rng.random(),
                "y": rng.random(),
                "z": heights * rng.random(),
            }
            | {"battery": rng.uniform(100, 300)}
            | ({} if role == "relay" else {"rate": rng.uniform(0.4, 1)})
        )
    energy = {
        "tx_fixed": rng.choice([0.3, 1]),
        "tx_amplifier": rng.choice([2, 10]),
        "rx": rng.choice([0, 0.2, 1]),
        "path_loss_exponent": rng.choice([0.7, 1, 2, 2, 3, 4]),
    }
    network = {"name": f"awkward-{seed}", "energy": energy, "nodes": nodes}
    if rng.random() < 0.5:
        network["radio"] = {"range": rng.uniform(0.4, 0.7)}
    if rng.random() < 0.3:
        x, y = rng.uniform(-0.3, 1), rng.uniform(-0.3, 1)
        network["allowed_area"] = {"x": [x, x + rng.choice([0, 0.4])], "y": [y, y + 0.5]}
    return motefield.load_scenario(network)


def grid_over(scenario, side):
    """Return points all over the allowed area, or else over the unit square and a little beyond."""
    area = scenario.allowed_area
    spans = (area.x, area.y) if area else [(-0.05, 1.05)] * 2
    return sorted(set(product(*(np.linspace(*span, side).tolist() for span in spans))))


def plain_lifetime(scenario, *stops):
    """Return the longest lifetime of a base that stops only at these points: one LP with every link."""
    (base,) = (node for node in scenario.nodes if node.role == "base")
    nodes = [node for node in scenario.nodes if node is not base]
    count, energy = len(nodes), scenario.energy
    columns, gains = [], []
    for at, stop in enumerate(stops):
        balance, battery = at * count, len(stops) * count
        sojourn = np.zeros(battery + count)
        sojourn[balance : balance + count] = [-(node.rate or 0) for node in nodes]
        columns.append(sojourn)
        gains.append(1)
        for (i, sender), (j, receiver) in product(enumerate(nodes), enumerate([*nodes, base])):
            distance = math.dist(sender.position, (*stop, base.z) if receiver is base else receiver.position)
            if i != j and receiver.role != "edge" and distance <= scenario.radio.reach:
                link = np.zeros(battery + count)
                link[[balance + i, battery + i]] = 1, energy.send_cost(distance)
                if receiver is not base:
                    link[[balance + j, battery + j]] = -1, energy.rx
                columns.append(link)
                gains.append(0)
    rows = np.array(columns).T
    batteries = [node.battery for node in nodes]
    return -linprog(
        -np.array(gains), rows[-count:], batteries, rows[:-count], np.zeros(len(rows) - count)
    ).fun
