"""`base-placement` by branch and bound: the base position, and the routing, with the longest lifetime.

Take the box whose bound is highest and solve the lifetime LP at a point in it. That gives a lifetime that
can be reached, and energy prices. Split the box, and bound each part under those prices (`Paths`, `boxes`).
Stop when no box can beat the best point by more than ε.

The bounds hold for any prices, so they do not rest on the LP solver's tolerances. The work grows about as
1/√ε where the optimum lies between the nodes.

The problem is that of Y. Shi and Y. T. Hou, "Approximation algorithm for base station placement in wireless
sensor networks"; their method is `cost_points`.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.base_station.boxes import is_tiny, least_loads, nearest_costs, probe, split
from motefield.problems.base_station.field import Box, Field, Paths, lifetime_of
from motefield.problems.base_station.solution import Placement, Tour
from motefield.problems.base_station.warm_lp import ExitLp, Priced
from motefield.problems.problem import Answer, Options, SolveProgress, verdict
from motefield.problems.routing.lifetime import longest_lifetime
from motefield.scenario.model import Scenario

S = TypeVar("S", bound=Placement | Tour)

FINEST_GAP = 1e-7
"""Below this, the LP solver's rounding would keep a search from ending."""
DEFAULT_EPSILON = 1e-3


def target_gap(epsilon: float) -> float:
    """Return the gap to search to, which leaves room for rounding when the answer is rebuilt."""
    return max(epsilon, FINEST_GAP) * 0.999 - 1e-8


def placement_at(field: Field, point: Floats, options: Options | None = None) -> Placement:
    """Return the best routing to a base at this point, which every source must have a way to."""
    network = field.network_at(point)
    best = longest_lifetime(network, options)
    return Placement(
        position=field.position(point), lifetime=best.lifetime, flows=best.flows.to_flows(network)
    )


def answered(
    solution: S, bound: float, epsilon: float, options: Options, notes: Sequence[str] = ()
) -> Answer[S]:
    status, why = verdict(solution.lifetime, bound, replace(options, epsilon=epsilon))
    return Answer(status, solution, solution.lifetime, bound, (*why, *notes))


def unanswered(field: Field, bound: float, options: Options, place: str = "position") -> Answer[Any]:
    """Return the answer when no position was found. A bound of 0 proves that there is none."""
    where = f"{place} in the allowed area" if np.isfinite(field.allowed).all() else place
    sought = f"{where} that every source has a path to, within the radio range of {field.range:g} m"
    if bound == 0:
        return Answer("infeasible", notes=(f"There is no {sought}.",))
    cause = "The solver ran out of precision" if options.time_left() else "The time limit was reached"
    return Answer("unknown", bound=bound, notes=(f"{cause} before finding a {sought}.",))


class Found(NamedTuple):
    placement: Placement | None
    bound: float


def solve_by_branch_and_bound(scenario: Scenario, options: Options) -> Answer[Placement]:
    field, epsilon = Field(scenario), options.epsilon or DEFAULT_EPSILON
    placement, bound = best_placement(field, epsilon, options)
    return answered(placement, bound, epsilon, options) if placement else unanswered(field, bound, options)


def best_placement(field: Field, epsilon: float, options: Options) -> Found:
    search = _Search(field, options)
    search.run(target_gap(epsilon))
    if search.point is None:
        return Found(None, search.bound)
    # If not even one LP was solved in the time, the last one is held to the time limit too.
    return Found(placement_at(field, search.point, None if search.lifetime else options), search.bound)


class _Search:
    def __init__(self, field: Field, options: Options) -> None:
        self.point: Floats | None = None
        self.lifetime = 0.0
        self._field, self._options = field, options
        self._lp, self._even = ExitLp(field), Paths(field)
        self._order = itertools.count()
        self._open: list[tuple[float, int, Box]] = []
        self._least_closed = np.inf
        """The least load of the boxes that are too small to split."""
        self._nodes_tried: set[int] = set()
        self._keep(field.region[None], self._even, 0.0)

    @property
    def bound(self) -> float:
        least_open = self._open[0][0] if self._open else np.inf
        return max(self.lifetime, lifetime_of(min(least_open, self._least_closed)))

    def run(self, gap: float) -> None:
        while self._open and self._open[0][0] * self.lifetime < 1 - gap:
            load, _, box = heapq.heappop(self._open)
            paths = self._examine(box)
            if is_tiny(self._field, box):
                self._least_closed = min(self._least_closed, max(load, least_loads(paths, box[None])[0]))
            else:
                self._keep(split(box[None]), paths, load)
            activity = f"placing the base: {self._lp.solves:,} LPs"
            self._options.progress(SolveProgress(activity, self.lifetime or None, self.bound))
            if not self._options.time_left():
                break

    def _keep(self, boxes: Box, paths: Paths, parent_load: float) -> None:
        for box, load in zip(boxes, least_loads(paths, boxes).tolist(), strict=True):
            if load < np.inf:
                heapq.heappush(self._open, (max(load, parent_load), next(self._order), box))

    def _examine(self, box: Box) -> Paths:
        """Try a point of the box, and return prices that bound the box well."""
        field = self._field
        point, nearest = probe(field, box), nearest_costs(field, box)
        costs, paths = field.exit_costs(point), None
        # The point's own prices would say nothing of nodes that can reach only other parts of the box.
        straddles = not np.isfinite(costs[np.isfinite(nearest)]).all()
        if self.lifetime and straddles and (hopeful := self._solve(point, nearest)):
            paths = Paths(field, hopeful.weights)
            if paths.priced_loads(costs) * self.lifetime >= 1:
                return paths
        weights = self._try(point)
        if point is self.point and weights is not None:
            self._try_weakest_node(int(weights.argmax()))
        return paths or Paths(field, weights)

    def _try_weakest_node(self, node: int) -> None:
        """The optimum is often on the node with the highest price, which halving would only come near."""
        if node not in self._nodes_tried:
            self._nodes_tried.add(node)
            self._try(self._field.allow(self._field.xy[node]))

    def _try(self, point: Floats) -> Floats | None:
        """Keep the point if it is the best so far, and return its LP's weights."""
        costs = self._field.exit_costs(point)
        if self._even.stranded(costs):
            return None
        priced = self._solve(point, costs)
        if self.point is None or (priced and priced.lifetime > self.lifetime):
            self.point, self.lifetime = point, priced.lifetime if priced else 0.0
        return priced.weights if priced else None

    def _solve(self, point: Floats, costs: Floats) -> Priced | None:
        return self._lp.solve_near(point, costs, self._options.time_left())
