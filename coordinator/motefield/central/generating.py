"""Make seeded, connected networks for every problem, after the settings of the papers."""

import math
from collections.abc import Callable
from random import Random
from typing import Any

from motefield.common.arguments import check_seed, require
from motefield.problems.registry import PROBLEMS
from motefield.scenario.load import load_scenario
from motefield.scenario.model import MAX_NODES, Scenario
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, unknown

ENERGY = {"tx_fixed": 5e-8, "tx_amplifier": 1.3e-15, "rx": 5e-8, "path_loss_exponent": 4}
BATTERY, RATE, LIFETIME = "50 kJ", "0.2 kb/s", "100 days"

Point = tuple[float, float]
Data = dict[str, Any]
_NEIGHBOURS = 12


def generate(
    problem: str, nodes: int = 20, *, seed: int = 0, radio_range: float | str | None = None
) -> Scenario:
    """Return a random scenario for `problem`, the same for the same arguments.

    `nodes` counts sensors, edge nodes, areas, service points or radios. With `radio_range`, a multi-hop
    field is sized for about 12 neighbours a node.
    """
    if problem not in PROBLEMS:
        raise InputError(unknown("problem", problem, PROBLEMS))
    section = PROBLEMS[problem][0]
    least, most = (2 if section == "spectrum" else 1), MAX_NODES // 2
    require(least <= nodes <= most, f"nodes must be from {least} to {most:,}", nodes)
    check_seed(seed)
    reach = None
    if radio_range is not None:
        if section not in ("energy", "relaying"):
            raise InputError(f"{problem} has no radio range to set")
        try:
            reach = read_quantity(str(radio_range), "m")
        except ValueError as error:
            raise InputError(f"--range: {error}") from None
        if not 1e-3 <= reach <= 1e6:
            raise InputError(f"--range: must be from 1 mm to 1000 km, but is {radio_range}")
    data = _MAKERS[section](Random(seed), nodes, reach)
    if problem == "power-control":
        data["spectrum"] |= {"power_levels": 4, "bands": [{"id": band["id"], "width": 50} for band in _BANDS]}
    return load_scenario({"name": f"{problem}-{nodes}-seed-{seed}", "radio": {"range": reach}} | data)


def _node(name: str, role: str, point: Point, **facts: Any) -> Data:
    return {"id": name, "role": role, "x": point[0], "y": point[1], **facts}


def _anywhere(rng: Random, width: float, height: float) -> Point:
    return float(f"{rng.uniform(0, width):.7g}"), float(f"{rng.uniform(0, height):.7g}")


def _connected_points(rng: Random, count: int, side: float, reach: float | None) -> list[Point]:
    """Return the centre of a square and `count` uniform points, redrawn until each has a path to it."""
    points = [(round(side / 2, 6),) * 2, *(_anywhere(rng, side, side) for _ in range(count))]
    while reach is not None:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        tree = KDTree(points)
        part = connected_components(tree.sparse_distance_matrix(tree, reach, output_type="coo_matrix"))[1]
        if not part.any():
            break
        points = [
            point if part[at] == part[0] else _anywhere(rng, side, side) for at, point in enumerate(points)
        ]
    return points


def _multi_hop(rng: Random, count: int, reach: float | None) -> Data:
    side = math.sqrt(count) * (200 if reach is None else reach * math.sqrt(math.pi / _NEIGHBOURS))
    centre, *points = _connected_points(rng, count, side, reach)
    return {
        "energy": ENERGY,
        "required_lifetime": LIFETIME,
        "defaults": {"sensor": {"battery": BATTERY, "rate": RATE}},
        "nodes": [
            _node("base", "base", centre),
            *(_node(f"n{at}", "sensor", p) for at, p in enumerate(points, 1)),
        ],
    }


def _two_tier(rng: Random, count: int, reach: float | None) -> Data:
    hop = min(25.0, reach or math.inf)

    def step(start: Point, heading: float) -> Point:
        length = hop * rng.uniform(0.5, 0.95)
        return round(start[0] + length * math.cos(heading), 6), round(
            start[1] + length * math.sin(heading), 6
        )

    headings = [rng.uniform(0, math.tau) for _ in range(max(2, round(math.sqrt(count))))]
    relays = [step((0.0, 0.0), heading) for heading in headings]
    homes = [at % len(relays) for at in range(count)]
    edges = [step(relays[home], headings[home] + rng.uniform(-1, 1)) for home in homes]
    return {
        "relaying": load_scenario("relay-10").relaying,
        "defaults": {"relay": {"battery": 2.5e-5 * math.ceil(count / len(relays))}},
        "nodes": [
            _node("base", "base", (0.0, 0.0)),
            *(_node(f"r{at}", "relay", point) for at, point in enumerate(relays, 1)),
            *(_node(f"e{at}", "edge", point) for at, point in enumerate(edges, 1)),
        ],
    }


def _building(rng: Random, count: int, _: float | None) -> Data:
    floors = min(count, 2 + count // 8, 20)
    model = load_scenario("building-a").building
    assert model
    areas = []
    for at in range(1, count + 1):
        size = {"length": round(rng.uniform(2, 10), 2), "width": round(rng.uniform(2, 10), 2), "height": 1}
        areas.append(_node(f"a{at}", "sensor", _anywhere(rng, 100, 60), floor=rng.randint(1, floors), **size))
    stations = max(math.ceil(count / 4), math.ceil(floors / 2))
    return {"building": model.model_dump() | {"floors": floors, "stations": stations}, "nodes": areas}


def _service(rng: Random, count: int, _: float | None) -> Data:
    side = 10 * math.sqrt(count)
    points = [_anywhere(rng, side, side) for _ in range(count)]
    demands = [
        {"id": f"p{at}", "x": x, "y": y, "demand": rng.choice([25, 40, 55])}
        for at, (x, y) in enumerate(points, 1)
    ]
    others = [_anywhere(rng, side, side) for _ in range(3 * count)]
    service = {"capacity": 75, "max_radius": 10, "setup_cost": 100, "points": demands}
    data = {"service": service | {"candidates": [*points, *others]}}
    if _can_serve(load_scenario(data)):
        return data
    # A site cannot serve the point that it stands on. A metre away it meets any one demand.
    return {"service": service | {"candidates": [*((round(x + 1, 6), y) for x, y in points), *others]}}


def _can_serve(scenario: Scenario) -> bool:
    import numpy as np

    from motefield.problems.actuators.coverage import Coverage
    from motefield.problems.actuators.methods import too_few_sites, too_little_capacity

    assert scenario.service
    coverage = Coverage(scenario.service, np.array(scenario.service.sites()))
    return not (too_few_sites(coverage) or too_little_capacity(coverage))


_BANDS: list[Data] = [
    {"id": name, "width": width, "subbands": parts}
    for name, width, parts in (("I", 60, 3), ("II", 185, 5), ("III", 26, 2), ("IV", 83.5, 4), ("V", 125, 4))
]


def _spectrum(rng: Random, count: int, _: float | None) -> Data:
    points = _connected_points(rng, count - 1, 11 * math.sqrt(count), 20)
    names = [band["id"] for band in _BANDS]
    # Radios that each have four of the five bands share three, so every link in range is usable.
    radios = [
        _node(f"n{at}", "radio", point, bands=sorted(rng.sample(names, rng.randint(4, 5)), key=names.index))
        for at, point in enumerate(points, 1)
    ]
    flows = [
        dict(zip(("source", "destination"), (radio["id"] for radio in rng.sample(radios, 2)), strict=True))
        | {"rate": round(rng.uniform(10, 40), 1)}
        for _ in range(min(3, math.ceil(count / 7)))
    ]
    ranges = {"tx_range": 20, "interference_range": 30, "path_loss_exponent": 4, "edge_snr": 1}
    return {"spectrum": ranges | {"bands": _BANDS, "flows": flows}, "nodes": radios}


_MAKERS: dict[str, Callable[[Random, int, float | None], Data]] = {
    "energy": _multi_hop,
    "relaying": _two_tier,
    "building": _building,
    "service": _service,
    "spectrum": _spectrum,
}
