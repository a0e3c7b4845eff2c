"""The nodes' freezing of levels, against exact answers on small networks that Hypothesis draws."""

import pytest
from hypothesis import given, settings

from support.algorithms import decide
from support.routing import rational_levels
from support.strategies import small_networks


@settings(max_examples=12)
@given(small_networks(most=4))
@pytest.mark.slow
def test_the_nodes_reach_the_lowest_level_and_no_later_one_is_far_off(network):
    exact = rational_levels(network, "rates")
    result = decide("rates", network, "admm")
    assert result.stop_reason == "converged"
    assert result.objective == pytest.approx(min(exact.values()), rel=1e-3)
    assert all(result.values[node] >= 0.98 * level for node, level in exact.items())
