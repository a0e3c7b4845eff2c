"""Loops are taken out of an LP's volumes without changing what anyone delivers."""

import graphlib

import numpy as np
import pytest

from motefield.problems.routing.network import Network
from motefield.problems.routing.traffic import Traffic, without_loops
from motefield.scenario.files import load_scenario
from support.networks import random_network


@pytest.mark.parametrize("seed", range(5))
def test_removing_loops_keeps_every_balance(seed):
    network = Network.of(load_scenario(random_network(40, seed)))
    before = Traffic(network.links, np.random.default_rng(seed).integers(0, 4, len(network.links)) * 1.0)
    after = without_loops(network, before)
    order = graphlib.TopologicalSorter()
    for sender, receiver in zip(after.links.sender, after.links.receiver, strict=True):
        order.add(receiver, sender)
    order.prepare()  # raises if there is a loop
    assert after.amount.sum() < before.amount.sum()
    balances = [traffic.sent(network) - traffic.received(network) for traffic in (before, after)]
    assert balances[0] == pytest.approx(balances[1])
