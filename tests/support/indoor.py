"""Seeded buildings, after Section 4.5 of Liu et al., with the examples' loss figures."""

import random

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
