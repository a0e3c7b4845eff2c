"""What must hold of max-min levels on any network."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import motefield
from support.routing import rational_levels
from support.strategies import small_networks


def levels(problem, network):
    return motefield.solve(problem, network).values


@settings(max_examples=25)
@given(small_networks(most=6), st.sampled_from(["rates", "node-lifetimes"]))
def test_the_levels_are_those_of_exact_fractions(network, problem):
    assert levels(problem, network) == pytest.approx(rational_levels(network, problem), rel=1e-6)


@settings(max_examples=25)
@given(small_networks(most=7), st.data())
def test_the_order_of_the_nodes_does_not_matter(network, data):
    shuffled = network | {"nodes": data.draw(st.permutations(network["nodes"]))}
    assert levels("rates", shuffled) == pytest.approx(levels("rates", network), rel=1e-6)


@settings(max_examples=25)
@given(small_networks(most=7), st.data())
def test_a_larger_battery_never_makes_the_sorted_levels_worse(network, data):
    lucky = data.draw(st.sampled_from(network["nodes"][1:]))
    nodes = [node | {"battery": 3 * node["battery"]} if node is lucky else node for node in network["nodes"]]
    before, after = (sorted(levels("rates", one).values()) for one in (network, network | {"nodes": nodes}))
    changes = [new / old - 1 for old, new in zip(before, after, strict=True) if abs(new / old - 1) > 1e-6]
    assert not changes or changes[0] > 0
