"""The paper's model of actuator placement, equation by equation, as a witness and a baseline."""

import itertools
import math
import random
from collections import defaultdict

import numpy as np
from scipy import optimize, sparse

from support.stepping import Stepper

PROBLEM = "actuator-placement"


class _Rows:
    """A MILP whose variables are named by tuples. Those whose name starts with X or Y are binary."""

    def __init__(self):
        self.column = defaultdict(lambda: len(self.column))
        self.entries, self.least = [], []

    def at_least(self, least, terms):
        self.entries += [(len(self.least), self.column[name], value) for name, value in terms.items()]
        self.least.append(least)

    def minimize(self, costs, time_limit):
        rows, columns, values = zip(*self.entries, strict=True)
        matrix = sparse.coo_array((values, (rows, columns)), shape=(len(self.least), len(self.column)))
        binary = np.array([name[0] in "XY" for name in self.column])
        return optimize.milp(
            [costs.get(name[0], 0) for name in self.column],
            constraints=optimize.LinearConstraint(matrix, self.least),
            integrality=binary,
            bounds=optimize.Bounds(0, np.where(binary, 1, np.inf)),
            options={"time_limit": time_limit, "mip_rel_gap": 1e-7},
        )


def _inside(obstacle, places):
    """Whether any of the places is in the obstacle."""
    low, high = np.transpose([obstacle.x, obstacle.y, obstacle.z or (-math.inf, math.inf)])
    return ((low <= places) & (places <= high)).all(axis=-1).any()


def _gain(service, site, place):
    """Sight is sampled along the line, which is good enough for thick obstacles."""
    blocked = any(_inside(obstacle, np.linspace(site, place, 400)) for obstacle in service.obstacles)
    if service.fading is None:
        return float(not blocked)
    f = service.fading.blocked_range if blocked else service.fading.range
    return min(1, (f / (math.dist(site, place) + service.fading.offset)) ** 2)


def literal_model(service, time_limit=60):
    """Return the best cost found and its bound; both infinite if there is no placement."""
    r_max, places = service.max_radius, [point.position for point in service.points]
    sites = [
        site
        for site in service.sites()
        if site not in places and not any(_inside(obstacle, site) for obstacle in service.obstacles)
    ]
    every_i, every_j = range(len(sites)), range(len(places))
    d = {(i, j): math.dist(sites[i], places[j]) for i in every_i for j in every_j}
    gain = {(i, j): g for i, j in d if d[i, j] <= r_max and (g := _gain(service, sites[i], places[j]))}
    of_site = [[j for j in every_j if (i, j) in gain] for i in every_i]
    of_point = [[i for i in every_i if (i, j) in gain] for j in every_j]

    model = _Rows()
    for i, j in gain:
        model.at_least(0, {("r", i): 1, ("X", i, j): -d[i, j]})  # (4)
        model.at_least(-d[i, j], {("X", i, j): r_max, ("r", i): -1})  # (6)
    for i in every_i:
        model.at_least(0, {("Y", i): r_max, ("r", i): -1})  # (5)
        if service.max_recipients:
            model.at_least(-service.max_recipients, {("X", i, j): -1 for j in of_site[i]})  # (12)
    for j in every_j:
        model.at_least(service.redundancy, {("X", i, j): 1 for i in of_point[j]})  # (11)
    # Beyond the paper, each failure to survive is one more scenario, without that site.
    failures = [None, *(every_i if service.survive_failure else ())]
    if service.survive_failure:  # implied, but the larger model is slow without them
        for i, j in gain:
            model.at_least(0, {("Y", i): 1, ("X", i, j): -1})
        for j, point in enumerate(service.points):
            if any(map(point.demand_in, service.demand_scenarios())):
                model.at_least(2, {("X", i, j): 1 for i in of_point[j]})
    for k in itertools.product(service.demand_scenarios(), failures):
        for j, point in enumerate(service.points):
            supply = {("q", i, j, k): service.capacity * gain[i, j] for i in of_point[j] if i != k[1]}
            model.at_least(point.demand_in(k[0]), supply)  # (7), (10)
        for i in every_i:
            model.at_least(0, {("Y", i): 1} | {("q", i, j, k): -1 for j in of_site[i]})  # (8), (9)
        for i, j in gain:
            model.at_least(0, {("X", i, j): 1, ("q", i, j, k): -1})  # (9), (13)

    if service.objective == "two-step" and (fewest := model.minimize({"Y": 1}, time_limit)).success:  # (2)
        model.at_least(-round(fewest.fun), {("Y", i): -1 for i in every_i})  # (3)
    result = model.minimize({"Y": service.setup_cost, "r": 1}, time_limit)  # (1)
    return (math.inf, math.inf) if result.x is None else (result.fun, result.mip_dual_bound)


def field(points, candidates, **keys):
    """Return a scenario. Each point is (x, y, demand), and they are named p1, p2 and so on."""
    named = [
        {"id": f"p{at}", "x": x, "y": y, "demand": demand} for at, (x, y, demand) in enumerate(points, 1)
    ]
    usual = {"capacity": 75, "max_radius": 10, "setup_cost": 100}
    return {"service": usual | {"points": named, "candidates": candidates} | keys}


OPTIONS = {
    "two-step": {"objective": "two-step", "setup_cost": 0.5},
    "cheap": {"setup_cost": 0.5},
    "fading": {"fading": {"range": 5, "offset": 0.5, "blocked_range": 2}},
    "obstacles": {"obstacles": [{"x": [4, 5.5], "y": [3, 7], "z": [-1, 2]}]},
    "redundancy": {"redundancy": 2},
    "recipients": {"max_recipients": 2},
    "survive": {"survive_failure": True},
    "scenarios": {},
    "3-D": {},
}


def tiny_field(seed, options):
    """Return four points and seven sites in a 10 m square, with the named options."""
    draw = random.Random(seed)

    def place():
        return [draw.uniform(0, 10), draw.uniform(0, 10), draw.uniform(0, 4) * ("3-D" in options)]

    data = field([], [place() for _ in range(7)], max_radius=8)
    for at in range(4):
        point = dict(zip("xyz", place(), strict=True)) | {
            "id": f"p{at}",
            "demand": draw.choice([10, 25, 40, 55]),
        }
        if "scenarios" in options:
            point["demands"] = {draw.choice(["day", "night"]): draw.choice([0, 30, 80])}
        data["service"]["points"].append(point)
    for name in options:
        data["service"] |= OPTIONS[name]
    return data


def _scattered(draw, count, width, height):
    return [(draw.uniform(0, width), draw.uniform(0, height)) for _ in range(count)]


def _clusters(draw, count, apart):
    centres = [(apart * at, draw.uniform(0, 10)) for at in range(4)]
    return [(x + draw.gauss(0, 3), y + draw.gauss(0, 3)) for x, y in (centres * count)[:count]]


def _ring(count, radius):
    turns = (2 * math.pi * at / count for at in range(count))
    return [(radius * math.cos(turn), radius * math.sin(turn)) for turn in turns]


SHAPES = {
    "chain": lambda draw: ([(7 * at, draw.uniform(0, 3)) for at in range(18)], {}),
    "grid": lambda draw: ([(8 * (at % 5), 8 * (at // 5)) for at in range(20)], {}),
    "ring": lambda draw: (_ring(18, 24), {}),
    "clusters": lambda draw: (_clusters(draw, 20, 20), {}),
    "islands": lambda draw: (_clusters(draw, 16, 60), {}),
    "3-D": lambda draw: ([(*place, draw.uniform(0, 12)) for place in _scattered(draw, 18, 30, 30)], {}),
    "heavy": lambda draw: (_scattered(draw, 10, 35, 25), {"demands": [20, 60, 90, 130, 170]}),
    "light": lambda draw: (_scattered(draw, 30, 50, 40), {"demands": [0, 0, 3, 8, 15]}),
    "redundant": lambda draw: (_scattered(draw, 20, 50, 33), {"redundancy": 2}),
    "thrice": lambda draw: (_scattered(draw, 12, 40, 25), {"redundancy": 3}),
    "cheap": lambda draw: (_scattered(draw, 16, 40, 30), {"setup_cost": 3}),
    "walls": lambda draw: (
        _scattered(draw, 16, 40, 30),
        {"obstacles": [{"x": [13, 13], "y": [0, 20]}, {"x": [26, 26], "y": [10, 30]}]},
    ),
}


def shaped(shape, seed):
    """Return a field of one of `SHAPES`, with six sites drawn around each point."""
    draw = random.Random(f"{shape} {seed}")
    places, keys = SHAPES[shape](draw)
    demands = keys.pop("demands", [25, 40, 55])
    points = [
        dict(zip("xyz", place, strict=False)) | {"id": f"p{at}", "demand": draw.choice(demands)}
        for at, place in enumerate(places, 1)
    ]
    sites = [[round(along + draw.uniform(-6, 6), 2) for along in place] for place in places * 6]
    return {"service": field([], sites, **keys)["service"] | {"points": points}}


class Placing(Stepper):
    """The sites and points at work, with no bus and no central solve."""

    def __init__(self, scenario, **options):
        super().__init__(PROBLEM, scenario, **options)

    def settle(self):
        while self.step() or not self.settled:
            assert self.phase.round < self.job.settings["rounds"]
        return self

    @property
    def network(self):
        """The scenario with the nodes that are now alive, less those that a run leaves out of its score."""
        whole = self.job.scenario.model_copy(update={"events": []})
        alive = whole.with_nodes(node for node in whole.nodes if self.agents[node.id].alive)
        cut_off = self.job.emulation.cut_off(alive)
        return alive.with_nodes(node for node in alive.nodes if node.id not in cut_off)

    def solution(self):
        return self.job.emulation.realise(self.network, self.decisions())

    def cost(self):
        return self.job.problem.check(self.network, self.solution()).objective
