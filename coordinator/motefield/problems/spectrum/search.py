"""Solve a formulation to a proved gap, with the best answer and bound at hand whenever time runs out.

After a glance at the links that the relaxation favours, HiGHS has the whole model, which settles most
networks. Where bands are scarce it can search for long without a single schedule. Then small parts of the
model are solved in turn, each holding the present schedule and a few new paths, and the whole model gets
the best of those and the rest of the time. A model too large for the time is only ever solved in parts.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.problem import Options, SolveProgress
from motefield.problems.spectrum.formulation import Formulation, Opening, S, Settled, Use, is_manageable
from motefield.problems.spectrum.network import Bools, Network

_GLANCE_SHARE = 0.15
_FIRST_TRY_SHARE, _FIRST_TRY_SECONDS = 0.15, 15.0
_PARTS_SHARE, _PART_SECONDS, _PART_NODES = 0.6, 5.0, 30
_MOST_FREED = 20
"""How many of the schedule's links may change bands in one part."""


def is_closed(cost: float, bound: float, epsilon: float) -> bool:
    return cost - bound <= (epsilon + 1e-7) * cost


@dataclass
class _Partial:
    """The schedule that has come closest to carrying every flow."""

    uses: list[Use]
    unserved: Floats


class Search(Generic[S]):
    def __init__(
        self,
        network: Network,
        formulate: Callable[[Network], Formulation],
        settle: Callable[[Network, list[Use]], Settled[S] | None],
        options: Options,
        epsilon: float,
    ) -> None:
        self._network, self._formulate, self._settle = network, formulate, settle
        self._options, self._epsilon = options, epsilon
        self._best: Settled[S] | None = None
        self._bound = 0.0
        self._random = np.random.default_rng(options.seed)
        self._partial = _Partial([], np.ones(len(network.flows)))

    def run(self, opening: Opening[S]) -> Opening[S]:
        self._best, self._bound = opening.best, opening.bound
        time_left = self._options.time_left
        if opening.promising is not None and not self._is_over():
            self._solve_part(opening.promising[:, None], _GLANCE_SHARE * time_left())
        self._solve_parts(_GLANCE_SHARE * time_left(), patience=2)
        if not self._solve_whole(min(_FIRST_TRY_SHARE * time_left(), _FIRST_TRY_SECONDS)):
            self._solve_parts(_PARTS_SHARE * time_left(), patience=25)
            ended = self._solve_whole(time_left())
            while not ended and not self._is_over() and time_left() < math.inf:
                self._solve_parts(time_left(), patience=25)
        return Opening(self._best, self._bound)

    def _is_over(self) -> bool:
        if self._best and is_closed(self._best.cost, self._bound, self._epsilon):
            return True
        return self._bound == math.inf or not self._options.time_left()

    def _solve_whole(self, seconds: float) -> bool:
        """Return whether HiGHS came to an end, so that more time would change nothing."""
        if self._is_over():
            return True
        deadline = time.monotonic() + seconds
        model = self._formulate(self._network)
        if not is_manageable(model, seconds):
            return False
        model.program.set_options(mip_rel_gap=self._epsilon, random_seed=self._options.seed % 2**31)
        if self._best:
            model.program.start_from(model.encode(self._best.uses))

        def watch(cost: float | None, bound: float | None) -> None:
            self._report("MILP", (cost or math.inf) * model.cost_unit, (bound or 0.0) * model.cost_unit)

        outcome = model.program.solve(time_limit=max(0.0, deadline - time.monotonic()), watch=watch)
        if outcome.found:
            self._offer(model.decode(outcome.values))
        if outcome.status == "infeasible" and not self._best:
            self._bound = math.inf
        elif outcome.bound is not None:
            self._bound = max(self._bound, outcome.bound * model.cost_unit)
        return outcome.status in ("optimal", "infeasible")

    def _solve_parts(self, seconds: float, patience: int) -> None:
        """Go on until `patience` parts in a row have brought nothing."""
        deadline, failures = time.monotonic() + seconds, 0
        while failures < patience and not self._is_over() and time.monotonic() < deadline:
            unserved = np.zeros_like(self._partial.unserved) if self._best else self._partial.unserved
            allowed = neighbourhood(self._network, self._uses(), unserved, failures, self._random)
            failures = 0 if self._solve_part(allowed, deadline - time.monotonic()) else failures + 1

    def _uses(self) -> list[Use]:
        return self._best.uses if self._best else self._partial.uses

    def _solve_part(self, allowed: Bools, seconds: float) -> bool:
        """Search the present schedule together with `allowed`, and return whether that brought a gain."""
        self._report("improving part by part")
        uses, allowed = self._uses(), allowed & self._network.link_bands
        for use in uses:
            allowed[use.link, use.band] = True
        model = self._formulate(self._network.allowing(allowed))
        if not is_manageable(model, _PART_SECONDS):
            return False
        model.program.set_options(mip_rel_gap=max(self._epsilon, 1e-4), mip_max_nodes=_PART_NODES)
        # With so few nodes, strong branching and restarts would take most of the time.
        model.program.set_options(mip_pscost_minreliable=0, mip_allow_restart=False)
        if not self._best:
            network = self._network
            model.routing.allow_shortfall(100 * network.width.sum() * network.width_unit / model.cost_unit)
        model.program.start_from(model.encode(uses))
        outcome = model.program.solve(time_limit=min(max(0.0, seconds), _PART_SECONDS))
        if not outcome.found:
            return False
        found, unserved = model.decode(outcome.values), outcome.values[model.routing.unserved]
        if unserved.sum() < 1e-6:
            return self._offer(found)
        gain = self._partial.unserved.sum() - unserved.sum()
        if gain > -1e-6:
            self._partial = _Partial(found, unserved)
        return bool(gain > 1e-4)

    def _offer(self, uses: list[Use]) -> bool:
        """Keep the schedule if it is no worse than the best, and return whether it is better."""
        settled, before = self._settle(self._network, uses), self._best.cost if self._best else math.inf
        if settled and settled.cost <= before:
            self._best = settled
        return settled is not None and settled.cost < before * (1 - 1e-6)

    def _report(self, activity: str, cost: float = math.inf, bound: float = 0.0) -> None:
        cost = min(cost, self._best.cost if self._best else math.inf)
        self._options.progress(
            SolveProgress(activity, cost if cost < math.inf else None, max(bound, self._bound))
        )


def neighbourhood(
    network: Network, uses: list[Use], unserved: Floats, failures: int, random: np.random.Generator
) -> Bools:
    """Return, link by band, a few new paths and the busy links near them: more, as more parts fail."""
    allowed = np.zeros_like(network.link_bands)
    in_use = np.isin(np.arange(network.links), [use.link for use in uses])
    urgency = unserved + 0.2
    drawn = random.choice(len(urgency), 4 + failures // 2, p=urgency / urgency.sum())
    fresh = np.zeros(network.links, dtype=bool)
    for flow in [*drawn, *np.flatnonzero(unserved > 0.999)]:
        fresh |= _random_path(network, int(flow), in_use, random)
    # The links nearest to the new paths are the likeliest to be in their way.
    nearness = network.distance[network.sender[in_use]][:, network.receiver[fresh]].min(axis=1)
    allowed[np.flatnonzero(in_use)[np.argsort(nearness, kind="stable")[:_MOST_FREED]]] = True
    allowed[fresh] = True
    return allowed


def _random_path(network: Network, flow: int, in_use: Bools, random: np.random.Generator) -> Bools:
    """Return the links of a cheapest path, under noisy prices for width, for hops and for scarce bands."""
    width = 1 / network.full_efficiency
    room = np.maximum(network.link_bands @ network.width, 1e-9) * network.full_efficiency
    hop = random.uniform(0, 0.5) * np.where(in_use, random.uniform(), 1.0)
    scarcity = random.uniform() * network.rate[flow] / room
    price = (width + hop + scarcity) * random.lognormal(0, random.uniform(0.05, 0.6), network.links)
    through = network.cheapest_through(flow, np.where(network.may_carry[flow], price, np.inf))
    return np.asarray(through <= through.min() * (1 + 1e-9))
