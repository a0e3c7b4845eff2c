"""The emulated `min-power`, against the central method of the same name."""

import pytest

import motefield
from support.hardware import FIELD, with_nodes
from support.networks import random_network


def decide(scenario, problem="lifetime", **settings):
    return motefield.run(problem, scenario, algorithm="min-power", bus="memory", operate=False, **settings)


@pytest.mark.parametrize(
    ("seed", "conditions"), [(0, {}), (1, {"loss": 0.2}), (2, {"delay": 1, "jitter": 2}), (3, {"sleep": 0.2})]
)
def test_the_nodes_find_the_cheapest_paths(seed, conditions):
    network = random_network(25, seed, relays=0.2, edges=0.2, bases=2)
    result = decide(network, **conditions)
    assert result.stop_reason == "converged"
    assert result.objective == pytest.approx(
        motefield.solve("lifetime", network, method="min-power").objective
    )


@pytest.mark.parametrize("seed", range(3))
def test_they_find_them_again_after_failures_and_a_return(seed):
    events = [{"fail": "n2", "round": 20}, {"fail": "n3", "round": 22}, {"return": "n2", "round": 50}]
    result = decide(random_network(20, seed), events=events)
    assert result.stop_reason == "converged"
    central = motefield.solve("lifetime", result.scenario, method="min-power")
    assert result.objective == pytest.approx(central.objective)


def test_no_path_goes_through_an_empty_relay():
    result = decide(with_nodes(FIELD, n2={"role": "relay", "rate": None, "battery": 0}))
    assert result.decisions["n3"]["shares"] == {"n1": 1.0}
