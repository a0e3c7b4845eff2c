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
