"""Seeded networks that are unlike a uniform square, as mappings for `load_scenario`."""

import math
import random

from support.networks import ENERGY, random_network


def _chain(count, rng):
    return [(at, 0) for at in range(1, count + 1)], rng.choice([1.2, 2.2])


def _ring(count, rng):
    """The base is one of the ring's points."""
    radius, turn = (count + 1) / math.tau, math.tau / (count + 1)
    points = [
        (radius * (math.cos(turn * at) - 1), radius * math.sin(turn * at)) for at in range(1, count + 1)
    ]
    return points, rng.choice([1.2, 2.2])


def _grid(count, rng):
    """The base is in a corner."""
    side = math.ceil(math.sqrt(count + 1))
    return [divmod(at, side) for at in range(1, count + 1)], rng.choice([1.2, 1.5, 2.2])


def _star(count, rng):
    arms = rng.choice([3, 4, 5])
    places = [(1 + at // arms, math.tau * (at % arms) / arms) for at in range(count)]
    return [(out * math.cos(turn), out * math.sin(turn)) for out, turn in places], rng.choice([1.2, 2.2])


def _clusters(count, rng):
    """One cluster is round the base, and the other is behind a bridge of two nodes."""
    centres = [4 * (at % 2) for at in range(count - 2)]
    around = [(x + rng.uniform(-0.6, 0.6), rng.uniform(-0.6, 0.6)) for x in centres]
    return [(1.4, 0), (2.6, 0), *around], 2.1


def _square(count, rng):
    nodes = random_network(count, rng.randrange(1000))["nodes"][1:]
    return [(node["x"] / 100, node["y"] / 100) for node in nodes], 2.01


SHAPES = {
    "chain": _chain,
    "ring": _ring,
    "grid": _grid,
    "star": _star,
    "clusters": _clusters,
    "square": _square,
}
INDOORS = 5.0
"""A spacing in metres at which sending costs almost the same to every neighbour."""


def shaped_network(shape, count, seed=0, *, spacing=60.0, ranged=True, orders=0):
    """Return `count` sensors, n1 and up. Their batteries span so many `orders` of magnitude round 50 kJ."""
    rng = random.Random(f"{shape} {count} {seed}")
    points, reach = SHAPES[shape](count, rng)
    sensors = [
        {
            "id": f"n{number}",
            "role": "sensor",
            "x": round(spacing * x, 3),
            "y": round(spacing * y, 3),
            "battery": float(f"{5e4 * 10 ** (orders * rng.uniform(-0.5, 0.5)):.3g}"),
            "rate": 200.0,
        }
        for number, (x, y) in enumerate(points, 1)
    ]
    return {
        "name": f"{shape}-{count}-{seed}, {spacing:g} m apart"
        + ("" if ranged else ", no range")
        + (f", batteries over {orders} orders" if orders else ""),
        "energy": dict(ENERGY),
        "required_lifetime": 100 * 86400.0,
        "radio": {"range": spacing * reach if ranged else None},
        "nodes": [{"id": "base", "role": "base", "x": 0.0, "y": 0.0}, *sensors],
    }


def every_kind(least, most, seed=0):
    """Yield each shape outdoors, indoors and with unequal batteries, with a range and without one."""
    rng = random.Random(seed)
    for shape in SHAPES:
        for ranged in (True, False):
            for kind in ({}, {"spacing": INDOORS}, {"orders": 4}):
                options = {"spacing": rng.choice([60.0, 100.0])} | kind
                yield shaped_network(shape, rng.randint(least, most), seed, ranged=ranged, **options)
