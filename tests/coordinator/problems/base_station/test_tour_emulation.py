"""What the decisions of a user's own algorithm for a mobile base come to."""

import pytest

import motefield
from motefield.problems.problem import load_problem
from motefield_agents import Algorithm, Role
from motefield_agents.kernel import algorithm
from motefield_protocol.models import Decision, Interval
from support.base_station import self_tour, sensors_at

MOBILE_BASE = load_problem("mobile-base")
TWO = motefield.load_scenario(sensors_at((0, 0), (1, 0), radio={"range": 1.5}))
DIRECT = {"base": 1.0}


class Shuttle(Algorithm):
    def step(self, round, inbox):
        self.done = True
        return {}

    def decision(self):
        shares = {} if self.node.role is Role.BASE else DIRECT
        intervals = [
            algorithm.Interval(0.0, shares, (0, 0, 0)),
            algorithm.Interval(100 / 12, shares, (1, 0, 0)),
        ]
        return algorithm.Decision(intervals=intervals, details={"drain_from": "soon", "drain_rounds": []})


def test_an_own_algorithm_is_scored_and_operated():
    # A second costs 1 J with the base here and 11 J with it there, and each node has 100 J.
    result = self_tour(TWO, algorithm=Shuttle, operate=True)
    assert result.objective == pytest.approx(200 / 12)
    assert result.operation.first_death == pytest.approx(200 / 12, rel=1e-3)


def touring(*places, n1=DIRECT, n2=DIRECT):
    stops = [Interval(start=at, base_position=place) for at, place in enumerate(places)]
    return {"base": Decision(intervals=stops), "n1": Decision(shares=n1), "n2": Decision(shares=n2)}


@pytest.mark.parametrize(
    ("decisions", "cause"),
    [
        ({}, "no data from n1, n2 would reach the base at (40, 30, 0) m"),
        (touring((0, 0, 0), n2={}), "no data from n2 "),
        (touring((0, 0, 0), n2={"n2": 1, "nobody": 1}), "no data from n2 "),
        (touring((0, 0, 0), n1={"n2": 1}, n2={"n1": 1}), "no data from n1, n2 "),
        (touring((0, 0, 0), n1={"n2": 1, "base": 1e-300}, n2={"n1": 1}), "round a loop"),
        (touring((0, 0, 0), (2, 0, 0)), "no data from n1 would reach the base at (2, 0, 0) m"),
        (touring((0, 0, 0), (0, 0, 1)), "may not stand at (0, 0, 1) m"),
        (touring((1e300, 0, 0)), "may not stand"),
    ],
)
def test_decisions_that_leave_data_unserved_have_no_score_and_a_cause(decisions, cause):
    assert MOBILE_BASE.emulation.realise(TWO, decisions) is None
    assert cause in MOBILE_BASE.emulation.why_unscored(TWO, decisions)


def test_two_routings_in_a_row_at_one_position_are_one_stop():
    relayed = Decision(intervals=[Interval(start=0, shares={"n1": 1}), Interval(start=4, shares=DIRECT)])
    tour = MOBILE_BASE.emulation.realise(TWO, touring((0, 0, 0)) | {"n2": relayed})
    (stop,) = tour.stops
    assert MOBILE_BASE.check(TWO, tour).objective == pytest.approx(100 / 11)
    assert stop.flows["n2"] == pytest.approx({"n1": 0.44, "base": 0.56})
