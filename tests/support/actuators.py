"""The paper's model of actuator placement, equation by equation, as a witness and a baseline."""

import itertools
import math
import random
from collections import defaultdict

import numpy as np
from scipy import optimize, sparse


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
