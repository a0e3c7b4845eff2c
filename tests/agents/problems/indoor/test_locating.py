from itertools import product

import numpy as np
import pytest

from motefield_agents.problems.indoor.locating import locate
from motefield_agents.problems.indoor.propagation import Area, Propagation
from support.indoor import random_building


@pytest.mark.parametrize(("seed", "exponent"), list(product(range(3), (1, 2, 4))))
def test_no_point_of_a_fine_grid_is_a_better_site(seed, exponent):
    data = random_building(seed, 5, path_loss_exponent=exponent)
    areas = [Area(*(node[key] for key in Area._fields)) for node in data["nodes"]]
    x, y, floor = (
        axis[..., None] for axis in np.meshgrid(np.arange(0, 100, 0.5), np.arange(0, 60, 0.5), [1, 2, 3])
    )
    u, v, own, length, width, height = np.transpose(areas)
    squared = (
        (abs(x - u) + length / 2) ** 2 + (abs(y - v) + width / 2) ** 2 + (3 * (floor - own + 1) - height) ** 2
    )
    powers = 1e-8 * 10 ** np.where(floor == own, 0, 1.1 + 0.4 * abs(floor - own)) * squared ** (exponent / 2)
    totals, loudest = powers.sum(axis=-1), powers.max(axis=-1)
    for cap in (np.inf, 1.02 * loudest.min()):
        found = locate(Propagation(data["building"] | {"max_power": float(cap)}), areas, 1e-6)
        best = totals[loudest <= cap].min()
        assert found.excess == 0
        assert 0.97 * best < found.power <= best * (1 + 1e-6)
    assert locate(Propagation(data["building"] | {"max_power": 0.8 * loudest.min()}), areas, 1e-6).excess > 0
