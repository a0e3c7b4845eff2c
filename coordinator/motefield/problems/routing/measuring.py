"""The routing problems' scores from operation, and the random changes that try them."""

import math
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from random import Random
from typing import Any

from motefield.common.tables import show, show_percent
from motefield.problems.measuring import Measured, Measuring, Observed
from motefield.problems.problem import Flows
from motefield.problems.routing.changing import RoutingSpan, routing_spans, served_time
from motefield.problems.routing.clairvoyant import clairvoyant_optimum
from motefield.problems.routing.scenarios import required_lifetime
from motefield.scenario.model import Scenario
from motefield_agents.problems.routing.behaviours import EVEN_STEPS, LAST_STEP
from motefield_protocol.conditions import Event
from motefield_protocol.errors import listing

USUAL_STEPS, _MOST_STEPS = 2000, 20_000
_SHORT_PATH, _STEPS_A_HOP = 10, 150
_BUSY_RATE, _FADED_RATIO, _SOURCES_A_SWITCH = 5, 0.5, 4
_NOTABLE_LOSS = 0.05
_ROUNDING = 1e-9


def longest_path(flows: Flows) -> int:
    """Return the most hops that data takes; with a cycle, as many as there are senders."""
    hops: dict[str, int] = {}
    try:
        for node in TopologicalSorter(flows).static_order():
            hops[node] = max((1 + hops[hop] for hop in flows.get(node, ())), default=0)
    except CycleError:
        return len(flows)
    return max(hops.values(), default=0)


class _Routing(Measuring):
    problem: str
    changes = frozenset({"rate", "pdr"})

    def clairvoyant(self, world: Scenario) -> float | None:
        return clairvoyant_optimum(self.problem, world)

    def life(self, world: Scenario, optimum: float) -> tuple[float, float]:
        """To last twice as long as the optimum, a network must lose half of some source's data."""
        return optimum, min(2 * optimum, routing_spans(world)[-1].end)

    def steps(self, solution: Any) -> int:
        """Data that is on its way at the end is lost, so a life must be long beside a path."""
        for_path = _STEPS_A_HOP * (longest_path(solution.flows) - _SHORT_PATH)
        return min(max(USUAL_STEPS, for_path), _MOST_STEPS)

    def round_at(self, time: float, time_step: float) -> int:
        steps = time / time_step
        if steps > EVEN_STEPS:
            steps = EVEN_STEPS + math.log(steps / EVEN_STEPS) / math.log1p(1 / EVEN_STEPS)
        return round(min(steps, LAST_STEP))

    def delivery_ratios(self, world: Scenario, observed: Observed) -> dict[str, float]:
        due = dict(observed.generated)
        for span in _before(routing_spans(world), observed.end) if "rate" in self.changes else ():
            for at in (span.network.is_source & ~span.served).nonzero()[0].tolist():
                if (name := span.network.ids[at]) in due:
                    due[name] -= float(span.network.rate[at]) * (span.end - span.start)
        delivered = due if observed.delivered is None else observed.delivered
        return {
            name: min(1.0, delivered.get(name, 0.0) / bits)
            for name, bits in due.items()
            if bits > _ROUNDING * observed.generated[name]
        }

    def random_changes(self, scenario: Scenario, solution: Any, count: int, random: Random) -> list[Event]:
        """Each flips one of a few switches: a source between two rates, or a link between two ratios."""
        sources = [node for node in scenario.nodes if node.generates]
        few = math.ceil(len(sources) / _SOURCES_A_SWITCH)
        switches: list[list[dict[str, Any]]] = []
        if "rate" in self.changes:
            switches += [
                [{"change": node.id, "rate": (node.rate or 0.0) * times} for times in (_BUSY_RATE, 1)]
                for node in random.sample(sources, few)
            ]
        if scenario.radio.links is not None or not switches:
            fades = list(_fades(scenario, solution.flows))
            switches += random.sample(fades, min(few, len(fades)))
        if not switches:
            raise scenario.error("no link can fade and still carry data; lower radio.min_pdr", "radio")
        life = solution.lifetime if "rate" in self.changes else required_lifetime(scenario)
        # The solver's last digits must not reach the events, which fix the digest.
        life, events = float(f"{life:.3g}"), []
        for share in sorted(1 - random.random() for _ in range(count)):
            switch = random.choice(switches)
            events.append(Event(time=share * life, **switch[0]))
            switch.reverse()
        return events


def _fades(scenario: Scenario, flows: Flows) -> Iterator[list[dict[str, Any]]]:
    for sender in sorted(flows):
        receiver = max(sorted(flows[sender]), key=flows[sender].__getitem__)
        there, back = scenario.radio.both_ways(sender, receiver)
        if scenario.radio.carries_data(_FADED_RATIO * there, back):
            yield [{"link": (sender, receiver), "pdr": times * there} for times in (_FADED_RATIO, 1)]


def _before(spans: Sequence[RoutingSpan], time: float) -> list[RoutingSpan]:
    return [span._replace(end=min(span.end, time)) for span in spans if span.start < time] or list(spans[:1])


def _left_out(spans: Sequence[RoutingSpan]) -> tuple[list[str], tuple[str, ...]]:
    """Return the sources that have failed or are cut off in the last of these spans, with a note."""
    last = spans[-1]
    cut_off = last.network.named(last.network.is_source & ~last.served)
    failed = [name for name in served_time(list(spans)) if name not in last.network.index]
    note = f"Cut off from every base by the events, and left out of the net figure: {listing(cut_off)}."
    return cut_off + failed, (note,) if cut_off else ()


class FirstDeath(_Routing):
    """The first death times the worst-served source's delivery ratio, so starving far nodes never pays."""

    problem = "lifetime"

    def score(self, world: Scenario, observed: Observed) -> Measured:
        spans = routing_spans(world)
        end = min([observed.end, spans[-1].end, *observed.deaths.values()])
        left_out, notes = _left_out(_before(spans, end))
        ratios = self.delivery_ratios(world, observed)
        worst = min((name for name in ratios if name not in left_out), key=ratios.__getitem__, default=None)
        ratio = 1.0 if worst is None else ratios[worst]
        if end == spans[-1].end:
            notes += (f"After {show(end, 's')} no source has data and a path, so the life ends there.",)
        elif not observed.deaths:
            notes += (
                f"No battery was empty after {show(end, 's')}, so that time stands for the first death.",
            )
        if ratio < 1 - _NOTABLE_LOSS:
            notes += (f"Only {show_percent(ratio)} of the data of {worst} arrived, which scales the score.",)
        return Measured(end * ratio, None, notes)


class FirstSourceEnd(_Routing):
    """When the first source stops because a battery is empty, be it its own or the last on its way."""

    problem = "node-lifetimes"
    ends_with_first_death = False

    def score(self, world: Scenario, observed: Observed) -> Measured:
        spans = routing_spans(world)
        end, unspent = min(observed.end, spans[-1].end), dict(observed.generated)
        for span in spans:
            for at in span.network.is_source.nonzero()[0].tolist():
                name, rate = span.network.ids[at], float(span.network.rate[at])
                stops = span.start + max(unspent.get(name, 0.0), 0.0) / rate
                if span.served[at] and stops < span.end * (1 - _ROUNDING):
                    end = min(end, stops)
                unspent[name] = unspent.get(name, 0.0) - rate * (span.end - span.start)
        return Measured(end, None, _left_out(_before(spans, end))[1])


class MeanRates(_Routing):
    """Each source's mean rate of delivery. If a battery is empty early, all are scaled down to match."""

    changes = frozenset({"pdr"})

    def __init__(self, *, fair: bool) -> None:
        self.problem = "fair-rates" if fair else "rates"

    def life(self, world: Scenario, optimum: float) -> tuple[float, float]:
        return required_lifetime(world), required_lifetime(world)

    def score(self, world: Scenario, observed: Observed) -> Measured:
        spans, required = routing_spans(world), required_lifetime(world)
        end = min([required, *observed.deaths.values()])
        left_out, notes = _left_out(_before(spans, required))
        served, rates = served_time(spans, end), {}
        for name in served_time(spans, required):
            if observed.delivered is None:
                mean = observed.rates.get(name, 0.0)
            else:
                mean = observed.delivered.get(name, 0.0) / served.get(name, math.inf)
            if name not in left_out:
                rates[name] = mean * end / required
        if end < required * (1 - 1e-6):
            notes += (
                f"The battery of {next(iter(observed.deaths))} was empty after "
                f"{show_percent(end / required)} of the required lifetime, so the net rates are scaled "
                "by that.",
            )
        lowest = min(rates.values(), default=None)
        if self.problem == "rates" or not lowest:
            return Measured(lowest, rates, notes)
        weights = {node.id: node.weight for node in world.nodes if node.id in rates}
        utility = math.fsum(weight * math.log(rates[name]) for name, weight in weights.items())
        return Measured(math.exp(utility / math.fsum(weights.values())), rates, notes)
