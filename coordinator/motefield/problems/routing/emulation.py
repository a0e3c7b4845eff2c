"""The routing problems on the bus: plans for the nodes, and what their own decisions would achieve."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import chain, repeat

import numpy as np

from motefield.common.tables import show
from motefield.problems.problem import Emulation, Flows, S, Score
from motefield.problems.routing.measuring import FirstDeath, FirstSourceEnd, MeanRates, longest_path
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import reaches
from motefield.problems.routing.playout import Survivors, follow_shares, play_out
from motefield.problems.routing.scenarios import required_lifetime, stranded
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution, RatesSolution
from motefield.problems.routing.traffic import (
    EndlessLoopError,
    Forwarding,
    Traffic,
    first_death,
    fit_to_batteries,
)
from motefield.scenario.model import Scenario
from motefield_agents.problems.routing.behaviours import EVEN_STEPS, LAST_STEP, steps_until
from motefield_protocol.errors import listing
from motefield_protocol.messages import Progress
from motefield_protocol.models import Decision, Interval, Shares

_SPARE_ROUNDS = 50
_NOTABLE_SCALING = 0.99


def first_time_step(scenario: Scenario, first_death: float, routings: Iterable[Flows]) -> float:
    """Return a time step that is short beside the first death, and beside the first scripted fault.

    Routes spread a hop a round and data comes back as fast, and the farthest must have come by then.
    """
    rounds = max(EVEN_STEPS, 2 * max(map(longest_path, routings)) + _SPARE_ROUNDS)
    # Another change need not wait for the routes, but it may shorten the life.
    times = [max(one.time, 0 if one.fail else first_death / 100) for one in scenario.events if one.time]
    return min([first_death, *times]) / steps_until(rounds)


class MultiHopEmulation(Emulation[S]):
    """For the problems whose networks operate by the routing behaviours."""

    multi_hop = True

    def notes(
        self, scenario: Scenario, decisions: Mapping[str, Decision], score: Score | None, last: Progress
    ) -> list[str]:
        if last.phase == "operating" and last.round >= LAST_STEP:
            return [f"Operation reached its limit at {show(last.time, 's')}, with nodes still sending."]
        return []


class _RoutingEmulation(MultiHopEmulation[S]):
    _latest: tuple[Scenario, Network] | None = None

    def cut_off(self, scenario: Scenario) -> list[str]:
        network = Network.of(scenario)
        return network.named(stranded(network) | (network.is_source & (network.battery == 0)))

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> S | None:
        return self._follow(scenario, decisions, self._act)

    def _follow(
        self,
        scenario: Scenario,
        decisions: Mapping[str, Decision],
        act: Callable[[Scenario, Network, Traffic, Mapping[str, Decision]], S | None],
    ) -> S | None:
        # A run scores one scenario many times, so its arrays are kept.
        latest = self._latest
        if latest is None or latest[0] is not scenario:
            latest = self._latest = (scenario, Network.of(scenario))
        network = latest[1]
        shares = _usable_shares(network, decisions)
        if not network.is_source.any() or not reaches(network, shares.links)[network.is_source].all():
            return None
        try:
            return act(scenario, network, shares, decisions)
        except EndlessLoopError:
            return None

    @abstractmethod
    def _act(
        self, scenario: Scenario, network: Network, shares: Traffic, decisions: Mapping[str, Decision]
    ) -> S | None:
        """Return what comes of shares that give every source a path."""


class LifetimeEmulation(_RoutingEmulation[LifetimeSolution]):
    measuring = FirstDeath()

    def plan(self, scenario: Scenario, solution: LifetimeSolution) -> dict[str, Decision]:
        return {node.id: Decision(shares=shares_of(solution.flows, node.id)) for node in scenario.nodes}

    def time_step(self, scenario: Scenario, solution: LifetimeSolution) -> float:
        return first_time_step(scenario, solution.lifetime, [solution.flows])

    def _act(
        self, scenario: Scenario, network: Network, shares: Traffic, decisions: Mapping[str, Decision]
    ) -> LifetimeSolution:
        flows = follow_shares(Survivors(network), shares)
        return LifetimeSolution.model_construct(
            lifetime=first_death(network, flows), flows=flows.to_flows(network)
        )


class NodeLifetimesEmulation(_RoutingEmulation[NodeLifetimesSolution]):
    measuring = FirstSourceEnd()

    def plan(self, scenario: Scenario, solution: NodeLifetimesSolution) -> dict[str, Decision]:
        changes: dict[str, list[Interval]] = {node.id: [] for node in scenario.nodes}
        for interval in solution.intervals:
            for name in interval.flows:
                shares, earlier = shares_of(interval.flows, name), changes[name]
                if not earlier or not _same(shares, earlier[-1].shares):
                    earlier.append(Interval(start=interval.start if earlier else 0.0, shares=shares))
        return {
            name: Decision(intervals=steps)
            if len(steps) > 1
            else Decision(shares=steps[0].shares if steps else {})
            for name, steps in changes.items()
        }

    def time_step(self, scenario: Scenario, solution: NodeLifetimesSolution) -> float:
        return first_time_step(scenario, solution.intervals[0].end, [solution.intervals[0].flows])

    def preview(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> NodeLifetimesSolution | None:
        return self._follow(scenario, decisions, partial(self._act, first_only=True))

    def _act(
        self,
        scenario: Scenario,
        network: Network,
        shares: Traffic,
        decisions: Mapping[str, Decision],
        *,
        first_only: bool = False,
    ) -> NodeLifetimesSolution:
        return play_out(network, lambda survivors: follow_shares(survivors, shares), first_only=first_only)[0]


class RatesEmulation(_RoutingEmulation[RatesSolution]):
    def __init__(self, *, fair: bool = False) -> None:
        self.measuring = MeanRates(fair=fair)

    def plan(self, scenario: Scenario, solution: RatesSolution) -> dict[str, Decision]:
        return {
            node.id: Decision(shares=shares_of(solution.flows, node.id), rate=solution.rates.get(node.id))
            for node in scenario.nodes
        }

    def time_step(self, scenario: Scenario, solution: RatesSolution) -> float:
        return first_time_step(scenario, required_lifetime(scenario), [solution.flows])

    def notes(
        self, scenario: Scenario, decisions: Mapping[str, Decision], score: Score | None, last: Progress
    ) -> list[str]:
        notes, rates = super().notes(scenario, decisions, score, last), (score and score.values) or {}
        if scaled := [one for one in rates if rates[one] < _NOTABLE_SCALING * (decisions[one].rate or 0)]:
            notes.append(
                f"The score scales down the rates of {listing(scaled)} to fit the batteries; "
                "the nodes operate at the rates that they decided."
            )
        return notes

    def _act(
        self, scenario: Scenario, network: Network, shares: Traffic, decisions: Mapping[str, Decision]
    ) -> RatesSolution | None:
        chosen = [decisions[name].rate for name in network.named(network.is_source)]
        if None in chosen:
            return None
        wanted, lifetime = np.zeros(network.size), required_lifetime(scenario)
        wanted[network.is_source] = chosen
        forwarding = Forwarding(network, follow_shares(Survivors(network), shares, wanted))
        lasting = network.lasting(lifetime)
        if (lasting.battery[network.idle > 0] <= 0).any():
            return None
        rates = np.minimum(fit_to_batteries(lasting, forwarding, wanted * lifetime) / lifetime, wanted)
        flows = forwarding.carry(rates).to_flows(network)
        return RatesSolution.model_construct(rates=network.by_source(rates), flows=flows)


def _usable_shares(network: Network, decisions: Mapping[str, Decision]) -> Traffic:
    """Return the shares on links that exist, scaled so that each node's largest is 1."""
    tables = [_first_shares(decisions.get(name)) for name in network.ids[: network.size]]
    sender = np.repeat(np.arange(network.size), np.fromiter(map(len, tables), np.intp))
    receiver = np.fromiter(map(network.index.get, chain.from_iterable(tables), repeat(-1)), np.intp)
    amount = np.fromiter(chain.from_iterable(map(dict.values, tables)), np.float64)
    links = network.table.between(sender, receiver)
    usable = (receiver >= 0) & (receiver != sender) & (amount > 0) & (links.delivery > 0)
    usable &= network.receives[receiver] & (network.battery[sender] > 0)
    links, amount = links[usable], amount[usable]
    largest = np.zeros(network.size)
    np.maximum.at(largest, links.sender, amount)
    return Traffic(links, amount / largest[links.sender]).used()


def _first_shares(decision: Decision | None) -> Shares:
    if decision is None:
        return {}
    return decision.intervals[0].shares if decision.intervals else decision.shares


def shares_of(flows: Flows, name: str) -> Shares:
    hops = flows.get(name, {})
    total = sum(hops.values())
    return {hop: flow / total for hop, flow in hops.items() if flow > 0}


def _same(one: Shares, other: Shares) -> bool:
    return one.keys() == other.keys() and all(math.isclose(one[hop], other[hop]) for hop in one)
