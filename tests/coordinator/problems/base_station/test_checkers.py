import math

import pytest

import motefield
from motefield.problems.base_station.check import check_placement, check_tour
from motefield.problems.base_station.solution import Placement, Stop, Tour
from motefield.problems.problem import CheckError
from support.base_station import sensors_at

SCENARIO = motefield.load_scenario(
    sensors_at((0, 0), (1, 0), radio={"range": 1.1}, allowed_area={"x": [-1, 1], "y": [0, 1]})
)
DIRECT = {"n1": {"base": 1.0}, "n2": {"base": 1.0}}
MIDDLE = Placement(position=(0.5, 0, 0), lifetime=100 / 3.5, flows=DIRECT)
LEFT, RIGHT = (Stop(position=(x, 0, 0), sojourn=100 / 12, flows=DIRECT) for x in (0, 1))
TOUR = Tour(lifetime=100 / 6, stops=[LEFT, RIGHT], tour_length=2, static=MIDDLE)


def but(solution, **changes):
    return solution.model_copy(update=changes)


def test_right_answers_are_scored():
    assert check_placement(SCENARIO, MIDDLE).objective == pytest.approx(100 / 3.5)
    assert check_tour(SCENARIO, TOUR).objective == pytest.approx(100 / 6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lifetime": 28.6}, "more than its battery"),
        ({"lifetime": -1}, "negative"),
        ({"position": (0.4, 0, 0)}, "n2 spends more"),
        ({"position": (0.5, -0.1, 0)}, "outside the allowed area"),
        ({"position": (0.5, 0, 0.1)}, "height"),
        ({"position": (math.nan, 0, 0)}, "not finite"),
        ({"position": (-0.5, 0, 0), "lifetime": 1}, "beyond the radio range"),
        ({"flows": {"n1": {"base": 1.0}}}, "n2 does not send"),
    ],
)
def test_a_wrong_placement_is_rejected(changes, cause):
    with pytest.raises(CheckError, match=cause):
        check_placement(SCENARIO, but(MIDDLE, **changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stops": []}, "no stop"),
        ({"stops": [LEFT, LEFT], "tour_length": 0}, "n2 spends more"),
        ({"stops": [LEFT, but(RIGHT, sojourn=-1)]}, "negative"),
        ({"stops": [LEFT, but(RIGHT, position=(1.01, 0, 0))]}, "outside the allowed area"),
        ({"stops": [LEFT, but(RIGHT, flows={"n2": {"base": 1.0}})]}, "n1 does not send"),
        ({"lifetime": 17}, "add up"),
        ({"tour_length": 1}, "m long"),
        ({"static": but(MIDDLE, lifetime=30)}, "more than its battery"),
    ],
)
def test_a_wrong_tour_is_rejected(changes, cause):
    with pytest.raises(CheckError, match=cause):
        check_tour(SCENARIO, but(TOUR, **changes))
