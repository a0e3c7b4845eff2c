"""The survivors of a change converge on the optimum of the network as it now is."""

import pytest

import motefield
from support.algorithms import ALGORITHMS, busiest_forwarder, by_default, decide, worst_shortfall
from support.networks import line_network, random_network


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_forwarder_in_the_bottleneck_fails_mid_run(algorithm):
    result = decide("lifetime", "afn-10", algorithm, events=[{"round": 150, "fail": "n7"}])
    assert result.optimum < 0.9 * motefield.solve("lifetime", "afn-10").objective
    assert result.stop_reason == "converged"
    assert result.gap < 0.01


@pytest.mark.slow
def test_the_busiest_forwarder_of_a_multi_hop_network_fails():
    network = random_network(30)
    result = decide("lifetime", network, "admm", events=[{"round": 150, "fail": busiest_forwarder(network)}])
    assert result.stop_reason == "converged"
    assert result.gap < 0.01


def test_nodes_that_have_stopped_wake_for_a_failure_and_for_a_return():
    events = [{"round": 350, "fail": "n7"}, {"round": 800, "return": "n7"}]
    whole, again = by_default("afn-10", "admm"), decide("lifetime", "afn-10", "admm", events=events)
    earlier, without = [point for point in again.trace if point.round < 800][-2:]
    assert whole.rounds < 350
    assert earlier.messages == without.messages, "the nodes should have stopped again"
    assert without.optimum < 0.9 * whole.optimum
    assert again.optimum == pytest.approx(whole.optimum)
    assert max(without.certified_gap, again.certified_gap) <= 0.001


def test_changes_in_quick_succession_on_poor_links():
    events = [
        {"round": 40, "fail": "n2"},
        {"round": 42, "return": "n2"},
        {"round": 43, "join": "n3"},
        {"round": 50, "fail": "n4"},
    ]
    result = decide("rates", random_network(6), "primal-dual", events=events, loss=0.1, jitter=1, sleep=0.1)
    assert result.stop_reason == "converged"
    assert worst_shortfall(result) < 0.005


@pytest.mark.parametrize("problem", ["lifetime", "rates", "fair-rates"])
def test_nodes_that_are_cut_off_fall_quiet_and_are_reported(problem):
    result = decide(problem, line_network(5), "subgradient", events=[{"round": 30, "fail": "n3"}], loss=0.1)
    assert (result.stop_reason, result.cut_off) == ("converged", ["n4", "n5"])
    assert result.gap < 0.01
    assert not result.decisions["n5"].get("shares")


def test_an_edge_node_keeps_others_in_touch_but_carries_none_of_their_data():
    network = line_network(3)
    network["nodes"][2]["role"] = "edge"
    network["nodes"].append({"id": "bridge", "role": "relay", "x": 200, "y": 50, "battery": 5e4})
    result = decide("rates", network, "primal-dual", events=[{"round": 60, "fail": "bridge"}])
    assert (result.stop_reason, result.cut_off) == ("converged", ["n3"])
    assert worst_shortfall(result) < 0.005


def test_the_base_at_the_root_of_the_tree_fails():
    network = random_network(10, seed=1, bases=2)
    result = decide("lifetime", network, "primal-dual", events=[{"round": 80, "fail": "base"}])
    assert result.certified_gap <= 0.001


def test_all_fall_quiet_without_a_base():
    result = decide("lifetime", line_network(3), "subgradient", events=[{"round": 20, "fail": "base"}])
    assert (result.stop_reason, result.objective) == ("converged", None)


def test_a_node_that_returns_at_once_ignores_what_was_still_on_its_way_to_it():
    events = [{"round": 30, "fail": "n5"}, {"round": 31, "return": "n5"}]
    result = decide("lifetime", "afn-10", "admm", delay=3, jitter=2, rounds=20_000, events=events)
    assert result.stop_reason == "converged"
    assert result.gap < 0.01
