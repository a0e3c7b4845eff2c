"""Heavy fallback traffic that meets light traffic must not date a death before its cause."""

import pytest

import motefield
from motefield_agents.problems.routing.batches import OFF_PLAN, Batch
from support.networks import ENERGY


def network(base, reach, **sensors):
    keys = ("x", "y", "battery", "rate")
    nodes = [{"id": name, **dict(zip(keys, values, strict=True))} for name, values in sensors.items()]
    base = {"id": "base", "role": "base", "x": base[0], "y": base[1]}
    return {"energy": dict(ENERGY), "radio": {"range": reach}, "nodes": [base, *nodes]}


def test_heavy_data_joined_to_light_data_starts_no_earlier_than_it_did():
    heavy, light = Batch(OFF_PLAN, 2000.0, 1000.0, 1010.0), Batch(OFF_PLAN, 20.0, 1010.0, 1020.0)
    for both in (heavy.joined(light), light.joined(heavy)):
        assert (both.start, both.end, both.bits) == pytest.approx((1000, 1020, 20_200))


def test_a_node_that_inherits_heavy_traffic_outlives_the_node_that_carried_it():
    grid = network(
        (0, 0),
        220,
        n1=(0, 100, 15_000, 2000),
        n2=(0, 200, 20_600, 1),
        n3=(100, 0, 17_500, 10),
        n4=(100, 100, 140_000, 10),
        n5=(100, 200, 481_000, 1),
        n6=(200, 0, 46_700, 1),
        n7=(200, 100, 246_000, 1),
        n8=(200, 200, 160_000, 2000),
    )
    deaths = motefield.run("lifetime", grid, algorithm="central", bus="memory").operation.deaths
    assert deaths["n2"] > deaths["n6"]


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 2, 5))])
def test_a_tour_with_very_unequal_batteries_lasts_as_predicted_and_the_dead_are_empty(seed):
    unequal = network(
        (200, 200),
        260,
        n0=(313, 191, 5000, 100),
        n1=(346, 3, 5000, 2000),
        n3=(86, 360, 5000, 2000),
        n4=(121, 26, 500, 10),
        n5=(302, 32, 50_000, 2000),
        n6=(52, 149, 500, 10),
        n7=(215, 44, 5000, 10),
        n8=(174, 22, 500, 0),
    )
    result = motefield.run("mobile-base", unequal, algorithm="self-placement", bus="memory", seed=seed)
    assert result.operation.first_death == pytest.approx(result.objective, rel=1e-5)
    for name in result.operation.deaths:
        energy = result.operation.energy[name]
        assert energy["left"] <= 1e-4 * energy["data"]
