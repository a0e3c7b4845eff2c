"""Running the distributed routing algorithms, for their tests and benchmarks."""

from collections import Counter
from functools import cache
from graphlib import TopologicalSorter

import motefield

ALGORITHMS = ("subgradient", "primal-dual", "admm")


def decide(problem, scenario, algorithm, bus="memory", **options):
    """Run without operating, and check that no certificate, in the trace or the result, is under the gap."""
    result = motefield.run(problem, scenario, algorithm=algorithm, bus=bus, operate=False, **options)
    false = [point for point in (*result.trace, result) if _overclaims(point)]
    assert not false, false[0]
    if result.stop_reason in ("converged", "stalled"):
        assert_no_cycle({node: decision.get("shares", {}) for node, decision in result.decisions.items()})
    return result


def assert_no_cycle(hops):
    TopologicalSorter(hops).prepare()


@cache
def by_default(scenario, algorithm):
    """Return the run for `lifetime` on an example, with default settings. Several tests start from it."""
    return decide("lifetime", scenario, algorithm)


def _overclaims(point):
    return point.certified_gap is not None and (point.gap is None or point.certified_gap < point.gap)


def worst_shortfall(result):
    """Return how far the worst-served node is under its own optimal value."""
    return max(1 - result.values[node] / best for node, best in result.optimal_values.items())


def busiest_forwarder(scenario):
    """Return the node that receives the most under the central plan for `lifetime`."""
    flows = motefield.solve("lifetime", scenario).solution["flows"]
    received = Counter()
    for hops in flows.values():
        received.update({node: flow for node, flow in hops.items() if node in flows})
    return received.most_common(1)[0][0]
