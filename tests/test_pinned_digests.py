"""Runs whose every message, decision and tally is pinned, so that no change of behaviour goes unnoticed.

A digest may change only on purpose, in a commit that says why. Run this file to print the present figures.
"""

import math
import random
from functools import cache
from hashlib import blake2b

import numpy as np
import pytest

import motefield
from support.networks import random_network

MIXED = random_network(12, seed=3, relays=0.2, edges=0.2, bases=2)
RETURNING = [{"round": 60, "fail": "n4"}, {"round": 120, "return": "n4"}]
BY_THE_NODES = {"algorithm": "self-placement", "operate": False}
RUNS = {
    "subgradient": ("lifetime", "afn-10", {}),
    "primal-dual on poor links": (
        "lifetime",
        MIXED,
        {"algorithm": "primal-dual", "loss": 0.2, "burst": 2, "jitter": 1, "rounds": 400, "operate": False},
    ),
    "admm in levels": ("rates", "afn-10", {"algorithm": "admm", "operate": False}),
    "a node that returns": ("lifetime", MIXED, {"algorithm": "admm", "events": RETURNING, "operate": False}),
    "fair rates with sleep": ("fair-rates", MIXED, {"sleep": 0.1, "rounds": 500, "operate": False}),
    "min-power and a fault": (
        "lifetime",
        MIXED,
        {"algorithm": "min-power", "delay": 1, "events": [{"time": "20 days", "fail": "n2"}]},
    ),
    "a plan in intervals": ("node-lifetimes", "afn-10", {"algorithm": "central"}),
    "auction with loss": ("relay-assignment", "relay-10", {"loss": 0.2, "seed": 5}),
    "nearest with loss": ("relay-assignment", "relay-10", {"algorithm": "nearest", "loss": 0.3}),
    "relays that move": ("relay-placement", "relay-10", {"rounds": 400, "operate": False}),
    "a base that moves": ("base-placement", "placement-10", {"rounds": 500, "operate": False}),
    "a base on tour": ("mobile-base", "mobile-10", {}),
    "a building": ("indoor-placement", "building-a", {}),
    "a tour by the nodes": ("mobile-base", "mobile-10", BY_THE_NODES),
    "bases that place themselves": ("indoor-placement", "building-a", BY_THE_NODES),
    "actuators with loss": (
        "actuator-placement",
        "service-a",
        {"loss": 0.2, "rounds": 600, "operate": False},
    ),
    "shared bands": ("spectrum-sharing", "spectrum-a", {"operate": False}),
    "power levels": ("power-control", "power-q10", {"rounds": 400, "operate": False}),
}
# Digest, rounds, messages, bytes and joules.
PINNED = {
    "subgradient": ("a6d59a6ed7559427b7ece2b499a29354", 269, 2948, 226441, 1702.26015),
    "primal-dual on poor links": ("24590e0e90e2e26929fd1b483940b6cb", 400, 5600, 375469, 6.69095481),
    "admm in levels": ("5b8dfef24cbc52ef652f63364a343cf8", 571, 6270, 297721, 2194.02488),
    "a node that returns": ("ab9859ed0c55789b18b9ee9ce3071ac0", 319, 4391, 191640, 3.41733689),
    "fair rates with sleep": ("f8463ddd809aaca6ad2b313a263243ee", 361, 4609, 552712, 9.85957992),
    "min-power and a fault": ("417733d6685914a3065a85aa0aef22e1", 14, 122, 3040, 0.0548978311),
    "a plan in intervals": ("aecefc5e206dba74186082b84e9f8b6e", 10, 48, 3312, 0.246021499),
    "auction with loss": ("1879a4fc292062410331ca6831a5ba6f", 235, 1055, 253722, 0.0512929469),
    "nearest with loss": ("a50e8fc3aaf41af57d205cd46cfc1b5d", 36, 665, 20662, 0.000557418376),
    "relays that move": ("6d5ef6d83abd7c33186570cb83513ed0", 400, 1953, 454643, 0.0904805242),
    "a base that moves": ("bf46a8d300eccddd4d3b8255ca4a1853", 279, 3058, 174022, 26682065.8),
    "a base on tour": ("3b1b97e32e291921f2c5d575d3673643", 2, 20, 2556, 44661.04),
    "a building": ("0eb7304c06cebbf9eee66e87a80da8a7", 2, 20, 1506, 0.0),
    "a tour by the nodes": ("2e52b0a2cf8ff28de3862fc2839de295", 209, 2288, 138444, 13133595.5),
    "bases that place themselves": ("d926e88c022ef47d70032685242f6fed", 677, 4139, 207345, 0.0),
    "actuators with loss": ("3362f97b148775305cb82b658e5178ed", 600, 6873, 676559, 0.0),
    "shared bands": ("c5aa38b5c2b63bd3e2fa140e76446d3e", 906, 18100, 1362029, 0.0),
    "power levels": ("04aa1fb26253c230d79582ebad68c6af", 400, 7600, 594550, 0.0),
}
PYTHON_ARITHMETIC = "078526d9766c5d50"
LIBRARY_ARITHMETIC = "ca3034400ac3acde"


def figures(name):
    problem, scenario, settings = RUNS[name]
    result = motefield.run(problem, scenario, bus="memory", **settings)
    return result.digest, result.rounds, result.messages, result.bytes, float(f"{result.joules:.9g}")


def fingerprint(numbers):
    return blake2b(np.array(numbers, dtype="<f8").tobytes(), digest_size=8).hexdigest()


@cache
def python_arithmetic():
    """How this Python and its C maths library round. No code of Motefield takes part."""
    rng = random.Random(0)
    xs = [rng.uniform(0.01, 30) for _ in range(3000)]
    functions = (math.exp, math.expm1, math.log, math.log1p, math.sin, math.cos, lambda x: x**0.7)
    distances = [math.dist(xs[at : at + 3], xs[at + 3 : at + 6]) for at in range(2000)]
    return fingerprint([*(f(x) for f in functions for x in xs), *distances, rng.betavariate(40, 7)])


@cache
def library_arithmetic():
    """How NumPy, SciPy and HiGHS round here. They make the central plans, and the time step of operation."""
    import highspy
    from scipy import sparse
    from scipy.sparse.linalg import splu

    rng = np.random.default_rng(0)
    xs, matrix = rng.uniform(0.01, 30, 3000), rng.uniform(0, 1, (40, 40))
    highs = highspy.Highs()
    highs.silent()
    columns = highs.addVariables(40)
    highs.addConstrs(highs.qsum(columns * row) <= 1 for row in matrix)
    highs.maximize(highs.qsum(columns))
    solved = splu(sparse.csc_array(matrix)).solve(xs[:40])
    sums = [xs @ xs, xs.sum(), *(sum(row) for row in matrix.tolist()), *(matrix @ xs[:40])]
    return fingerprint([*np.exp(xs), *np.log(xs), *xs**4.0, *sums, *solved, *highs.getSolution().col_value])


@pytest.mark.parametrize("name", RUNS)
def test_a_run_has_its_pinned_digest(name):
    if python_arithmetic() != PYTHON_ARITHMETIC:
        pytest.skip("this platform's Python rounds differently from where the digests were pinned")
    if RUNS[name][2].get("operate", True) and library_arithmetic() != LIBRARY_ARITHMETIC:
        pytest.skip("NumPy, SciPy or HiGHS rounds differently here from where the digests were pinned")
    assert figures(name) == PINNED[name]


if __name__ == "__main__":
    print("PINNED =", {name: figures(name) for name in RUNS})
    print(f"PYTHON_ARITHMETIC = {python_arithmetic()!r}\nLIBRARY_ARITHMETIC = {library_arithmetic()!r}")
