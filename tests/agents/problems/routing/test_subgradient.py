"""`subgradient` on networks that are unlike a uniform square."""

import pytest

from support.algorithms import decide
from support.faults import fault, right_values
from support.networks import line_network, random_network
from support.shapes import INDOORS, SHAPES, shaped_network

slow = pytest.mark.slow
KINDS = {"outdoors": {}, "indoors": {"spacing": INDOORS}, "unequal": {"orders": 4}, "open": {"ranged": False}}


@pytest.mark.slow
def test_it_stops_on_a_line_with_unlimited_range():
    result = decide("lifetime", fault("open-line"), "subgradient")
    assert result.stop_reason == "converged"
    assert result.objective == pytest.approx(1.5616167e8, rel=0.01)
    assert result.rounds < 5000


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "kind", ["unequal", *(pytest.param(kind, marks=slow) for kind in KINDS if kind != "unequal")]
)
def test_lifetime_is_proved_within_the_tolerance(shape, kind):
    result = decide("lifetime", shaped_network(shape, 12, **KINDS[kind]), "subgradient")
    assert result.stop_reason == "converged"
    assert result.certified_gap <= 0.01


@slow
def test_no_node_is_starved_where_batteries_are_unequal():
    result = decide("rates", fault("unequal-batteries"), "subgradient")
    assert result.values == pytest.approx(right_values("unequal-batteries"), rel=0.05)


@slow
@pytest.mark.parametrize("shape", SHAPES)
def test_no_rate_is_a_tenth_short(shape):
    assert decide("rates", shaped_network(shape, 12, orders=4), "subgradient").worst_gap < 0.1


def test_a_weak_node_takes_the_cheapest_way_out_however_little_that_saves():
    network = line_network(3, radio_range=12)
    places = [(10, 0, 100.0), (5, 3, 1000.0), (5, -3.5, 1000.0)]
    for node, (x, y, battery) in zip(network["nodes"][1:], places, strict=True):
        node.update(x=2 * x, y=y, battery=battery)
    result = decide("rates", network, "subgradient")
    assert result.decisions["n1"]["shares"] == {"n2": 1.0}
    assert result.worst_gap < 0.01


def test_the_textbook_form_needs_more_rounds_behind_a_bottleneck():
    network = shaped_network("chain", 8, ranged=False)
    gradual = decide("lifetime", network, "subgradient")
    textbook = decide(
        "lifetime", network, "subgradient", parameters={"form": "textbook"}, rounds=gradual.rounds
    )
    assert textbook.stop_reason == "out_of_rounds"


@pytest.mark.parametrize("problem", ["lifetime", "rates", "fair-rates"])
def test_nodes_that_get_nowhere_stop_as_stalled(problem):
    result = decide(problem, line_network(3, radio_range=None), "subgradient", parameters={"step": 1e-9})
    assert result.stop_reason == "stalled"
    assert 0.01 < result.gap <= result.certified_gap
    assert ("admm" in " ".join(result.notes)) == (problem != "fair-rates")


def test_a_tolerance_of_zero_never_stalls():
    options = {"parameters": {"step": 1e-9}, "tolerance": 0, "rounds": 4000}
    assert decide("lifetime", line_network(3, radio_range=None), "subgradient", **options).rounds == 4000


def test_a_frozen_node_still_splits_its_data_among_equally_dear_links():
    network = line_network(3, radio_range=125)
    places = [(200, 0, 1000.0), (100, 60, 3000.0), (100, -60, 3600.0)]
    for node, (x, y, battery) in zip(network["nodes"][1:], places, strict=True):
        node.update(x=x, y=y, battery=battery)
    assert decide("rates", network, "subgradient").worst_gap < 0.01


@slow
@pytest.mark.parametrize("seed", [2, 5])
def test_relays_that_a_level_fills_freeze_with_it(seed):
    network = random_network(8 + seed, seed, relays=0.4, edges=0.1, spread=30, radio_range=None)
    assert decide("rates", network, "subgradient").worst_gap < 0.05
