"""The tree, the evaluation and an optimizer on their own, with iterations played directly."""

import math
import random

import pytest

import motefield
from motefield.coordination.job import prepare
from motefield_agents.kernel.tree import spanning_tree
from motefield_agents.problems.routing.cycles import cancel_cycles
from motefield_agents.problems.routing.evaluation import Evaluation, Evaluator
from motefield_agents.problems.routing.subproblem import Arc, Snapshot, Subproblem, Totals, open_subproblem
from motefield_protocol.models import Decision
from support.algorithms import assert_no_cycle
from support.networks import line_network, random_network
from support.shapes import shaped_network
from support.stepping import Stepper


def together(network, procedure):
    """Return what `procedure(node)` returns at each node. All must return in the same iteration."""
    nodes = {name: agent.control.node for name, agent in Stepper("lifetime", network).agents.items()}
    procedures = {name: procedure(node) for name, node in nodes.items()}
    messages, results = {name: next(running) for name, running in procedures.items()}, {}
    while not results:
        before = dict(messages)
        for name, running in procedures.items():
            try:
                messages[name] = running.send([before[other] for other in nodes[name].neighbours])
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
        tree = yield from spanning_tree(node)
        return (yield from tree.combine([1], [node.position[0]]))

    expected = ([len(network["nodes"])], [max(node["x"] for node in network["nodes"])])
    assert all(result == expected for result in together(network, count_and_easternmost).values())


@pytest.mark.parametrize("seed", range(8))
def test_an_evaluation_of_any_flows_and_prices_brackets_the_optimum(seed):
    network, rng = random_network(15, seed, relays=0.2, edges=0.2), random.Random(seed)

    def evaluate_nonsense(node):
        """Flows with loops and dead ends, prices far apart or 0, and too few iterations at first."""
        tree = yield from spanning_tree(node)
        local = yield from open_subproblem(node, active=True, demand=node.rate, flows={})
        flows = [rng.choice([0, 0, rng.uniform(0, 1e9)]) for _ in local.outgoing]
        price = rng.choice([0, 1, 1]) * math.exp(rng.uniform(-5, 5)) / local.battery
        return (yield from Evaluator(local, tree, 1).evaluate(Snapshot(flows, price, local.demand, 1e7)))

    evaluation = together(network, evaluate_nonsense)
    job = prepare("lifetime", motefield.load_scenario(network))
    decisions = {name: Decision(shares=found.flows(1.0)) for name, found in evaluation.items()}
    achieved = job.problem.check(job.scenario, job.emulation.realise(job.scenario, decisions)).objective
    totals = evaluation["base"].totals
    assert 0 < totals.level <= achieved * (1 + 1e-12)
    assert motefield.solve("lifetime", network).objective <= totals.bound * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(24))
def test_cancelling_leaves_no_cycle_raises_no_flow_and_keeps_every_balance(seed):
    rng, before = random.Random(seed), {}
    network = shaped_network(("ring", "grid", "square")[seed % 3], 14, seed, ranged=seed % 4 > 0)

    def cancel_nonsense(node):
        """Whole numbers, so that flows tie and balances are exact."""
        tree = yield from spanning_tree(node)
        hops = [] if node.id == "base" else [hop for hop in node.neighbours if rng.random() < 0.7]
        before[node.id] = {hop: float(rng.randint(1, 1 + seed**2)) for hop in hops}
        return (yield from cancel_cycles(node, tree, before[node.id]))

    def balance(flows, node):
        return sum(flows[node].values()) - sum(hops.get(node, 0) for hops in flows.values())

    after = together(network, cancel_nonsense)
    assert_no_cycle(after)
    for node, hops in after.items():
        assert all(0 < flow <= before[node][hop] for hop, flow in hops.items())
        assert balance(after, node) == balance(before, node)


def test_a_cycle_round_a_whole_ring_is_cancelled():
    def round_the_ring(node):
        tree = yield from spanning_tree(node)
        number = 0 if node.id == "base" else int(node.id[1:])
        return (
            yield from cancel_cycles(node, tree, {f"n{number + 1}" if number < 12 else "base": 5.0 + number})
        )

    after = together(shaped_network("ring", 12) | {"radio": {"range": 70}}, round_the_ring)
    assert (after["base"], after["n1"], after["n12"]) == ({}, {"n2": 1.0}, {"base": 12.0})


@pytest.mark.parametrize(("flow_travel", "factor"), [(1, 1), (1.5**4, 1.5), (1e9, 2), (0, 0.5)])
def test_prices_are_scaled_by_how_far_they_turn_and_not_by_how_they_grow(flow_travel, factor):
    # They grow while the bound is too high. Counting that stalls some multi-hop networks at a gap of 1%.
    local = Subproblem(
        "n1", False, 1.0, [Arc("base", 0, 1.0, 1.0, 0.0, math.inf, 0.0)], demand=1.0, battery=1.0
    )
    totals = Totals(level=1, priced_level=1, bound=2, worth=1, inherited=0, demand=1, sums=())
    algorithm = Stepper("lifetime", line_network(1), algorithm="primal-dual").agents["n1"].control
    optimizer = algorithm.start(local, Evaluation(totals, 1.0, 0.0, {}, ()), 2.0)
    optimizer.advance([[0, 0]])
    optimizer.snapshot()
    before, _ = optimizer.values()
    # Prices of length 100 have moved by 30 along themselves, and by 1 across.
    optimizer.review(totals._replace(sums=(flow_travel, 30**2 + 1, 30 * 100, 100**2)), 2.0)
    optimizer.snapshot()
    assert before > 0
    assert optimizer.values()[0] == pytest.approx(factor * before)
