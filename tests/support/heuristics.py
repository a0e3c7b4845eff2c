"""A small network for each problem that the nodes solve by a heuristic."""

from functools import cache

import pytest

import motefield
from motefield.common.registry import algorithms_of

NODES = {
    "mobile-base": 4,
    "indoor-placement": 6,
    "actuator-placement": 4,
    "spectrum-sharing": 6,
    "power-control": 6,
}
each_problem = pytest.mark.parametrize("problem", NODES)


@cache
def network_for(problem):
    return motefield.generate(problem, NODES[problem], seed=1)


def run(problem, **options):
    (algorithm,) = algorithms_of(problem)
    return motefield.run(problem, network_for(problem), **{"algorithm": algorithm, "bus": "memory"} | options)


@cache
def in_memory(problem):
    return run(problem, loss=0.1)
