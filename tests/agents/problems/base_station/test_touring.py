"""`self-placement` of a mobile base, from end to end."""

import pytest

import motefield
from motefield.coordination.job import UnhandledError
from support.base_station import (
    awkward_network,
    grid_over,
    plain_lifetime,
    self_tour,
    sensors_at,
    starting_at,
)
from support.shapes import shaped_network

slow = pytest.mark.slow
TRIANGLE = starting_at(0.5, 0.5, sensors_at((0, 0), (1, 0), (0.2, 0.9)))
CHAIN = starting_at(-1, 0, sensors_at(*((x, 0) for x in range(5)), radio={"range": 1.2}))


def generated(nodes, seed, reach=None):
    return motefield.generate("mobile-base", nodes, seed=seed, radio_range=reach)


def assert_good(result):
    assert (result.stop_reason, result.certified_gap) == ("converged", None)
    assert -1e-4 <= result.gap <= 0.02


def test_the_tour_is_as_good_as_a_plain_lp_over_a_grid_and_lives_that_long():
    result = self_tour(TRIANGLE, operate=True)
    assert_good(result)
    assert result.objective >= 0.99 * plain_lifetime(TRIANGLE, *grid_over(TRIANGLE, 12))
    assert result.operation.first_death == pytest.approx(result.objective, rel=1e-3)
    assert any("heuristic" in note for note in result.notes)


def test_the_tour_outlives_every_fixed_position():
    assert self_tour(CHAIN).objective > 1.05 * motefield.solve("base-placement", CHAIN).bound


def test_the_default_is_still_the_central_plan():
    result = motefield.run("mobile-base", TRIANGLE, bus="memory", operate=False)
    assert result.stop_reason == "planned"
    assert not any("heuristic" in note for note in result.notes)


@pytest.mark.parametrize(
    "links",
    [
        {"loss": 0.2},
        pytest.param({"loss": 0.2, "burst": 3, "delay": 1, "jitter": 2, "sleep": 0.1}, marks=slow),
    ],
)
def test_poor_links_change_only_how_long_it_takes(links):
    clean, poor = self_tour(TRIANGLE), self_tour(TRIANGLE, **links)
    assert poor.rounds > 1.5 * clean.rounds
    assert (poor.stop_reason, poor.solution) == ("converged", clean.solution)


@slow
@pytest.mark.parametrize(
    "network",
    [
        "mobile-10",
        "mobile-20",
        generated(12, 7),
        generated(12, 110, 10),
        shaped_network("ring", 9),
        shaped_network("grid", 8, spacing=5.0),
        shaped_network("clusters", 10, orders=4),
    ],
    ids=["mobile-10", "mobile-20", "no range", "a tiny patch hears all", "ring", "indoors", "unequal"],
)
def test_it_ends_within_two_percent_and_operation_agrees(network):
    result = self_tour(network, operate=True)
    assert_good(result)
    assert result.operation.first_death == pytest.approx(result.objective, rel=2e-3)


@slow
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 8])
def test_relays_edge_nodes_heights_and_allowed_areas(seed):
    network = starting_at(0.5, 0.5, awkward_network(seed))
    result = self_tour(network)
    assert_good(result)
    assert result.objective >= 0.98 * plain_lifetime(network, *grid_over(network, 5))


def test_the_base_may_be_the_only_link_between_sensors():
    network = starting_at(1, 0, sensors_at((0, 0), (2, 0), (3, 0), radio={"range": 1}))
    assert {tuple(stop["position"]) for stop in self_tour(network).solution["stops"]} == {(1, 0, 0)}


@slow
def test_two_laps_keep_the_net_lifetime_close_and_charged_operation_agrees():
    network = generated(10, 3)
    small = [node.model_copy(update={"battery": node.battery and 2000.0}) for node in network.nodes]
    result = self_tour(network.with_nodes(small), operate=True, charge=True)
    worst = max(joules for node, joules in result.spent.items() if node != "base") / 2000
    assert worst > 0.005
    assert result.gap < result.net_gap <= result.gap + 1.2 * worst
    assert result.operation.first_death == pytest.approx(result.net_objective, rel=2e-3)
    assert any("two laps" in note for note in result.notes)


@slow
def test_operation_waits_for_data_from_afar_before_the_short_stays_of_the_second_lap():
    result = self_tour(generated(20, 1), operate=True)
    assert result.decisions["base"]["details"]["laps"] == 2
    assert result.operation.first_death == pytest.approx(result.objective, rel=1e-3)


@slow
def test_one_digest_in_memory_and_on_two_hosts():
    options = {"loss": 0.1, "operate": True, "events": [{"round": 60, "fail": "n3"}]}
    assert self_tour(TRIANGLE, **options).digest == self_tour(TRIANGLE, bus="mqtt", hosts=2, **options).digest


@pytest.mark.parametrize(
    "events",
    [
        [{"round": 30, "fail": "n3"}],
        pytest.param([{"round": 2, "fail": "n3"}], marks=slow),
        pytest.param([{"round": 30, "fail": "n3"}, {"round": 1000, "return": "n3"}], marks=slow),
        pytest.param([{"round": 1000, "join": "n3"}], marks=slow),
        pytest.param([{"round": 30, "fail": "base"}, {"round": 90, "return": "base"}], marks=slow),
    ],
    ids=["fail", "fail at once", "return", "join", "the base returns"],
)
def test_the_tour_follows_the_network(events):
    assert_good(self_tour(TRIANGLE, events=events, loss=0.1))


@slow
def test_a_repair_begins_from_the_tour_that_the_nodes_had():
    network, events = generated(10, 0), [{"round": 1500, "fail": "n4"}]
    repaired = self_tour(network, events=events)
    afresh = self_tour(network.with_nodes(node for node in network.nodes if node.id != "n4"))
    assert_good(repaired)
    close = [[one.round for one in run.trace if (one.gap or 1) < 0.05] for run in (repaired, afresh)]
    assert min(round for round in close[0] if round > 1501) - 1500 < min(close[1]) / 2


@pytest.mark.parametrize("round", [2, pytest.param(1500, marks=slow)])
def test_the_base_takes_the_place_of_a_node_whose_failure_splits_the_network(round):
    assert_good(self_tour(CHAIN, events=[{"round": round, "fail": "n3"}]))


def test_the_run_ends_and_says_so_when_the_base_fails():
    result = self_tour(TRIANGLE, events=[{"round": 50, "fail": "base"}], operate=True)
    assert (result.stop_reason, result.objective, result.operation) == ("converged", None, None)
    assert any("The base has failed" in note for note in result.notes)


def test_the_nodes_give_up_where_no_stop_serves_them_all():
    network = sensors_at((0, 0), (1, 0), radio={"range": 1.1}, allowed_area={"x": [2, 3], "y": [0, 1]})
    result = self_tour(starting_at(0.5, 0, network), events=[{"round": 20, "fail": "n2"}])
    assert (result.stop_reason, result.objective) == ("converged", None)


def test_a_run_that_is_cut_short_names_the_unserved():
    result = self_tour(TRIANGLE, rounds=3)
    assert result.objective is None
    assert any("no data from n1, n2" in note for note in result.notes)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"stops": [[0, 0]]}, "does not handle stops"),
        ({"radio": {"range": 2}}, "no message can reach it from n1"),
    ],
)
def test_what_it_does_not_handle_is_refused_by_name_but_planned_centrally(keys, named):
    network = sensors_at((0, 0), **keys)
    with pytest.raises(UnhandledError, match=named):
        self_tour(network)
    assert self_tour(network, algorithm="central").gap == pytest.approx(0, abs=1e-6)
