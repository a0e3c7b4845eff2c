import pytest

import motefield
from motefield.central.solving import typed_solution
from motefield.problems.indoor.problem import INDOOR_PLACEMENT
from motefield_protocol.models import Decision
from support.indoor import area, building

EMULATION = INDOOR_PLACEMENT.emulation
GIVEN = motefield.load_scenario(
    building([area("a", 0, 0), area("b", 50, 0, 2)], 2, max_power=1)
    | {"allowed_area": {"x": [0, 60], "y": [0, 9]}}
)
SCENARIO = EMULATION.with_implied_nodes(GIVEN)


@pytest.fixture(scope="module")
def plan():
    solution = typed_solution(motefield.solve("indoor-placement", SCENARIO))[1]
    plan = EMULATION.plan(SCENARIO, solution)
    assert EMULATION.realise(SCENARIO, plan) == solution
    return plan


def test_implying_the_bases_again_changes_nothing():
    assert EMULATION.with_implied_nodes(SCENARIO) == SCENARIO


@pytest.mark.parametrize("height", [0, -1e308])
def test_a_height_off_every_floor_counts_as_the_nearest_ceiling(plan, height):
    decisions = plan | {"base-1": Decision(position=(0, 0, height))}
    assert EMULATION.realise(SCENARIO, decisions).bases[0].floor == 1


@pytest.mark.parametrize(
    ("node", "decided", "cause"),
    [
        ("a", {}, "to no base"),
        ("a", {"shares": {"base-1": 0}, "power": 1}, "to no base"),
        ("a", {"shares": {"base-1": 1, "base-2": 1}, "power": 1}, "more than one"),
        ("a", {"shares": {"b": 1}, "power": 1}, "no base at an allowed site"),
        ("a", {"shares": {"base-1": 1}}, "too weakly"),
        ("a", {"shares": {"base-1": 1}, "power": 0.99 * 81e-8}, "too weakly"),
        ("a", {"shares": {"base-1": 1}, "power": 1.01}, "above max_power"),
        ("base-1", {}, "no base at an allowed site"),
        ("base-1", {"position": (0, -1, 3)}, "no base at an allowed site"),
        ("base-1", {"position": (0, 0, 12)}, "too weakly"),
    ],
)
def test_decisions_that_would_not_be_heard_are_not_scored(plan, node, decided, cause):
    decisions = plan | {node: Decision(**decided)}
    assert EMULATION.realise(SCENARIO, decisions) is None
    why = EMULATION.why_unscored(SCENARIO, decisions)
    assert why.startswith("a would")
    assert cause in why


def test_a_base_beyond_all_measure_is_out_of_hearing(plan):
    unfenced = SCENARIO.model_copy(update={"allowed_area": None})
    assert EMULATION.realise(unfenced, plan | {"base-1": Decision(position=(1e300, 1e308, 3))}) is None
    assert EMULATION.why_unscored(unfenced, {}) == "a, b would report to no base"


def test_power_to_spare_is_scored_as_decided(plan):
    loud = plan | {"a": Decision(shares={"base-1": 1}, power=0.5)}
    assert EMULATION.realise(SCENARIO, loud).areas["a"].power == 0.5
