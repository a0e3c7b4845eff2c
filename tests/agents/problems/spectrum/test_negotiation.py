"""The negotiation against brute force, closed forms and the MILP, on good links and poor ones."""

import math

import pytest

import motefield
from support.spectrum import PROBLEMS, BruteForce, negotiate, radios, tiny, two_diamonds, whole_bands


def assert_all_arrives(result):
    assert result.stop_reason == "converged"
    assert result.operation.lost == 0
    assert result.operation.delivered == pytest.approx(result.operation.generated)


@pytest.mark.parametrize("seed", [4, 6])
@pytest.mark.parametrize("leave_unused", [True, False])
def test_sharing_is_near_the_optimum_by_brute_force(seed, leave_unused):
    data = tiny(seed, leave_unused=leave_unused)
    result = negotiate("spectrum-sharing", data)
    assert 1 - 1e-6 <= result.objective / BruteForce(data).sharing() <= 1.05
    assert_all_arrives(result)


@pytest.mark.parametrize("seed", [4, 6])
def test_power_control_is_near_the_optimum_by_brute_force(seed):
    data = tiny(seed, power_levels=2)
    result = negotiate("power-control", data)
    assert 1 - 1e-6 <= result.objective / BruteForce(data).power() <= 1.05
    assert_all_arrives(result)


def test_one_link_takes_the_width_that_shannon_asks_for_and_the_run_says_what_it_is():
    data = radios([(0, 0), (10, 0)], [("a", "b", 40)])
    result = motefield.run("spectrum-sharing", data, bus="memory")
    assert (result.algorithm, result.certified_gap) == ("negotiation", None)
    assert result.objective == pytest.approx(40 / math.log2(1 + 2**4))
    assert result.decisions["a"]["shares"] == {"b": 40}
    assert any("heuristic" in note for note in result.notes)


def test_a_band_without_a_spare_subband_is_paid_for_whole():
    data = radios([(0, 0), (10, 0)], [("a", "b", 40)], whole_bands(1), leave_unused=False)
    assert negotiate("spectrum-sharing", data).objective == pytest.approx(50)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_conflict_is_ended_even_if_the_only_other_band_is_a_thousand_times_dearer(problem):
    bands = [{"id": "I", "width": "20 kHz"}, {"id": "II", "width": "20 MHz"}]
    data = radios([(0, 0), (15, 0), (30, 0)], [("a", "c", "10 kb/s")], bands, leave_unused=False)
    assert negotiate(problem, data).gap == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_flow_that_no_one_path_can_carry_is_split(problem):
    places = [(0, 0), (14, 12, ["B0", "B1"]), (14, -12, ["B2", "B3"]), (28, 0)]
    result = negotiate(problem, radios(places, [("a", "d", 100)], whole_bands(4)), turns=200)
    assert {path["nodes"][1] for path in result.solution["routes"][0]["paths"]} == {"b", "c"}
    assert result.gap <= 0.05
    assert_all_arrives(result)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_link_adds_up_bands_of_unequal_width(problem):
    bands = [{"id": name, "width": width} for name, width in (("I", 7), ("II", 40), ("III", 18))]
    result = negotiate(problem, radios([(0, 0), (20, 0)], [("a", "b", 62)], bands))
    assert len(result.solution["schedule"]) == 3
    assert_all_arrives(result)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_flows_with_the_same_ends_or_no_rate_each_have_their_route(problem):
    flows = [("a", "c", 10), ("c", "a", 0), ("a", "c", 5)]
    result = negotiate(problem, radios([(0, 0), (12, 0), (24, 0)], flows))
    rates = [sum(path["rate"] for path in route["paths"]) for route in result.solution["routes"]]
    assert rates == pytest.approx([10, 0, 5])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_parts_far_apart_and_a_lone_radio_make_one_plan(problem):
    places = [(0, 0), (12, 0), (500, 0), (517, 0), (-4000, 0)]
    result = negotiate(problem, radios(places, [("a", "b", 30), ("c", "d", 45)]))
    assert result.gap <= 0.05
    assert result.scenario.radio.range == (488 if problem == "spectrum-sharing" else 30)
    assert any("taken to reach 488 m" in note for note in result.notes) == (problem == "spectrum-sharing")
    assert_all_arrives(result)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(
    "conditions", [{"loss": 0.2}, {"loss": 0.2, "burst": 4, "delay": 1, "jitter": 2, "sleep": 0.1}]
)
def test_poor_links_slow_it_and_change_no_decision(problem, conditions):
    clean, poor = (negotiate(problem, tiny(2), turns=5, **each) for each in ({}, conditions))
    assert (poor.decisions, poor.stop_reason) == (clean.decisions, "converged")
    assert poor.rounds > clean.rounds


def test_a_run_that_is_cut_short_has_no_score_and_names_the_flows():
    result = negotiate("power-control", two_diamonds(), rounds=10)
    assert result.objective is None
    assert any("a to d has paths for 0 b/s of its 30 b/s" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
def test_one_digest_on_both_buses_and_two_hosts(problem):
    options = {"turns": 3, "loss": 0.1, "events": [{"round": 150, "fail": "b"}]}
    in_memory = negotiate(problem, two_diamonds(), **options)
    assert negotiate(problem, two_diamonds(), bus="mqtt", hosts=2, **options).digest == in_memory.digest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "name"),
    [("spectrum-sharing", "spectrum-a"), ("spectrum-sharing", "spectrum-b"), ("power-control", "power-q10")],
)
def test_the_examples_end_within_five_percent_by_default(problem, name):
    result = motefield.run(problem, name, bus="memory")
    assert 0 <= result.gap <= 0.05
    assert_all_arrives(result)
