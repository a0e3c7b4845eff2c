import itertools
import math

import pytest

import motefield
from motefield.common.registry import problems


@pytest.mark.parametrize("problem", problems())
def test_every_problem_gets_a_seeded_network_that_can_be_solved(problem):
    scenario = motefield.generate(problem, 6, seed=3)
    assert scenario == motefield.generate(problem, 6, seed=3)
    assert scenario.model_copy(update={"name": ""}) != motefield.generate(problem, 6).model_copy(
        update={"name": ""}
    )
    assert motefield.solve(problem, scenario).objective > 0


@pytest.mark.parametrize("problem", ["lifetime", "relay-assignment"])
@pytest.mark.parametrize("nodes", [1, 2, 40, 300])
def test_a_network_with_limited_range_is_connected(problem, nodes):
    for seed in range(3):
        scenario = motefield.generate(problem, nodes, seed=seed, radio_range="20 m")
        assert scenario.radio.range == 20
        assert problem in motefield.check(scenario).problems
        assert motefield.problems.problem.load_problem(problem).emulation.cut_off(scenario) == []


@pytest.mark.parametrize("nodes", [1, 2, 5, 12, 60])
def test_every_generated_demand_can_be_served(nodes):
    for seed in range(12):
        scenario = motefield.generate("actuator-placement", nodes, seed=seed)
        assert motefield.solve("actuator-placement", scenario, method="greedy").status == "feasible"


@pytest.mark.parametrize(("nodes", "shadowing"), [(1, 4), (2, "12 dB"), (60, 0), (60, 8)])
def test_every_node_of_a_shadowed_network_has_a_usable_path(nodes, shadowing):
    for seed in range(3):
        scenario = motefield.generate("lifetime", nodes, seed=seed, shadowing=shadowing)
        assert scenario == motefield.generate("lifetime", nodes, seed=seed, shadowing=shadowing)
        assert "lifetime" in motefield.check(scenario).problems


def test_shadowing_spreads_links_about_the_range_and_differs_by_direction():
    scenario = motefield.generate("rates", 300, radio_range="50 m", shadowing=6)
    ratios = scenario.radio.ratios
    # At 6 dB, one deviation is a factor of 10^(6/40) in distance.
    for distance, expected in ((50, 0.5), (50 * 10**0.15, 0.16)):
        good = [
            ratios.get((one.id, other.id), 0) > 0.5
            for one, other in itertools.permutations(scenario.nodes, 2)
            if abs(math.dist(one.position, other.position) / distance - 1) < 0.05
        ]
        assert sum(good) / len(good) == pytest.approx(expected, abs=0.06)
    assert sum(pdr != ratios.get((b, a)) for (a, b), pdr in ratios.items()) > len(ratios) / 3


@pytest.mark.parametrize(
    ("problem", "shadowing", "message"),
    [("base-placement", 4, "base-placement takes no lossy links"), ("lifetime", -1, "from 0 to 20 dB")],
)
def test_shadowing_is_refused_where_it_cannot_apply(problem, shadowing, message):
    with pytest.raises(motefield.InputError, match=message):
        motefield.generate(problem, shadowing=shadowing)
