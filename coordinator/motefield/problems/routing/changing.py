"""Who can be served when, in a world that changes. Yardsticks and measured scores share these rules."""

import math
from typing import NamedTuple

from motefield.common.arrays import Mask
from motefield.problems.routing.network import Network
from motefield.problems.routing.scenarios import stranded
from motefield.scenario.model import Scenario
from motefield.scenario.spans import spans_of


class RoutingSpan(NamedTuple):
    start: float
    end: float
    scenario: Scenario
    network: Network
    """Of the nodes that are present. Spans that are alike share one object."""
    served: Mask
    """The sources that have a path to a base. The others' data is asked of nobody."""


def routing_spans(scenario: Scenario) -> list[RoutingSpan]:
    """Return the spans up to the last in which a source is served. If that one ends, so does the life."""
    known: dict[int, tuple[Network, Mask]] = {}
    spans = []
    for start, end, state in spans_of(scenario):
        if id(state) not in known:
            network = Network.of(state)
            known[id(state)] = network, network.is_source & ~stranded(network)
        spans.append(RoutingSpan(start, end, state, *known[id(state)]))
    while spans and not spans[-1].served.any():
        spans.pop()
    return spans


def served_time(spans: list[RoutingSpan], until: float = math.inf) -> dict[str, float]:
    """Return for how long each source is served before a time, if at all."""
    seconds: dict[str, float] = {}
    for span in spans:
        if span.start < until:
            for name in span.network.named(span.served):
                seconds[name] = seconds.get(name, 0.0) + min(span.end, until) - span.start
    return seconds
