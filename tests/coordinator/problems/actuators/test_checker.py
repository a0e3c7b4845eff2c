import pytest

import motefield
from motefield.problems.actuators.check import check
from motefield.problems.actuators.schema import ActuatorSolution
from motefield.problems.problem import CheckError
from support.actuators import field

WEST = {"id": "w", "x": 1, "y": 0, "z": 0, "radius": 4, "recipients": ["p1", "p2"]}
EAST = {"id": "e", "x": 9, "y": 0, "z": 0, "radius": 4, "recipients": ["p2", "p3"]}


def supplying(**amounts):
    return {"supplies": {"default": amounts}}


def score(west=(), **keys):
    scenario = field([(0, 0, 50), (5, 0, 50), (10, 0, 50)], [[1, 0], [9, 0], [0, 0]], **keys)
    actuators = [WEST | supplying(p1=50, p2=25) | dict(west), EAST | supplying(p2=25, p3=50)]
    return check(motefield.load_scenario(scenario), ActuatorSolution(actuators=actuators)).objective


def test_a_right_answer_costs_its_set_up_and_radii():
    assert score() == 208
    assert score({"x": 1.5}, refine={}) == 208


@pytest.mark.parametrize(
    ("west", "keys", "complaint"),
    [
        ({"id": "e"}, {}, "share an id"),
        ({"x": 1.5}, {}, "is not a site"),
        ({"y": 0.1}, {"refine": {}}, "is not a site"),
        ({"x": 9}, {}, "share the site"),
        ({"x": 0}, {}, "is on a point"),
        ({"radius": 10.1}, {}, "max_radius"),
        ({"radius": 3.99}, {}, "w does not reach p2"),
        ({"radius": 9.5}, {}, "p3 is inside the radius"),
        ({"radius": 1, "recipients": ["p1"]}, {}, "maximum flow leaves p. short"),
        (supplying(p1=50, p2=26), {}, "more than its capacity"),
        (supplying(p1=50, p2=24), {}, "supplies leave p2 short"),
        (supplying(p1=50, p3=25), {}, "cannot supply 25.0 to p3"),
        (supplying(p1=80, p2=-5), {}, "cannot supply -5"),
        ({}, {"capacity": 74.9}, "maximum flow"),
        ({}, {"fading": {"range": 3.9}}, "maximum flow"),
        ({}, {"redundancy": 2}, "fewer than 2 actuators reach p1, p3"),
        ({}, {"max_recipients": 1}, "more than max_recipients"),
        ({}, {"survive_failure": True}, "if w fails"),
        ({}, {"obstacles": [{"x": [3, 3], "y": [0, 1]}]}, "w does not reach p2"),
        ({}, {"obstacles": [{"x": [0.9, 2], "y": [-1, 1]}]}, "in an obstacle"),
    ],
)
def test_each_kind_of_wrong_answer_is_rejected(west, keys, complaint):
    with pytest.raises(CheckError, match=complaint):
        score(west, **keys)
