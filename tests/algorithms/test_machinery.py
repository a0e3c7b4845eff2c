"""The tree and the audit on their own, with ticks played directly."""

import math
import random

import pytest

import motefield
from motefield.runner.settings import prepare
from motefield_agents.algorithms.routing.audit import Auditor
from motefield_agents.algorithms.routing.stage import Snapshot, open_stage
from motefield_agents.algorithms.routing.tree import grow_tree
from motefield_protocol.decision import Decision
from support.networks import line_network, random_network
from support.stepping import Stepper


def together(network, procedure):
    """Return what `procedure(node)` returns at each node. All must return in the same tick."""
    nodes = {name: agent.program.node for name, agent in Stepper("lifetime", network).agents.items()}
    talks = {name: procedure(node) for name, node in nodes.items()}
    notes, results = {name: next(talk) for name, talk in talks.items()}, {}
    while not results:
        before = dict(notes)
        for name, talk in talks.items():
            try:
                notes[name] = talk.send([before[other] for other in nodes[name].neighbours])
            except StopIteration as stop:
                results[name] = stop.value
    assert results.keys() == nodes.keys()
    return results


@pytest.mark.parametrize(
    "network",
    [line_network(1), line_network(9), random_network(12, radio_range=None), random_network(30, bases=3)],
)
def test_every_node_learns_the_sum_and_the_maximum(network):
    def count_and_easternmost(node):
        tree = yield from grow_tree(node)
        return (yield from tree.combine([1], [node.position[0]]))

    expected = ([len(network["nodes"])], [max(node["x"] for node in network["nodes"])])
    assert all(result == expected for result in together(network, count_and_easternmost).values())


@pytest.mark.parametrize("seed", range(8))
def test_an_audit_of_any_flows_and_prices_brackets_the_optimum(seed):
    network, rng = random_network(15, seed, relays=0.2, edges=0.2), random.Random(seed)

    def audit_nonsense(node):
        """Flows with loops and dead ends, prices far apart or 0, and too few ticks at first."""
        tree = yield from grow_tree(node)
        stage = yield from open_stage(node, active=True, demand=node.rate, flows={})
        flows = [rng.choice([0, 0, rng.uniform(0, 1e9)]) for _ in stage.outgoing]
        price = rng.choice([0, 1, 1]) * math.exp(rng.uniform(-5, 5)) / stage.battery
        return (yield from Auditor(stage, tree, 1).audit(Snapshot(flows, price, stage.demand, 1e7)))

    findings = together(network, audit_nonsense)
    job = prepare("lifetime", motefield.load_scenario(network))
    decisions = {name: Decision(shares=found.flows(1.0)) for name, found in findings.items()}
    achieved = job.problem.check(job.scenario, job.emulation.realise(job.scenario, decisions)).objective
    totals = findings["base"].totals
    assert 0 < totals.level <= achieved * (1 + 1e-12)
    assert motefield.solve("lifetime", network).objective <= totals.bound * (1 + 1e-9)
