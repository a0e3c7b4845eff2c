"""The checkers accept a right answer and reject each kind of wrong one."""

import pytest

from motefield.problems.problem import CheckError
from motefield.problems.routing.problem import FAIR_RATES, LIFETIME, NODE_LIFETIMES, RATES
from motefield.scenario.files import load_scenario

# A bit costs 1 + d² to send and 1 to receive, so under FLOWS the relay draws 6 W, and `a` 5 W.
SCENARIO = load_scenario(
    {
        "energy": {"tx_fixed": 1, "tx_amplifier": 1, "rx": 1, "path_loss_exponent": 2},
        "required_lifetime": 10,
        "radio": {"range": 2},
        "nodes": [
            {"id": "base", "role": "base", "x": 0, "y": 0},
            {"id": "relay", "role": "relay", "x": 1, "y": 0, "battery": 60},
            {"id": "a", "x": 2, "y": 0, "battery": 100, "rate": 1, "weight": 3},
            {"id": "edge", "role": "edge", "x": 3, "y": 0, "battery": 100, "rate": 1},
        ],
    }
)
FLOWS = {"edge": {"a": 1}, "a": {"relay": 2}, "relay": {"base": 2}}
A_ALONE = {"a": {"base": 1}}
EDGE_THROUGH_A = {"edge": {"a": 1}, "a": {"base": 1}}


def check(problem, **solution):
    return problem.check(SCENARIO, problem.solution_type(**solution))


def over_time(lifetimes, *intervals):
    spans = [{"start": start, "end": end, "flows": flows} for start, end, flows in intervals]
    return check(NODE_LIFETIMES, lifetimes=lifetimes, intervals=spans)


def test_right_answers_are_scored():
    assert check(LIFETIME, lifetime=10, flows=FLOWS).objective == 10
    score = over_time({"a": 20, "edge": 10}, (0, 10, FLOWS), (10, 20, A_ALONE))
    assert (score.objective, score.values) == (10, {"a": 20, "edge": 10})
    uneven = {"rates": {"a": 1.5, "edge": 0.5}, "flows": FLOWS | {"edge": {"a": 0.5}}}
    assert check(RATES, **uneven).objective == 0.5
    assert check(FAIR_RATES, **uneven).objective == pytest.approx(1.5**0.75 * 0.5**0.25)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"edge": {"base": 1}}, "edge to base is beyond the radio range"),
        ({"edge": {"ghost": 1}}, "ghost, which is no node"),
        ({"a": {"relay": 3, "base": -1}}, "a to base is negative"),
        ({"a": {"relay": 2, "a": 1}}, "a to a goes nowhere"),
        ({"a": {"relay": 2, "edge": 1}, "edge": {"a": 2}}, "enters an edge node"),
        ({"base": {"relay": 1}, "relay": {"base": 3}}, "leaves a base"),
        ({"relay": {"base": 1.999}}, "relay does not send just what"),
        ({"relay": {}}, "relay does not send just what"),
        ({"a": {"relay": 1e12}, "relay": {"a": 1e12}}, "bases do not receive all"),
    ],
)
def test_wrong_flows_are_rejected(change, cause):
    with pytest.raises(CheckError, match=cause):
        check(LIFETIME, lifetime=0, flows=FLOWS | change)


@pytest.mark.parametrize(("lifetime", "cause"), [(10.0001, "relay spends more"), (-1, "negative")])
def test_a_wrong_lifetime_is_rejected(lifetime, cause):
    with pytest.raises(CheckError, match=cause):
        check(LIFETIME, lifetime=lifetime, flows=FLOWS)


@pytest.mark.parametrize(
    ("lifetimes", "intervals", "cause"),
    [
        ({"a": 20.01, "edge": 10}, [(0, 10, FLOWS), (10, 20.01, A_ALONE)], "a spends more"),
        ({"a": 20, "edge": 10}, [(0, 10, FLOWS), (11, 20, A_ALONE)], "do not follow one another"),
        ({"a": 20, "edge": 10}, [(0, 10, FLOWS)], "routing ends at 10"),
        ({"a": 20, "edge": 11}, [(0, 10, FLOWS), (10, 20, A_ALONE)], "edge does not send"),
        ({"a": 10, "edge": 11}, [(0, 10, FLOWS), (10, 11, EDGE_THROUGH_A)], "a carries data after"),
        ({"a": 10}, [(0, 10, FLOWS)], "must have a lifetime: edge"),
    ],
)
def test_wrong_node_lifetimes_are_rejected(lifetimes, intervals, cause):
    with pytest.raises(CheckError, match=cause):
        over_time(lifetimes, *intervals)


@pytest.mark.parametrize("problem", [RATES, FAIR_RATES])
@pytest.mark.parametrize(
    ("rates", "flows", "cause"),
    [
        ({"a": 2.1, "edge": 0}, {"a": {"base": 2.1}}, "a spends more"),
        ({"a": 1, "edge": 2}, FLOWS, "edge does not send"),
        ({"a": 1, "edge": 1, "relay": 0}, FLOWS, "must have a rate: relay"),
        ({"a": 1, "edge": -1}, FLOWS, "edge has a rate that is negative"),
    ],
)
def test_wrong_rates_are_rejected(problem, rates, flows, cause):
    with pytest.raises(CheckError, match=cause):
        check(problem, rates=rates, flows=flows)
