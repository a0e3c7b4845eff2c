import math

import pytest

import motefield
from motefield.central.solving import typed_solution
from motefield.problems.problem import load_problem
from motefield_agents.problems.base_station.search import Search, Trial
from motefield_protocol.models import Area, Decision
from support.base_station import sensors_at, starting_at

CORNERS = [(0, 0), (1, 0), (0.2, 0.9)]
BASE_PLACEMENT, MOBILE_BASE = load_problem("base-placement"), load_problem("mobile-base")
TWO = motefield.load_scenario(sensors_at((0, 0), (1, 0), allowed_area={"x": [0, 1], "y": [0, 1]}))
TO_BASE = {"base": 1.0}


def place_itself(network, **options):
    return motefield.run("base-placement", network, **{"bus": "memory", "operate": False} | options)


@pytest.mark.parametrize("problem", [BASE_PLACEMENT, MOBILE_BASE], ids=["static", "mobile"])
def test_a_plan_is_worth_what_its_solution_is(problem):
    result = motefield.solve(problem.name, "mobile-10")
    plan = problem.emulation.plan(result.scenario, typed_solution(result)[1])
    realised = problem.emulation.realise(result.scenario, plan)
    assert problem.check(result.scenario, realised).objective == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("position", [(2, 0, 0), (0.5, 0, 1), None], ids=["outside", "lifted", "unmoved"])
def test_a_base_where_it_may_not_stand_scores_nothing(position):
    decisions = {
        "base": Decision(position=position),
        "n1": Decision(shares=TO_BASE),
        "n2": Decision(shares=TO_BASE),
    }
    assert BASE_PLACEMENT.emulation.realise(TWO, decisions) is None


def test_a_tour_that_overstays_ends_with_the_first_empty_battery():
    intervals = [
        {"start": start, "shares": TO_BASE, "base_position": (x, 0, 0)} for start, x in ((0, 0), (50, 1))
    ]
    tour = MOBILE_BASE.emulation.realise(
        TWO, dict.fromkeys(["base", "n1", "n2"], Decision(intervals=intervals))
    )
    assert MOBILE_BASE.check(TWO, tour).objective == pytest.approx(100 / 11)


def test_the_static_plan_is_carried_out_from_a_start_out_of_range():
    network = sensors_at(*CORNERS, radio={"range": 0.95})
    result = motefield.run("base-placement", network, algorithm="central", bus="memory")
    assert result.operation.first_death == pytest.approx(result.optimum, rel=0.005)


@pytest.mark.slow
def test_the_mobile_plan_lives_as_long_as_predicted_over_mqtt():
    result = motefield.run("mobile-base", "placement-10", algorithm="central")
    assert len(result.solution["stops"]) > 1
    assert result.operation.first_death == pytest.approx(result.optimum, rel=0.005)


@pytest.mark.slow
def test_the_mobile_plan_lives_as_long_as_predicted_when_each_stop_has_other_neighbours():
    network = sensors_at(*((x, 0) for x in range(5)), radio={"range": 1})
    result = motefield.run("mobile-base", network, algorithm="central", bus="memory")
    assert len(result.solution["stops"]) > 1
    assert result.operation.first_death == pytest.approx(result.optimum, rel=0.005)


@pytest.mark.slow
def test_the_base_places_itself_within_three_percent():
    result = place_itself("placement-10")
    assert (result.stop_reason, result.certified_gap) == ("converged", None)
    assert -1e-4 <= result.gap <= 0.03


@pytest.mark.slow
def test_poor_links_change_only_how_long_it_takes():
    clean, poor = (
        place_itself(sensors_at((0, 0), (1, 0.2)), **links) for links in ({}, {"loss": 0.2, "delay": 1})
    )
    assert poor.rounds > clean.rounds
    assert max(clean.gap, poor.gap) <= 0.03


def test_the_base_enters_the_allowed_area_and_stays_in_it():
    result = place_itself(sensors_at((0, 0), allowed_area={"x": [0.3, 2], "y": [-2, -0.4]}))
    assert result.decisions["base"]["position"] == pytest.approx([0.3, -0.4, 0])


@pytest.mark.slow
def test_the_base_leaves_no_source_behind():
    result = place_itself(starting_at(0.5, 0.1, sensors_at((0, 0), (1, 0), radio={"range": 0.55})))
    assert result.gap <= 0.03


@pytest.mark.slow
def test_the_base_moves_again_after_a_failure():
    result = place_itself(sensors_at((0, 0), (1, 0)), events=[{"round": 3000, "fail": "n2"}])
    assert result.objective == pytest.approx(100, rel=0.03)


@pytest.mark.parametrize("keys", [{}, {"allowed_area": {"x": [0, 5], "y": [0, 5]}}], ids=["stays", "moves"])
def test_a_base_that_hears_nobody_stops_and_scores_nothing(keys):
    result = place_itself(sensors_at((0, 0), radio={"range": 1}, **keys), rounds=200)
    assert (result.objective, result.stop_reason) == (None, "converged")


def climb(search, trial_at, point, **options):
    while (onward := search.next_point(trial_at(point), **options)) != point:
        point = onward
    return point


def ridge(point):
    """A lifetime that peaks at (0.7, 0.4), on a sharp ridge where steps along the slope would zigzag."""
    x, y = point[0] - 0.7, point[1] - 0.4
    lifetime, side = math.exp(-5 * abs(x - y) - (x + y) ** 2), math.copysign(5, x - y)
    return Trial(point, [(0, 0), (1, 1)], 1, lifetime, lifetime, (-side - 2 * (x + y), side - 2 * (x + y)))


def test_the_search_follows_a_ridge_to_its_top():
    assert ridge(climb(Search(None, 0.001, 60), ridge, (0.1, 0.9))).lifetime > 0.995


def test_the_search_keeps_to_an_area_that_is_a_line():
    x, y = climb(Search(Area(x=(0, 1), y=(0.2, 0.2)), 0.001, 60), ridge, (0.1, 0.2))
    assert (x, y) == (pytest.approx(0.5, abs=0.01), 0.2)


def test_a_search_in_a_hurry_goes_back_to_its_best():
    search = Search(None, 0.001, 60)
    onward = search.next_point(ridge((0.69, 0.4)))
    assert search.next_point(ridge(onward), hurry=True) == (0.69, 0.4)


@pytest.mark.slow
def test_self_placement_over_several_hops_is_the_same_on_mqtt_and_the_network_lives_that_long():
    network = starting_at(0.1, 0.3, sensors_at((0, 0), (0.5, 0), (1, 0), radio={"range": 0.6}))
    brief = {"parameters": {"trials": 3, "trial_gap": 0.1}, "tolerance": 0.1}
    in_memory = place_itself(network, **brief)
    on_mqtt = place_itself(network, bus="mqtt", hosts=2, operate=True, **brief)
    assert in_memory.decisions == on_mqtt.decisions
    assert on_mqtt.objective > 2 * motefield.solve("lifetime", network).objective
    assert on_mqtt.operation.first_death == pytest.approx(on_mqtt.objective, rel=0.005)
