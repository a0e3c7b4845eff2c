"""Small cognitive-radio scenarios, and their optima by brute force from the dissertation's rules."""

import math
import random
from itertools import combinations, combinations_with_replacement, permutations, product

import highspy
import numpy as np
from scipy.optimize import linprog

import motefield

PROBLEMS = ("spectrum-sharing", "power-control")


def radios(places, flows, bands=None, **settings):
    """Return a scenario's keys. A place is (x, y) or (x, y, bands); radios are named a, b, c and so on."""
    nodes = [
        {"id": chr(ord("a") + at), "role": "radio"} | dict(zip(("x", "y", "bands"), place, strict=False))
        for at, place in enumerate(places)
    ]
    spectrum = {
        "tx_range": 20,
        "interference_range": 30,
        "path_loss_exponent": 4,
        "edge_snr": 1,
        "power_levels": 4,
        "bands": bands or [{"id": "I", "width": 50, "subbands": 2}, {"id": "II", "width": 50}],
        "flows": [dict(zip(("source", "destination", "rate"), flow, strict=True)) for flow in flows],
    }
    return {"version": 1, "name": "small", "spectrum": spectrum | settings, "nodes": nodes}


def tiny(seed, **settings):
    """Five radios strung out far enough for relaying and for reuse of a band both to matter."""
    draw = random.Random(seed)
    along = np.cumsum([draw.uniform(6, 16) for _ in range(5)]).tolist()
    places = [(x, draw.uniform(0, 8), draw.choice([["I"], ["II"], *[["I", "II"]] * 5])) for x in along]
    flows = [(*draw.sample(ends, 2), draw.uniform(5, 45)) for ends in ("abc", "cde")]
    bands = [
        {"id": "I", "width": draw.uniform(20, 60), "subbands": 2},
        {"id": "II", "width": draw.uniform(20, 60), "subbands": 1},
    ]
    physics = {"interference_range": draw.uniform(20, 26), "path_loss_exponent": draw.choice([2, 3, 4])}
    return radios(places, flows, bands, **physics | {"edge_snr": draw.choice([1, 3])} | settings)


def whole_bands(count, width=50):
    return [{"id": f"B{at}", "width": width} for at in range(count)]


def two_diamonds():
    """Two flows that cannot disturb each other, a to d and g to j. Each has a good relay and a poor one."""
    diamond = [(0, 0), (12, 1), (12, -9), (24, 0)]
    places = [*diamond, (48, 0), (72, 0), *((x + 96, y) for x, y in diamond)]
    return radios(places, [("a", "d", 30), ("g", "j", 30)], whole_bands(4), power_levels=10)


def negotiate(problem, scenario, turns=20, **options):
    """Run with few turns, and check that operation accounts for every bit."""
    result = motefield.run(problem, scenario, **{"bus": "memory", "parameters": {"turns": turns}} | options)
    if operation := result.operation:
        assert math.isclose(operation.generated, operation.delivered + operation.lost)
        assert not any("counted as" in note for note in result.notes)
    return result


class BruteForce:
    """Try every schedule, with a linear program for the widths and routes of each."""

    def __init__(self, data):
        self.spectrum = data["spectrum"]
        self.nodes = {node["id"]: node for node in data["nodes"]}
        self.pairs = [
            pair for pair in permutations(self.nodes, 2) if self.apart(*pair) <= self.spectrum["tx_range"]
        ]

    def apart(self, one, other):
        return math.dist(*((self.nodes[name]["x"], self.nodes[name]["y"]) for name in (one, other)))

    def range_at(self, key, power):
        return self.spectrum[key] * power ** (1 / self.spectrum["path_loss_exponent"])

    def bits_per_hertz(self, sender, receiver, power):
        gain = (self.spectrum["tx_range"] / self.apart(sender, receiver)) ** self.spectrum[
            "path_loss_exponent"
        ]
        return math.log2(1 + self.spectrum["edge_snr"] * power * gain)

    def groups(self, band, powers):
        """Return every set of (sender, receiver, power) that can be on the band at once."""
        sends = [
            (*pair, power)
            for pair, power in product(self.pairs, powers)
            if all(band["id"] in self.nodes[end]["bands"] for end in pair)
            and self.apart(*pair) <= self.range_at("tx_range", power)
        ]
        return [
            group
            for size in range(len(self.nodes) // 2 + 1)
            for group in combinations(sends, size)
            if all(
                one[0] != other[0]
                and self.apart(one[0], other[1]) > self.range_at("interference_range", one[2])
                for one, other in permutations(group, 2)
            )
        ]

    def sharing(self):
        bands = self.spectrum["bands"]
        choices = [combinations_with_replacement(self.groups(band, [1]), band["subbands"]) for band in bands]
        owners = [at for at, band in enumerate(bands) for _ in range(band["subbands"])]
        return min(self.cheapest(sum(chosen, ()), owners) for chosen in product(*choices))

    def power(self):
        bands, levels = self.spectrum["bands"], self.spectrum["power_levels"]
        powers = [level / levels for level in range(1, levels + 1)]

        def footprint(chosen):
            return sum(
                band["width"] * power ** (2 / self.spectrum["path_loss_exponent"])
                for band, group in zip(bands, chosen, strict=True)
                for _, _, power in group
            )

        schedules = sorted(product(*(self.groups(band, powers) for band in bands)), key=footprint)
        fitting = (chosen for chosen in schedules if self.cheapest(chosen, range(len(bands))) < math.inf)
        return next(map(footprint, fitting), math.inf)

    def cheapest(self, groups, owners):
        """Return the least bandwidth in which `groups[k]`, on part of band `owners[k]`, carry the flows."""
        flows, bands = self.spectrum["flows"], self.spectrum["bands"]
        links = sorted({send[:2] for group in groups for send in group})
        if not all(joined(links, flow["source"], flow["destination"]) for flow in flows):
            return math.inf
        # The same schedule without a link that no flow can use is tried too, and is no dearer.
        if not all(any(on_the_way(links, link, flow) for flow in flows) for link in links):
            return math.inf
        leaves = np.array([[(node == one) - (node == other) for one, other in links] for node in self.nodes])
        balance = np.kron(np.eye(len(flows)), leaves)
        supply = [
            flow["rate"] * ((node == flow["source"]) - (node == flow["destination"]))
            for flow, node in product(flows, self.nodes)
        ]
        carried = np.zeros((len(links), len(groups)))
        for at, group in enumerate(groups):
            for send in group:
                carried[links.index(send[:2]), at] = self.bits_per_hertz(*send)
        totals = np.zeros((len(bands), len(groups) + balance.shape[1]))
        totals[list(owners), range(len(groups))] = 1
        widths = [band["width"] for band in bands]
        at_most = [(np.hstack([-carried, *[np.eye(len(links))] * len(flows)]), np.zeros(len(links)))]
        exactly = [(np.hstack([np.zeros((len(balance), len(groups))), balance]), supply)]
        (at_most if self.spectrum.get("leave_unused", True) else exactly).append((totals, widths))
        rows = [np.concatenate(part) for side in (at_most, exactly) for part in zip(*side, strict=True)]
        result = linprog([*map(len, groups), *[0] * balance.shape[1]], *rows)
        return result.fun if result.success else math.inf


def joined(links, source, destination):
    reached = {source}
    for _ in links:
        reached |= {receiver for sender, receiver in links if sender in reached}
    return destination in reached


def on_the_way(links, link, flow):
    """False only if no path of the flow that is free of loops goes through the link."""
    source, destination = flow["source"], flow["destination"]
    before = [other for other in links if {link[1], destination}.isdisjoint(other)]
    after = [other for other in links if {link[0], source}.isdisjoint(other)]
    return joined(before, source, link[0]) and joined(after, link[1], destination)


def papers_lower_bound(data):
    """Return the optimum of the LP in Section 5.3, written out row by row."""
    rules, spectrum = BruteForce(data), data["spectrum"]
    program, cost = highspy.Highs(), 0
    program.silent()
    room = dict.fromkeys(rules.pairs, 0)
    for band in spectrum["bands"]:
        links = [pair for pair in rules.pairs if all(band["id"] in rules.nodes[end]["bands"] for end in pair)]
        shares = [program.addVariable() for _ in range(band["subbands"])]
        program.addConstr(sum(shares) == 1)
        for share in shares:
            taken = {link: program.addVariable() for link in links}
            sent = {node: sum(taken[link] for link in links if link[0] == node) for node, _ in links}
            for link in links:
                cost = cost + band["width"] * taken[link]
                room[link] = room[link] + band["width"] * rules.bits_per_hertz(*link, 1) * taken[link]
                program.addConstr(sent[link[0]] <= share)
                for other in sent.keys() - {link[0]}:
                    if rules.apart(other, link[1]) <= spectrum["interference_range"]:
                        program.addConstr(taken[link] + sent[other] <= share)
    rates = [{pair: program.addVariable() for pair in rules.pairs} for _ in spectrum["flows"]]
    for pair in rules.pairs:
        program.addConstr(sum(rate[pair] for rate in rates) <= room[pair])
    for (flow, rate), node in product(zip(spectrum["flows"], rates, strict=True), dict(rules.pairs)):
        leaving = sum(rate[node, other] - rate[other, node] for one, other in rules.pairs if one == node)
        program.addConstr(
            leaving == flow["rate"] * ((node == flow["source"]) - (node == flow["destination"]))
        )
    program.minimize(cost)
    return program.getObjectiveValue()
