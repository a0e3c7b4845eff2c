"""The leader's search and sharing, against trying every cover with a maximum flow."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from motefield_agents.problems.actuators.covers import Needs, Search, Setting

CAPACITY, POINTS = 10, 4


def serves(cover, demands, reaches):
    reached = np.array([[one.points >> at & 1 for at in range(POINTS)] for one in cover]).reshape(-1, POINTS)
    if (reached.sum(axis=0) < reaches).any() or len(cover) * CAPACITY < sum(demands):
        return False
    graph = np.zeros((2 + POINTS + len(cover),) * 2, dtype=np.int32)
    graph[0, 2 + POINTS :], graph[2 : 2 + POINTS, 1] = CAPACITY, demands
    graph[2 + POINTS :, 2 : 2 + POINTS] = CAPACITY * reached
    return maximum_flow(sparse.csr_array(graph), 0, 1).flow_value == sum(demands)


def case(seed):
    draw = random.Random(seed)
    demands, reaches = (
        [draw.choice([0, 3, 5, 7, 12]) for _ in range(POINTS)],
        draw.choices([0, 1, 2], k=POINTS),
    )
    settings = [Setting(draw.uniform(1, 9), f"s{at}", draw.randrange(1, 1 << POINTS)) for at in range(8)]
    return demands, reaches, sorted(settings)


@pytest.mark.parametrize("seed", range(25))
def test_the_search_finds_the_cheapest_cover_and_its_supplies_add_up(seed):
    demands, reaches, settings = case(seed)
    covers = (cover for count in range(5) for cover in itertools.combinations(settings, count))
    costs = [sum(5 + one.radius for one in cover) for cover in covers if serves(cover, demands, reaches)]
    needs = Needs(demands, reaches, CAPACITY)
    cover = Search(needs, settings, 10**6).cheapest(4, 5)
    assert (cover is None) == (not costs)
    if cover is not None:
        assert sum(5 + one.radius for one in cover) == pytest.approx(min(costs))
        given = needs.share_out(cover)
        assert [sum(one.get(at, 0) for one in given) for at in range(POINTS)] == demands
        for setting, amounts in zip(cover, given, strict=True):
            assert sum(amounts.values()) <= CAPACITY
            assert all(setting.points >> at & 1 for at in amounts)


def test_a_site_holds_one_actuator():
    needs = Needs([15], [1], CAPACITY)
    assert Search(needs, [Setting(1, "s1", 1), Setting(2, "s1", 1)], 100).cheapest(3, 1, math.inf) is None


def test_the_spare_capacity_goes_to_the_last_actuator():
    given = Needs([6, 6], [1, 1], CAPACITY).share_out([Setting(1, "s1", 0b11), Setting(1, "s2", 0b01)])
    assert given == [{0: 4, 1: 6}, {0: 2}]
