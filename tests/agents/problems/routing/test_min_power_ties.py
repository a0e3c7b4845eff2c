"""Where paths tie, the central method `min-power` chooses as the nodes do."""

import random

import pytest

import motefield
from support.algorithms import decide
from support.networks import line_network


@pytest.mark.parametrize(
    ("spacing", "radio_range", "energy"),
    [(100, 100, {}), (33.3, 80, {}), (100.1, None, {}), (70.7, 150, {"tx_amplifier": 0})],
)
def test_both_take_the_same_paths_on_a_grid(spacing, radio_range, energy):
    network = line_network(24, radio_range=radio_range)
    network["energy"].update(energy)
    for node, cell in zip(network["nodes"][1:], random.Random(0).sample(range(1, 25), 24), strict=True):
        node.update(x=spacing * (cell // 5), y=spacing * (cell % 5))
    central = motefield.solve("lifetime", network, method="min-power")
    theirs = decide("lifetime", network, "min-power")
    for node, hops in central.solution["flows"].items():
        assert theirs.decisions[node]["shares"].keys() == hops.keys()
    assert theirs.objective == pytest.approx(central.objective)
