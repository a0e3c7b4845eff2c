import itertools
import math
import random

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

import motefield
from support.actuators import OPTIONS, literal_model, tiny_field
from support.reference import assert_holds, reference_cases


def assert_agrees_with_the_literal_model(data):
    scenario = motefield.load_scenario(data)
    expected, _ = literal_model(scenario.service)
    exact = motefield.solve("actuator-placement", scenario)
    greedy = motefield.solve("actuator-placement", scenario, method="greedy")
    if math.isinf(expected):
        assert (exact.status, greedy.solution) == ("infeasible", None)
        return False
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(expected, rel=1e-5))
    assert exact.bound == pytest.approx(expected, rel=1e-5)
    assert greedy.status in ("feasible", "unknown")
    if greedy.solution and scenario.service.objective == "cost":
        assert greedy.bound <= exact.objective <= greedy.objective * (1 + 1e-6)
    return True


@pytest.mark.parametrize("case", reference_cases("actuator-placement"))
def test_reference_answers_hold_and_are_proved(case):
    assert assert_holds(case).status == "optimal"


@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_alone_agrees_with_the_literal_model(option):
    assert any(assert_agrees_with_the_literal_model(tiny_field(f"{option}{n}", [option])) for n in range(20))


# The lines of a 3 by 3 square that wraps round: any two of the nine options are together in one of them.
SQUARE = np.reshape(list(OPTIONS), (3, 3)).tolist()
TRIPLES = SQUARE + [
    [SQUARE[row][(start + slope * row) % 3] for row in range(3)] for start in range(3) for slope in range(3)
]


@pytest.mark.slow
@pytest.mark.parametrize("mix", TRIPLES, ids="+".join)
def test_each_pair_of_options_agrees_with_the_literal_model(mix):
    assert any(assert_agrees_with_the_literal_model(tiny_field(f"{mix}{n}", mix)) for n in range(20))


@pytest.mark.slow
def test_all_options_together_agree_with_the_literal_model():
    assert any(assert_agrees_with_the_literal_model(tiny_field(seed, OPTIONS)) for seed in range(40))


@pytest.mark.slow
def test_random_mixes_of_options_agree_with_the_literal_model():
    mixes = [random.Random(seed).sample(list(OPTIONS), 4 + seed % 4) for seed in range(40)]
    feasible = (case for case in enumerate(mixes) if assert_agrees_with_the_literal_model(tiny_field(*case)))
    assert len(list(itertools.islice(feasible, 3))) == 3


@pytest.mark.slow
@pytest.mark.parametrize("options", [["cheap"], ["survive"], ["two-step", "scenarios"]], ids="+".join)
def test_the_shortcuts_for_large_fields_change_no_answer(options, monkeypatch):
    fields = [tiny_field(seed, options) for seed in range(2)]
    expected = [motefield.solve("actuator-placement", data).objective for data in fields]
    monkeypatch.setattr("motefield.problems.actuators.model._MOST_OPTIONAL_FLOWS", 0)
    monkeypatch.setattr("motefield.problems.actuators.milp._FIRST_CORE", 1)
    monkeypatch.setattr("motefield.problems.actuators.milp._CUT_ROUNDS", 1)
    found = [motefield.solve("actuator-placement", data).objective for data in fields]
    assert found == pytest.approx(expected)


def unserved_after_each_failure(service, actuators):
    """Use whole-number maximum flow, and nothing of the answer but positions and radii."""
    points, count = service.points, len(actuators)
    capacities = np.zeros((2 + count + len(points),) * 2, dtype=np.int32)
    capacities[2 + count :, 1] = [point.demand for point in points]
    for row, actuator in enumerate(actuators, 2):
        distances = [math.dist((actuator["x"], actuator["y"], 0), point.position) for point in points]
        capacities[row, 2 + count :] = 10**6 * (np.array(distances) <= actuator["radius"] + 1e-9)
    for failed in range(count):
        capacities[0, 2 : 2 + count] = service.capacity * (np.arange(count) != failed)
        yield capacities[:, 1].sum() - maximum_flow(sparse.csr_array(capacities), 0, 1).flow_value


@pytest.mark.parametrize(
    ("keys", "method", "survives"),
    [
        ({"survive_failure": True}, "milp", True),
        ({"survive_failure": True}, "greedy", True),
        ({"redundancy": 2}, "milp", False),
    ],
)
def test_a_guaranteed_placement_survives_any_failure_where_redundancy_does_not(keys, method, survives):
    scenario = motefield.load_scenario("service-a")
    scenario = scenario.model_copy(update={"service": scenario.service.model_copy(update=keys)})
    actuators = motefield.solve("actuator-placement", scenario, method=method).solution["actuators"]
    assert (max(unserved_after_each_failure(scenario.service, actuators)) == 0) == survives
