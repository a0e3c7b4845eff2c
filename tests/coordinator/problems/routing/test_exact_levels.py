"""Every max-min level is the exact one, or a note names the nodes whose values may not be."""

import pytest

import motefield
from motefield.problems.routing import exact_levels, levels
from support.faults import fault, right_values
from support.networks import random_network
from support.routing import rational_levels
from support.shapes import INDOORS, SHAPES, shaped_network


@pytest.mark.parametrize("name", ["later-levels", "unequal-batteries"])
def test_levels_are_those_of_long_arithmetic(name):
    result = motefield.solve("rates", fault(name))
    assert result.status == "optimal"
    assert result.values == pytest.approx(right_values(name), rel=1e-8)


def test_the_witness_finds_what_floats_miss():
    assert rational_levels(fault("later-levels"), "rates") == pytest.approx(right_values("later-levels"))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [{"spacing": INDOORS}, {"spacing": 1.0, "orders": 1}, {"orders": 4}])
def test_levels_are_those_of_exact_fractions(shape, kind):
    problem, network = ("rates", "node-lifetimes")[len(shape) % 2], shaped_network(shape, 7, **kind)
    assert motefield.solve(problem, network).values == pytest.approx(
        rational_levels(network, problem), rel=2e-7
    )


@pytest.mark.parametrize("seed", range(6))
def test_relays_edge_nodes_and_several_bases_are_exact_too(seed):
    network = random_network(7, seed, relays=0.25, edges=0.25, bases=2, spread=3, radio_range=150)
    network["energy"]["tx_amplifier"] *= 1e-5
    assert motefield.solve("rates", network).values == pytest.approx(
        rational_levels(network, "rates"), rel=2e-7
    )


def test_the_nodes_whose_values_hang_on_the_last_digits_are_named():
    [note] = motefield.solve("rates", fault("later-levels")).notes
    assert "n4, n8 are exact, but ill-conditioned" in note
    assert motefield.solve("node-lifetimes", "afn-20").notes == []


def test_all_of_static_50_dies_at_once():
    result = motefield.solve("node-lifetimes", "static-50")
    assert list(result.values.values()) == pytest.approx([135.17] * 50, rel=1e-4)
    assert "ill-conditioned" in result.notes[0]


def test_past_the_limit_on_size_every_doubtful_value_is_named(monkeypatch):
    monkeypatch.setattr(levels, "MAX_NODES", 8)
    result, right = motefield.solve("rates", fault("later-levels")), right_values("later-levels")
    wrong = {node for node, value in result.values.items() if value != pytest.approx(right[node])}
    assert wrong == {"n4", "n8"}
    assert "n4, n7, n8, n9, may hang on the tolerance" in result.notes[0]


@pytest.mark.slow
def test_a_network_at_the_limit_on_size_is_solved_exactly():
    network = shaped_network("grid", exact_levels.MAX_NODES, spacing=INDOORS, orders=2)
    result = motefield.solve("rates", network)
    assert result.status == "optimal"
    assert not [note for note in result.notes if "tolerance" in note]
