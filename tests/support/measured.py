"""Seeded networks with measured links, idle power and mains, and a plain LP for them."""

import math
import random
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import motefield
from support.routing import TIGHT
from support.shapes import SHAPES, shaped_network

REFERENCE = Path(__file__).parents[1] / "reference" / "measured"
GRENOBLE = Path(__file__).parents[3] / "shared" / "data" / "k7" / "grenoble.k7.gz"
CHIP = {"tx_fixed": 2.09e-7, "tx_amplifier": 0.0, "rx": 2.26e-7, "path_loss_exponent": 2, "idle": 1e-4}


def linked(pairs, **nodes):
    """Return a network without positions. `pairs` maps "a b" to the ratios there and back, or None."""
    links = [
        {"from": one, "to": other, "pdr": pdr}
        for ends, ratios in pairs.items()
        for (one, other), pdr in zip(permutations(ends.split()), ratios, strict=True)
        if pdr is not None
    ]
    names = sorted({link[end] for link in links for end in ("from", "to")} - {"base"})
    return {
        "energy": dict(CHIP),
        "required_lifetime": 100 * 86400.0,
        "radio": {"links": links},
        "nodes": [
            {"id": "base", "role": "base"},
            *({"id": name, "battery": 27000.0, "rate": 100.0} | nodes.get(name, {}) for name in names),
        ],
    }


def measured_network(shape, count, seed=0, *, relays=0.0, mains=0.0, orders=0, idle=1e-4):
    """Near pairs always carry data. Pairs up to twice as far are weak, and often work one way only.

    So many of the nodes are relays, and so many on mains; those that hear the base are then relays too.
    """
    network, rng = shaped_network(shape, count, seed, orders=orders), random.Random(f"links {seed}")
    reach, links = network["radio"]["range"], []
    for one, other in permutations(network["nodes"], 2):
        apart = math.dist((one["x"], one["y"]), (other["x"], other["y"])) / reach
        if apart <= 1 or (apart <= 2 and rng.random() < 0.6):
            pdr = rng.uniform(0.35, 1) if apart <= 1 else rng.uniform(0.02, 0.6)
            links.append({"from": one["id"], "to": other["id"], "pdr": round(pdr, 2)})
    for node in network["nodes"][1:-1]:
        if rng.random() < mains:
            node |= {"battery": "mains", "role": "relay"} if rng.random() < 0.7 else {"battery": "mains"}
        elif rng.random() < relays:
            node["role"] = "relay"
        elif rng.random() < 0.3:
            node["idle"] = idle * rng.choice([0, 3])
    network["radio"] = {"links": links}
    network["energy"] = CHIP | {"idle": idle, "tx_amplifier": rng.choice([0, 1e-11])}
    for node in network["nodes"][1:]:
        if node["battery"] == "mains" and _on_mains_to_base(network, node["id"]):
            node["role"] = "relay"
    return network


def every_measured(least, most, seed=0, **options):
    rng = random.Random(seed)
    return [measured_network(shape, rng.randint(least, most), seed, **options) for shape in SHAPES]


def _on_mains_to_base(network, name):
    free = {node["id"] for node in network["nodes"] if node.get("battery", "mains") == "mains"}
    found = [name]
    for one in found:
        found += [b for a, b in _tries(network) if a == one and b in free and b not in found]
    return "base" in found


def _tries(network):
    pdr = {(link["from"], link["to"]): link["pdr"] for link in network["radio"]["links"]}
    both = {(a, b): there * pdr.get((b, a), 0) for (a, b), there in pdr.items()}
    return {ends: 1 / chance for ends, chance in both.items() if chance > 0.1 - 1e-12 and ends[0] != "base"}


class PlainLp:
    """The model written out, with volumes in Gb and each node's level as a variable of its own."""

    def __init__(self, network, problem):
        energy, places = network["energy"], {node["id"]: node for node in network["nodes"]}
        nodes, tries = network["nodes"][1:], _tries(network)
        self.ids = ids = [node["id"] for node in nodes]
        balance, spent = np.zeros((2, len(ids) + 1, len(tries) + len(ids)))
        for column, ((a, b), times) in enumerate(tries.items()):
            apart = math.dist(*([places[end].get(axis, 0) for axis in "xy"] for end in (a, b)))
            send = energy["tx_fixed"] + energy["tx_amplifier"] * apart ** energy["path_loss_exponent"]
            ends = [[*ids, "base"].index(end) for end in (a, b)]
            balance[ends, column], spent[ends, column] = (
                (1, -1),
                (1e9 * times * send, 1e9 * times * energy["rx"]),
            )
        self.is_source = np.array([node.get("role") != "relay" for node in nodes])
        limited = np.array([node["battery"] != "mains" for node in nodes])
        idle = np.array([node.get("idle", energy["idle"]) for node in nodes])[limited]
        battery = np.array([node["battery"] for node in nodes if node["battery"] != "mains"])
        own = np.arange(len(ids)), len(tries) + np.arange(len(ids))
        if problem == "rates":
            self.unit = 1e9 / network["required_lifetime"]
            balance[own], battery = -1.0 * self.is_source, battery - idle * network["required_lifetime"]
        else:
            self.unit = 1e7
            balance[own] = [-node["rate"] / 100 for node in nodes] * self.is_source
            spent[own[0][limited], own[1][limited]] = idle * self.unit
        self._balance, self._spent, self._first = (
            balance[:-1],
            spent[:-1][limited] / battery[:, None],
            len(tries),
        )

    def highest(self, raised, least):
        """Return the highest level of all that are `raised`, while each node has at least its `least`."""
        size, width = len(self.ids), self._balance.shape[1]
        under = np.hstack([np.zeros((size, self._first)), -np.eye(size), np.ones((size, 1))])[raised]
        answer = linprog(
            np.append(np.zeros(width), -1),
            np.vstack([np.pad(self._spent, ((0, 0), (0, 1))), under]),
            np.append(np.ones(len(self._spent)), np.zeros(len(under))),
            np.pad(self._balance, ((0, 0), (0, 1))),
            np.zeros(size),
            [(0, None)] * self._first + [(level / self.unit, None) for level in least] + [(0, None)],
            options=TIGHT,
        )
        return math.inf if answer.status == 3 else -answer.fun * self.unit

    def first_death(self):
        return self.highest(np.ones(len(self.ids), dtype=bool), np.zeros(len(self.ids)))

    def levels(self):
        """Return each source's level. Relays are raised too, so that one with idle power stays alive."""
        level, rising = np.zeros(len(self.ids)), np.ones(len(self.ids), dtype=bool)
        while (rising & self.is_source).any():
            level[rising] = self.highest(rising, level * (1 - 1e-9))
            alone = np.eye(len(level), dtype=bool)
            room = [
                self.highest(alone[at], level * (1 - 1e-9)) if rising[at] else math.inf
                for at in range(len(level))
            ]
            rising &= room / level > max(1 + 1e-4, min(room / level))
        return {name: level[at] for at, name in enumerate(self.ids) if self.is_source[at]}


def reference(name):
    """Return a reference scenario. Grenoble's trace is not ours to ship, so its tests skip without it."""
    if name != "grenoble":
        return motefield.load_scenario(REFERENCE / f"{name}.yaml")
    if not GRENOBLE.exists():
        pytest.skip("the Grenoble trace is absent")
    nodes = [{"id": str(number), "battery": 27000, "rate": 100} for number in range(1, 50)]
    keys = {"energy": CHIP, "required_lifetime": "100 days", "radio": {"links": str(GRENOBLE)}}
    return motefield.load_scenario({"name": name, "nodes": [{"id": "0", "role": "base"}, *nodes]} | keys)
