"""Turn the passes of a trace into a scenario's first links and its link events."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from motefield.common.tables import show
from motefield.scenario.importers.links import Ends, LinkList
from motefield.scenario.importers.passes import History, Pass
from motefield.scenario.model import Scenario
from motefield.scenario.radios import Radio
from motefield_protocol.conditions import Event

MOST_PASSES = 100
"""Far under `spans.MAX_SPANS`, since the clairvoyant lifetime needs a routing for each."""
MOST_EVENTS = 200_000
"""So that the scenario stays under the limit on a file's size."""
_DECIMALS = 3


class Replay(NamedTuple):
    first: dict[Ends, float]
    changes: dict[float, dict[Ends, float]]
    """The ratios that differ from those before, by the scenario's time."""
    notes: list[str]

    def at_start(self, links: LinkList) -> LinkList:
        """Return those of the links that the first pass has, with its ratios."""
        return replace(links, ratios={ends: self.first[ends] for ends in links.ratios if ends in self.first})

    def usable_at_start(self, links: LinkList) -> LinkList:
        """Return those of the links that carry data in the first pass, still with their means over time."""
        radio, first = Radio(), self.first
        usable = {
            ends: mean
            for ends, mean in links.ratios.items()
            if radio.carries_data(first.get(ends, 0.0), first.get((ends[1], ends[0]), 0.0))
        }
        return replace(links, ratios=usable)

    def added_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the events, for the pairs of its nodes that are in range."""
        places = {node.id: node.position for node in scenario.nodes}
        events = [
            Event(time=time, link=(one, other), pdr=ratio)
            for time, ratios in self.changes.items()
            for (one, other), ratio in ratios.items()
            if one in places and other in places
            if scenario.radio.in_range(math.dist(places[one], places[other]))
        ]
        return scenario.model_copy(update={"events": events})


def stretch(history: History, duration: float) -> Replay:
    """Spread the trace over `duration` seconds."""
    passes = _differences(_merged(history.passes, MOST_PASSES))
    while len(passes) > 3 and sum(len(one.ratios) for one in passes[1:]) > MOST_EVENTS:
        passes = _differences(_merged(history.passes, max(len(passes) // 2, 3)))
    times = [duration * (one.start / history.length) for one in passes]
    if all(later - earlier > 100 for earlier, later in pairwise(times)):
        times = [float(round(time)) for time in times]
    changes: dict[float, dict[Ends, float]] = defaultdict(dict)
    for time, one in zip(times[1:], passes[1:], strict=True):
        changes[time] |= one.ratios
    count, factor = len(history.passes), duration / history.length
    in_seconds = f" ({history.length:.12g} s)" * (history.length >= 3600)
    notes = [
        f"The trace lasts {show(history.length, 's')}{in_seconds} and has {count:,} passes. It is "
        f"replayed over {show(duration, 's')}, a stretch of {show(factor)}, and then its last pass holds.",
        *history.notes,
    ]
    if len(passes) < count:
        notes.append(f"The {count:,} passes are too many, so neighbours are averaged to leave {len(passes)}.")
    return Replay(passes[0].ratios, changes, notes)


def _merged(passes: list[Pass], most: int) -> list[Pass]:
    """Average runs of passes over time. The first and the last stay as they are."""
    if len(passes) <= most:
        return passes
    bounds = [1 + at * (len(passes) - 2) // (most - 2) for at in range(most - 1)]
    merged, now = [passes[0]], dict(passes[0].ratios)
    for first, after in pairwise(bounds):
        start, end, means = passes[first].start, passes[after].start, dict(now)
        for one in passes[first:after]:
            share = (end - one.start) / (end - start)
            for ends, ratio in one.ratios.items():
                means[ends] = means.get(ends, 0.0) + share * (ratio - now.get(ends, 0.0))
            now |= one.ratios
        merged.append(Pass(start, means))
    return [*merged, Pass(passes[-1].start, now | passes[-1].ratios)]


def _differences(passes: list[Pass]) -> list[Pass]:
    """Round the ratios, and leave in each pass those that then differ from the ones before."""
    now: dict[Ends, float] = {}
    differences = []
    for one in passes:
        rounded = ((ends, abs(round(ratio, _DECIMALS))) for ends, ratio in one.ratios.items())  # not -0.0
        changed = {ends: ratio for ends, ratio in rounded if ratio != now.get(ends, 0.0)}
        differences.append(Pass(one.start, changed))
        now |= changed
    return differences
