"""Loss, delay and sleep cost rounds. They change neither the answer nor the worth of a certificate."""

import pytest

from support.algorithms import ALGORITHMS, by_default, decide
from support.networks import random_network
from support.stepping import Stepper

SMALL = random_network(6, seed=1, relays=0.3, radio_range=130)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "seed", "algorithm"),
    [("afn-10", 1, "subgradient"), ("afn-10", 2, "primal-dual"), ("afn-20", 3, "primal-dual")],
)
def test_lifetime_under_loss_and_delay(scenario, seed, algorithm):
    result = decide("lifetime", scenario, algorithm, loss=0.2, delay=2, seed=seed)
    assert result.stop_reason == "converged"
    assert result.gap < 0.01
    # Nothing of the seed is left in the answer.
    assert result.decisions == by_default(scenario, algorithm).decisions


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_poor_links_lead_to_the_same_decisions(algorithm):
    conditions = {"loss": 0.2, "burst": 3, "delay": 1, "jitter": 2, "sleep": 0.1}
    clean, poor = (decide("lifetime", SMALL, algorithm, tolerance=0.1, **links) for links in ({}, conditions))
    assert poor.stop_reason == "converged"
    assert poor.decisions == clean.decisions
    assert poor.rounds > 2 * clean.rounds


def test_links_that_are_only_slow_need_hardly_any_repeats():
    clean, late = (decide("lifetime", SMALL, "primal-dual", delay=delay) for delay in (0, 4))
    assert late.rounds == pytest.approx(5 * clean.rounds, rel=0.02)
    assert late.messages < 1.3 * clean.messages


def routings(**options):
    """Return each routing that the network held after some round, and those that all sources certified."""
    network = random_network(8, seed=2, relays=0.5, radio_range=130)
    sources = [node["id"] for node in network["nodes"] if node["role"] == "sensor"]
    stepper = Stepper("lifetime", network, algorithm="primal-dual", **options)
    held, certified = set(), set()
    while stepper.step() or not stepper.settled:
        decisions = stepper.decisions()
        routing = repr([decision.shares for decision in decisions.values()])
        held.add(routing)
        if all(decisions[node].certified_gap is not None for node in sources):
            certified.add(routing)
    return held, certified


def test_a_mix_of_two_routings_is_never_certified():
    whole, _ = routings()
    held, certified = routings(loss=0.3, sleep=0.1)
    assert held - whole, "the nodes should at times have been out of step"
    assert len(certified) > 1
    assert certified <= whole


@pytest.mark.parametrize("rounds", range(90, 125, 5))
def test_a_run_that_is_cut_short_ends_with_a_certificate(rounds):
    result = decide("lifetime", "afn-10", "subgradient", rounds=rounds)
    assert result.stop_reason == "out_of_rounds"
    assert result.certified_gap >= result.gap
