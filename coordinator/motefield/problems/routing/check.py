"""The routing problems' checkers. They work from the scenario alone and share no code with the solvers."""

import math
from collections.abc import Mapping
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats, Mask
from motefield.problems.problem import CheckError, Flows, Score
from motefield.problems.routing.scenarios import required_lifetime
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RatesSolution
from motefield.scenario.model import Scenario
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


def check_lifetime(scenario: Scenario, solution: LifetimeSolution) -> Score:
    if not 0 <= solution.lifetime < math.inf:
        raise CheckError("the lifetime is negative or not finite")
    checker = FlowChecker(scenario)
    checker.check_batteries((checker.power(solution.flows, checker.rates) + checker.idle) * solution.lifetime)
    return Score(solution.lifetime)


def check_node_lifetimes(scenario: Scenario, solution: NodeLifetimesSolution) -> Score:
    checker = FlowChecker(scenario)
    lifetimes = checker.of_sources(solution.lifetimes, "lifetime")
    joules, clock, needed_until = np.zeros(len(lifetimes)), 0.0, lifetimes.copy()
    for interval in solution.intervals:
        if not clock == interval.start < interval.end:
            raise CheckError(f"the intervals do not follow one another from time 0, at {clock} s")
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
