"""A certificate is about the network as it now is, however late that changed."""

import pytest

import motefield
from motefield_agents import Decision
from support.algorithms import decide
from support.faults import fault
from support.networks import line_network
from support.programs import Direct

slow = pytest.mark.slow


@pytest.mark.parametrize("rounds_left", [1, 2, 3, 4, 6])
def test_a_relay_joins_after_the_nodes_have_stopped(rounds_left):
    events = [{"round": 1000, "join": "big"}]
    result = decide("lifetime", fault("stale-certificate"), "admm", events=events, rounds=1000 + rounds_left)
    assert result.gap > 0.01
    assert result.certified_gap is None


@slow
@pytest.mark.parametrize("rounds_left", [1, 3])
def test_a_relay_joins_in_any_round_of_an_evaluation(rounds_left):
    for round in range(150, 200):
        options = {"events": [{"round": round, "join": "big"}], "rounds": round + rounds_left}
        assert decide("lifetime", fault("stale-certificate"), "admm", **options).certified_gap is None


def test_the_certificate_comes_back_once_it_is_about_the_new_network():
    result = decide("lifetime", fault("stale-certificate"), "admm", events=[{"round": 1000, "join": "big"}])
    assert result.gap <= result.certified_gap <= 0.001


def test_a_part_that_a_change_does_not_concern_keeps_its_certificate():
    network = line_network(3)
    network["nodes"] += [node | {"id": f"far {node['id']}", "y": 1e4} for node in network["nodes"]]
    assert decide("lifetime", network, "admm", events=[{"round": 500, "fail": "n3"}]).certified_gap <= 0.001


@pytest.mark.parametrize("rounds_left", [1, 2, 3, 5, 8])
def test_a_relay_fails_in_any_round_near_the_end_of_an_auction(rounds_left):
    for round in range(34, 46):
        options = {"events": [{"round": round, "fail": "r2"}], "rounds": round + rounds_left, "loss": 0.2}
        result = motefield.run(
            "relay-assignment", fault("auction-certificate"), bus="memory", operate=False, **options
        )
        assert result.certified_gap is None or result.certified_gap >= result.gap


def test_a_users_claim_that_has_not_changed_with_the_network_is_dropped():
    class Boastful(Direct):
        def decision(self):
            return Decision(shares={"base": 1}, certified_gap=0.0)

    options = {"algorithm": Boastful, "bus": "memory", "operate": False}
    network = line_network(3, radio_range=None)
    assert motefield.run("lifetime", network, **options).certified_gap == 0
    assert (
        motefield.run("lifetime", network, events=[{"round": 5, "fail": "n2"}], **options).certified_gap
        is None
    )
