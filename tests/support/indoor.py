"""Seeded buildings, after Section 4.5 of Liu et al., with the examples' loss figures."""

import math
import random

import motefield

LOSSES = {
    "floor_height": 3,
    "path_loss_exponent": 4,
    "reference_loss_db": 40,
    "first_floor_loss_db": 15,
    "extra_floor_loss_db": 4,
    "sensitivity_dbm": -90,
}


def building(nodes, stations=1, floors=3, **keys):
    return {"building": LOSSES | {"floors": floors, "stations": stations} | keys, "nodes": nodes}


def area(name, x, y, floor=1, **keys):
    return {"id": name, "x": x, "y": y, "floor": floor, "length": 4, "width": 2, "height": 1} | keys


def random_building(seed, areas=10, stations=3, floors=3, **keys):
    draw = random.Random(seed)
    nodes = [
        area(
            f"a{number}",
            draw.uniform(5, 95),
            draw.uniform(5, 55),
            draw.randint(1, floors),
            length=draw.uniform(2, 10),
            width=draw.uniform(2, 10),
        )
        for number in range(1, areas + 1)
    ]
    return building(nodes, stations, floors, **keys)


def _redrawn(data, seed, place):
    draw = random.Random(f"shape {seed}")
    for node in data["nodes"]:
        node["x"], node["y"] = place(draw)
    return data


def corridor(seed, areas, stations, floors=2, **keys):
    data = random_building(seed, areas, stations, floors, **keys)
    return _redrawn(data, seed, lambda draw: (draw.uniform(0, 300), draw.choice((0, 6))))


def clusters(seed, areas, stations, floors=3, **keys):
    draw = random.Random(f"centres {seed}")
    centres = [(draw.uniform(0, 200), draw.uniform(0, 120)) for _ in range(draw.randint(2, 6))]
    data = random_building(seed, areas, stations, floors, **keys)
    return _redrawn(data, seed, lambda draw: [draw.gauss(along, 8) for along in draw.choice(centres)])


def tightened(data, slack=1.05):
    """Return the building with `max_power` just over the most that any area needs in the central plan."""
    powers = motefield.solve("indoor-placement", data).solution["areas"].values()
    return data | {"building": data["building"] | {"max_power": slack * max(one["power"] for one in powers)}}


def _quarter(areas):
    return math.ceil(areas / 4)


SHAPES = {
    "offices": lambda seed, n: random_building(seed, n, _quarter(n), 2 + n // 8, max_power=1),
    "one floor": lambda seed, n: random_building(seed, n, _quarter(n), 1),
    "a tower": lambda seed, n: random_building(seed, n, _quarter(n), 12),
    "a corridor": lambda seed, n: corridor(seed, n, _quarter(n), max_power=1),
    "clusters": lambda seed, n: clusters(seed, n, _quarter(n), max_power=5),
    "one base": lambda seed, n: tightened(random_building(seed, n, 1)),
    "two bases": lambda seed, n: random_building(seed, n, 2),
    "a base to two areas": lambda seed, n: random_building(seed, n, n // 2),
    "a base to each area": lambda seed, n: random_building(seed, n, n, max_power=0.01),
    "tight max_power": lambda seed, n: tightened(random_building(seed, n, _quarter(n))),
    "a tight corridor": lambda seed, n: tightened(corridor(seed, n, _quarter(n))),
    "tight clusters": lambda seed, n: tightened(clusters(seed, n, _quarter(n))),
    "exponent 2": lambda seed, n: random_building(seed, n, _quarter(n), path_loss_exponent=2),
    "exponent 6": lambda seed, n: random_building(seed, n, _quarter(n), path_loss_exponent=6),
    "a small allowed area": lambda seed, n: (
        random_building(seed, n, _quarter(n)) | {"allowed_area": {"x": [20, 70], "y": [25, 30]}}
    ),
}
"""Each takes a seed and a number of areas."""
