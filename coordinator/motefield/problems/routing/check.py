"""The routing problems' checkers. They work from the scenario alone and share no code with the solvers."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain, groupby

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from motefield.common.arrays import Floats, Mask
from motefield.problems.problem import CheckError, Flows, Score
from motefield.problems.routing.scenarios import required_lifetime
from motefield.problems.routing.solution import (
    LifetimeSolution,
    NodeLifetimesSolution,
    RatesSolution,
    RoutingInterval,
)
from motefield.scenario.model import Scenario
from motefield_protocol.conditions import Event
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

TOLERANCE = 1e-7
"""How far, relatively, the flows at a node may be out of balance, or its battery overdrawn."""


class FlowChecker:
    """The rules that all flows obey. Arrays are in the order of the scenario's nodes."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.energy is not None
        nodes = scenario.nodes
        self._energy, self._reach = scenario.energy, scenario.radio.reach
        self._ids = [node.id for node in nodes]
        self._index = {name: at for at, name in enumerate(self._ids)}
        self._positions = np.array([node.position for node in nodes]).T.copy()
        self._is_base = np.array([node.role is Role.BASE for node in nodes])
        self._is_edge = np.array([node.role is Role.EDGE for node in nodes])
        unlimited = self._is_base | [node.mains for node in nodes]
        self._battery = np.where(unlimited, np.inf, [node.battery or 0.0 for node in nodes])
        idle = [scenario.energy.idle if node.idle is None else node.idle for node in nodes]
        self.idle: Floats = np.where(unlimited | (self._battery == 0), 0.0, idle)
        self._radio = scenario.radio
        self.is_source: Mask = np.array([node.generates for node in nodes])
        self.rates: Floats = np.array([node.rate or 0.0 for node in nodes]) * self.is_source

    def of_sources(self, values: Mapping[str, float], what: str) -> Floats:
        """Return the values as an array, given that there is one for each source and for no other node."""
        sources = [self._ids[at] for at in np.flatnonzero(self.is_source).tolist()]
        if odd := values.keys() ^ set(sources):
            raise CheckError(f"each source, and no other node, must have a {what}: {listing(sorted(odd))}")
        array = np.zeros(len(self._ids))
        array[self.is_source] = [values[name] for name in sources]
        self._refuse(~(np.isfinite(array) & (array >= 0)), f"has a {what} that is negative or not finite")
        return array

    def power(self, flows: Flows, generated: Floats, ended: Mask | None = None) -> Floats:
        """Return each node's watts for data, given that the flows bring all of it to the bases."""
        sender, receiver, amount = self._read(flows)
        distance = np.sqrt(sum((axis[sender] - axis[receiver]) ** 2 for axis in self._positions))
        acknowledged = self._acknowledged(flows)
        for wrong, cause in (
            (~(np.isfinite(amount) & (amount >= 0)), "is negative or not finite"),
            (sender == receiver, "goes nowhere"),
            (self._is_base[sender], "leaves a base"),
            (self._is_edge[receiver], "enters an edge node"),
            (distance > self._reach * (1 + 1e-14), "is beyond the radio range"),
            (acknowledged == 0, "has no link in each direction"),
            (acknowledged < self._radio.min_pdr * (1 - 1e-11), "takes a link that is under min_pdr"),
        ):
            if wrong.any():
                at = wrong.argmax()
                raise CheckError(
                    f"the flow from {self._ids[sender[at]]} to {self._ids[receiver[at]]} {cause}"
                )
        count = len(self._ids)
        sent, received = np.bincount(sender, amount, count), np.bincount(receiver, amount, count)
        if ended is not None:
            self._refuse(ended & (sent + received > 0), "carries data after the end of its life")
        # The floor forgives flows so small that a float has few digits left for them.
        unbalanced = abs(sent - received - generated) > TOLERANCE * sent + 1e-290
        self._refuse(unbalanced & ~self._is_base, "does not send just what it generates and receives")
        if not math.isclose(received[self._is_base].sum(), generated.sum(), rel_tol=TOLERANCE):
            raise CheckError("the bases do not receive all that is generated")
        model = self._energy
        cost = model.tx_fixed + model.tx_amplifier * distance**model.path_loss_exponent
        on_air = amount / acknowledged
        heard = np.bincount(receiver, on_air, count)
        return np.asarray(np.bincount(sender, on_air * cost, count) + model.rx * heard)

    def _acknowledged(self, flows: Flows) -> Floats:
        """Return, for each flow, the chance that a frame arrives and its acknowledgement comes back."""
        if self._radio.links is None:
            return np.ones(sum(map(len, flows.values())))
        pdr = self._radio.ratios.get
        return np.array([pdr((a, b), 0.0) * pdr((b, a), 0.0) for a, hops in flows.items() for b in hops])

    def forwarders(self, flows: Flows) -> list[int]:
        """Return the nodes that send, but are no sources."""
        senders = (self._index[name] for name, hops in flows.items() if any(hops.values()))
        return [at for at in senders if not self.is_source[at]]

    def check_batteries(self, joules: Floats) -> None:
        self._refuse(~(joules <= self._battery * (1 + TOLERANCE)), "spends more than its battery holds")

    def _read(self, flows: Flows) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        place, hops = self._index.__getitem__, flows.values()
        try:
            senders = np.fromiter(map(place, flows), np.intp)
            receiver = np.fromiter(map(place, chain.from_iterable(hops)), np.intp)
        except KeyError as error:
            raise CheckError(f"a flow names {error.args[0]}, which is no node") from None
        amount = np.fromiter(chain.from_iterable(map(dict.values, hops)), np.float64)
        return np.repeat(senders, np.fromiter(map(len, hops), np.intp)), receiver, amount

    def _refuse(self, wrong: Mask, cause: str) -> None:
        if wrong.any():
            raise CheckError(f"{self._ids[wrong.argmax()]} {cause}")


class _Replay(FlowChecker):
    """The same rules, as the timed events change the nodes, their rates and their links."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._events = [
            event
            for event in scenario.events
            if event.time is not None and all(name in self._index for name in event.link or [event.node])
        ]
        self.absent: Mask = np.isin(self._ids, [event.join for event in self._events if event.join])
        self._ratios, self._unlisted = dict(self._radio.ratios), float(self._radio.links is None)
        self._sender, self._receiver = self._possible_links()
        ends = zip(self._sender.tolist(), self._receiver.tolist(), strict=True)
        self._link_at = {(self._ids[a], self._ids[b]): at for at, (a, b) in enumerate(ends)}
        self._usable = np.array([self._carries_data(*ends) for ends in self._link_at], dtype=bool)
        self._connected: Mask | None = None

    def spans(self) -> Iterator[tuple[float, float]]:
        """Yield the start and the end of each span, while in the state that holds for it."""
        start, in_order = 0.0, sorted(self._events, key=lambda event: event.time or 0.0)
        for time, events in groupby(in_order, lambda event: event.time or 0.0):
            yield start, time
            for event in events:
                self._apply(event)
            start = time
        yield start, math.inf

    def served_rates(self) -> Floats:
        if self._connected is None:
            self._connected = self._reaches_a_base(self._usable)
        return np.asarray(self.rates * self._connected)

    def draws_on_a_battery(self) -> bool:
        """Whether any routing must."""
        if (self.idle * ~self.absent).any():
            return True
        model, unlimited = self._energy, np.isinf(self._battery)
        together = (self._positions[:, self._sender] == self._positions[:, self._receiver]).all(axis=0)
        sends_free = unlimited[self._sender] | (not model.tx_fixed) & (together | (not model.tx_amplifier))
        free = self._usable & sends_free & (unlimited[self._receiver] | (not model.rx))
        return bool(self.served_rates()[~self._reaches_a_base(free)].any())

    def _apply(self, event: Event) -> None:
        if event.change:
            self.rates[self._index[event.change]] = event.rate
            return
        self._connected = None
        if event.link is None:
            self.absent[self._index[event.node]] = event.fail is not None
            return
        self._ratios[event.link] = event.pdr or 0.0
        for ends in {event.link, (event.link[1], event.link[0])} & self._link_at.keys():
            self._usable[self._link_at[ends]] = self._carries_data(*ends)

    def _possible_links(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        from scipy.spatial import KDTree

        if self._radio.links is None:
            pairs = KDTree(self._positions.T).query_pairs(self._reach, output_type="ndarray")
        else:
            named = [*self._ratios, *(event.link for event in self._events if event.link)]
            pairs = np.array([(self._index[a], self._index[b]) for a, b in named], np.intp).reshape(-1, 2)
        sender, receiver = np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0).T
        near = (
            np.linalg.norm(self._positions[:, sender] - self._positions[:, receiver], axis=0) <= self._reach
        )
        kept = near & ~self._is_edge[receiver] & (self._battery[receiver] > 0)
        return sender[kept], receiver[kept]

    def _reaches_a_base(self, usable: Mask) -> Mask:
        kept = usable & ~self.absent[self._sender] & ~self.absent[self._receiver]
        count, ends = len(self._ids), (self._receiver[kept], self._sender[kept])
        backwards = sparse.csr_array((np.ones(kept.sum()), ends), (count, count))
        hops = csgraph.dijkstra(backwards, indices=np.flatnonzero(self._is_base), min_only=True)
        return np.asarray(np.isfinite(hops))

    def _both_ways(self, one: str, other: str) -> float:
        return self._ratios.get((one, other), self._unlisted) * self._ratios.get((other, one), self._unlisted)

    def _carries_data(self, one: str, other: str) -> bool:
        return self._both_ways(one, other) >= max(self._radio.min_pdr, 1e-9) * (1 - 1e-12)

    def _acknowledged(self, flows: Flows) -> Floats:
        return np.array([self._both_ways(a, b) for a, hops in flows.items() for b in hops])


def _in_sequence(intervals: list[RoutingInterval]) -> Iterator[RoutingInterval]:
    clock = 0.0
    for interval in intervals:
        if not clock == interval.start < interval.end:
            raise CheckError(f"the intervals do not follow one another from time 0, at {clock} s")
        clock = interval.end
        yield interval


def _check_intervals(scenario: Scenario, solution: LifetimeSolution) -> None:
    *_, last = _in_sequence(solution.intervals)
    if (clock := last.end) != solution.lifetime:
        raise CheckError(f"the routing ends at {clock} s, which is not the lifetime")
    if solution.flows != solution.intervals[0].flows:
        raise CheckError("the flows are not those of the first interval")
    replay, waiting = _Replay(scenario), solution.intervals[::-1]
    joules, served_until, drawn_until = np.zeros(len(scenario.nodes)), 0.0, 0.0
    for start, end in replay.spans():
        rates = replay.served_rates()
        served_until = end if rates.any() else served_until
        drawn_until = end if end >= clock and replay.draws_on_a_battery() else drawn_until
        while waiting and (interval := waiting[-1]).start < end:
            power = replay.power(interval.flows, rates, ended=replay.absent) + replay.idle * ~replay.absent
            joules += power * (min(interval.end, end) - max(interval.start, start))
            if interval.end > end:
                break
            waiting.pop()
    replay.check_batteries(joules)
    if clock > served_until:
        raise CheckError(f"the life goes on after {served_until} s, when the last source is served")
    if clock > drawn_until and served_until == math.inf:
        raise CheckError("the life goes on when no battery need be drawn on any more")


def check_lifetime(scenario: Scenario, solution: LifetimeSolution) -> Score:
    if not 0 <= solution.lifetime < math.inf:
        raise CheckError("the lifetime is negative or not finite")
    if solution.intervals:
        _check_intervals(scenario, solution)
        return Score(solution.lifetime)
    checker = FlowChecker(scenario)
    checker.check_batteries((checker.power(solution.flows, checker.rates) + checker.idle) * solution.lifetime)
    return Score(solution.lifetime)


def check_node_lifetimes(scenario: Scenario, solution: NodeLifetimesSolution) -> Score:
    checker = FlowChecker(scenario)
    lifetimes = checker.of_sources(solution.lifetimes, "lifetime")
    joules, clock, needed_until = np.zeros(len(lifetimes)), 0.0, lifetimes.copy()
    for interval in _in_sequence(solution.intervals):
        living = lifetimes > interval.start
        power = checker.power(interval.flows, checker.rates * living, ended=checker.is_source & ~living)
        joules += power * (interval.end - interval.start)
        clock = interval.end
        needed_until[checker.forwarders(interval.flows)] = clock
    if lifetimes.max() > clock:
        raise CheckError(f"the routing ends at {clock} s, before the last source does")
    checker.check_batteries(joules + checker.idle * needed_until)
    return Score(min(solution.lifetimes.values()), dict(solution.lifetimes))


def check_rates(scenario: Scenario, solution: RatesSolution) -> Score:
    checker = FlowChecker(scenario)
    power = checker.power(solution.flows, checker.of_sources(solution.rates, "rate"))
    checker.check_batteries((power + checker.idle) * required_lifetime(scenario))
    return Score(min(solution.rates.values()), dict(solution.rates))


def check_fair_rates(scenario: Scenario, solution: RatesSolution) -> Score:
    score = check_rates(scenario, solution)
    if score.objective == 0:
        return score
    weights = {node.id: node.weight for node in scenario.nodes if node.generates}
    utility = math.fsum(weight * math.log(solution.rates[name]) for name, weight in weights.items())
    return Score(math.exp(utility / math.fsum(weights.values())), score.values)
