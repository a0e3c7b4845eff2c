"""Find the nodes of an imported network that have no usable path to a base, at first or later on."""

from collections.abc import Container

from motefield.common.tables import show
from motefield.problems.routing.scenarios import network_of, stranded
from motefield.scenario.model import Scenario
from motefield.scenario.spans import Span, spans_of
from motefield_protocol.errors import listing


def ever_cut_off(scenario: Scenario) -> list[str]:
    """Return the nodes to leave out, so that the rest always have a path.

    If no source would be left, as when a base is deaf for a while, return those that have none at first.
    """
    spans = spans_of(scenario)
    cut_off = _outages(spans)
    at_first = [name for name, time in cut_off.items() if not time]
    sources = {node.id for node in scenario.nodes if node.generates}
    while not sources <= cut_off.keys():
        # A node that goes for one span may have been another's only relay in a different span.
        if len(spans) == 1 or not (more := _outages(spans, without=cut_off)):
            return list(cut_off)
        cut_off |= more
    return at_first


def outage_notes(scenario: Scenario) -> list[str]:
    later = [f"{name} at {show(time, 's')}" for name, time in _outages(spans_of(scenario)).items() if time]
    if not later:
        return []
    cure = "--drop-unreachable leaves such nodes out, unless no source would be left"
    return [f"Losing every usable path to a base ({len(later)}): {listing(later)}. {cure}."]


def _outages(spans: list[Span], without: Container[str] = ()) -> dict[str, float]:
    """Return the time at which each node first has no path."""
    times: dict[str, float] = {}
    for start, _, present in spans:
        network = network_of(present.with_nodes(node for node in present.nodes if node.id not in without))
        for name in network.named(stranded(network)):
            times.setdefault(name, start)
    return times
