"""Before negotiating, radios learn of the flows, and of what each would cost if it were alone."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.kernel.tree import Tree
from motefield_agents.problems.spectrum.channels import Channels, Request
from motefield_agents.problems.spectrum.flooding import flood
from motefield_agents.problems.spectrum.neighbourhood import Neighbourhood
from motefield_agents.problems.spectrum.plan import Flow


class Survey(NamedTuple):
    diameter: int
    alone: Mapping[Flow, float]
    """The flows that have a way to their destination, each with the cost of its cheapest."""
    hops: int
    """Of all those ways together."""
    ahead: Mapping[Flow, float]
    """The same cost, from this radio on."""

    @property
    def total(self) -> float:
        return add_up(self.alone.values())


def survey(
    node: NodeView, around: Neighbourhood, channels: Channels, tree: Tree, diameter: int
) -> Procedure[Survey]:
    announced = yield from flood(node.id, node.facts["flows"], diameter)
    flows = [Flow(source, *end) for source, ends in announced.items() for end in sorted(ends.items())]
    ways = yield from _distance_vectors(flows, around, channels, tree, diameter)
    own = {flow.destination: way for flow, way in zip(flows, ways, strict=True) if flow.source == node.id}
    own = {destination: way for destination, way in own.items() if way[0] < math.inf}
    found = yield from flood(node.id, own, diameter)
    served = {flow: way for flow in flows if (way := found.get(flow.source, {}).get(flow.destination))}
    return Survey(
        diameter,
        {flow: cost for flow, (cost, _) in served.items()},
        sum(hops for _, hops in served.values()),
        {flow: cost for flow, (cost, _) in zip(flows, ways, strict=True)},
    )


def _distance_vectors(
    flows: Sequence[Flow], around: Neighbourhood, channels: Channels, tree: Tree, diameter: int
) -> Procedure[list[tuple[float, int]]]:
    """Return the cost and the hops from this radio to each flow's destination, by Bellman-Ford."""
    ways = [(0.0 if flow.destination == around.id else math.inf, 0) for flow in flows]
    changed, busy = {at: way for at, way in enumerate(ways) if not way[0]}, bool(flows)
    while busy:
        for _ in range(4 * diameter):
            heard = yield [[at, *way] for at, way in changed.items()] or SILENCE
            changed = {}
            for name, link in around.links.items():
                for at, cost, hops in heard[link.place] or ():
                    if cost < ways[at][0]:
                        request = Request(
                            around.id, name, link.snr, flows[at].rate, dict.fromkeys(link.bands, 0.0)
                        )
                        if (way := (cost + channels.least_cost(request), hops + 1)) < ways[at]:
                            ways[at] = changed[at] = way
        _, (most,) = yield from tree.combine(maxima=[len(changed)])
        busy = most > 0
    return ways
