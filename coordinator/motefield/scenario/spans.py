"""A world that changes, cut into spans: the stretches of time between one timed event and the next."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from motefield.scenario.links import LinkTable, count_pairs_in_range
from motefield.scenario.model import Scenario
from motefield.scenario.radios import MAX_LINKS, MeasuredLink
from motefield_protocol.conditions import Event

MAX_SPANS = 2000


class Span(NamedTuple):
    start: float
    end: float
    """Infinite for the last."""
    network: Scenario
    """The nodes that are present, with their rates and links. Spans that are alike share one object."""


def timed_events(scenario: Scenario) -> list[Event]:
    """Return, in order of time, the events that have a time and concern the scenario's nodes."""
    ids = {node.id for node in scenario.nodes}
    timed = [
        one for one in scenario.events if one.time is not None and ids.issuperset(one.link or [one.node])
    ]
    return sorted(timed, key=lambda event: event.time or 0.0)


def with_listed_links(scenario: Scenario) -> Scenario:
    """If an event changes a link, return the scenario with every link listed, so that each has a ratio."""
    return with_every_link_listed(scenario) if any(event.link for event in scenario.events) else scenario


def with_every_link_listed(scenario: Scenario) -> Scenario:
    if scenario.radio.links is not None or not scenario.nodes:
        return scenario
    if 2 * count_pairs_in_range(scenario) > MAX_LINKS:
        cause = f"a network whose links change has at most {MAX_LINKS:,} of them; set a shorter range"
        raise scenario.error(cause, "radio")
    ids, every = [node.id for node in scenario.nodes], np.arange(len(scenario.nodes))
    links = [
        MeasuredLink.model_construct(sender=ids[one], receiver=ids[other], pdr=1.0)
        for senders, receivers, _ in LinkTable.of(scenario).pairs(every, every)
        for one, other in zip(senders.tolist(), receivers.tolist(), strict=True)
        if one != other
    ]
    return scenario.model_copy(update={"radio": scenario.radio.with_links(links)})


def check_span_count(scenario: Scenario) -> None:
    if (count := len({event.time for event in scenario.events} - {None})) >= MAX_SPANS:
        raise scenario.error(f"events come at {count:,} times, but the limit is {MAX_SPANS - 1:,}", "events")


def spans_of(scenario: Scenario) -> list[Span]:
    """Return the spans from time 0 on. Events in a round are no part of them."""
    check_span_count(scenario)
    events = timed_events(scenario)
    first = with_listed_links(scenario).model_copy(update={"events": []})
    usual_rates, usual_ratios = {node.id: node.rate for node in first.nodes}, first.radio.ratios
    absent = {event.join for event in events if event.join}
    rates: dict[str, float | None] = {}
    ratios: dict[tuple[str, str], float] = {}
    networks: dict[object, Scenario] = {}

    def now() -> Scenario:
        own_rates = {node: rate for node, rate in rates.items() if rate != usual_rates[node]}
        own_ratios = {ends: pdr for ends, pdr in ratios.items() if pdr != usual_ratios.get(ends, 0.0)}
        state = frozenset(absent), frozenset(own_rates.items()), frozenset(own_ratios.items())
        if state not in networks:
            networks[state] = _changed(first, absent, own_rates, own_ratios)
        return networks[state]

    spans = [Span(0.0, math.inf, now())]
    for time, together in groupby(events, lambda event: event.time or 0.0):
        for event in together:
            if event.link:
                ratios[event.link] = event.pdr or 0.0
            elif event.change:
                rates[event.change] = event.rate
            else:
                (absent.add if event.fail else absent.discard)(event.node)
        if (network := now()) is not spans[-1].network:
            spans[-1:] = [spans[-1]._replace(end=time), Span(time, math.inf, network)]
    return spans


def _changed(
    scenario: Scenario, absent: set[str], rates: dict[str, float | None], ratios: dict[tuple[str, str], float]
) -> Scenario:
    if ratios:
        kept = [link for link in scenario.radio.links or () if (link.sender, link.receiver) not in ratios]
        added = [
            MeasuredLink.model_construct(sender=a, receiver=b, pdr=pdr) for (a, b), pdr in ratios.items()
        ]
        scenario = scenario.model_copy(update={"radio": scenario.radio.with_links(kept + added)})
    return scenario.with_nodes(
        node.model_copy(update={"rate": rates[node.id]}) if node.id in rates else node
        for node in scenario.nodes
        if node.id not in absent
    )
