"""The exact method for `actuator-placement`: a MILP over sites and radius levels, with cuts.

    minimize   setup_cost·(actuators) + Σ radii          or, in two steps, the actuators and then the radii

The paper's model has a continuous radius and a binary for each site and point, and its relaxation is weak.
This one (`model.py`) has a binary for each site and distinct radius. Its relaxation is first tightened with
rounded Hall cuts (`hall.py`), and its reduced costs then say which settings are worth branching on first.
Each answer is verified, in every demand scenario and after every failure that it must survive. One that falls
short is cut off and mended for use as the best so far, and the MILP is solved again.

Reference: Lei, Chong and Man, "Utility-oriented placement of actuator nodes with a collaborative serving
scheme for facilitated business and working environments", 2014. We read Eq. 9 as Σ_j q_ij ≤ Y_i, cap the
gain in Eq. 10 at 1, and sum Eq. 11 over actuators and Eq. 12 over points.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from motefield.common.arrays import Floats, Mask
from motefield.problems.actuators.coverage import Coverage, Placement
from motefield.problems.actuators.dispatch import shortages
from motefield.problems.actuators.greedy import reinforce
from motefield.problems.actuators.hall import HallCut, Kinds, hall_cut, violated
from motefield.problems.actuators.model import Model
from motefield.problems.problem import Options, SolveProgress

TOLERANCE = 1e-6
_CUT_ROUNDS = 25
_CUTS_A_DIVE = 10
_FIRST_CORE = 150


@dataclass
class Found:
    placement: Placement | None
    bound: float
    """On the cost; infinite if no placement exists."""
    proved: bool = False
    failed: bool = False
    """Whether an error in the solver ended the search."""


def fewest_conceivable(coverage: Coverage) -> int:
    every = np.ones(len(coverage.least_reach), dtype=bool)
    return max(hall_cut(coverage, every).least, int(coverage.least_reach.max()))


def milp(coverage: Coverage, start: Placement | None, options: Options) -> Found:
    """Improve on `start`, a valid placement if one is known."""
    search = _Search(coverage, start, options)
    return replace(_minimize(search, options), failed=search.failed)


def _minimize(search: "_Search", options: Options) -> Found:
    service = search.coverage.service
    if service.objective == "two-step":
        fewest = search.minimize(per_actuator=1, per_metre=0, gap=0)
        if not fewest.proved or fewest.placement is None:
            if math.isinf(fewest.bound):
                return fewest
            return Found(search.best, service.setup_cost * math.ceil(fewest.bound - 1e-6))
        search.fewest = search.most = len(fewest.placement)
        radii = search.minimize(per_actuator=0, per_metre=1, gap=options.epsilon or TOLERANCE)
        return Found(radii.placement, service.setup_cost * search.fewest + radii.bound, radii.proved)
    return search.minimize(service.setup_cost, per_metre=1, gap=options.epsilon or TOLERANCE)


class _Search:
    def __init__(self, coverage: Coverage, start: Placement | None, options: Options) -> None:
        self.coverage, self.best, self.options = coverage, start, options
        self.failed = False
        service = coverage.service
        self.fewest, self.most = fewest_conceivable(coverage), len(coverage.sites)
        if start and service.objective == "two-step":
            self.most = len(start)
        elif start and service.setup_cost:
            self.most = int(min(self.most, coverage.cost(start) / service.setup_cost + 1e-6))
        self.kinds = Kinds(coverage, self.most)
        self.relaxation = Model(coverage, self.kinds, integer=False)
        self.model = Model(coverage, self.kinds, integer=True)

    def minimize(self, per_actuator: float, per_metre: float, gap: float) -> Found:
        """Minimize `per_actuator·count + per_metre·Σ radii`. The bound returned is on that sum."""

        def best_value() -> float:
            if self.best is None:
                return math.inf
            return per_actuator * len(self.best) + per_metre * sum(setting.radius for setting in self.best)

        def watch(objective: float | None, proved: float | None) -> None:
            so_far = max(bound, min((proved or 0) / scale, outside))
            self.report("branching", so_far if per_metre and per_actuator else None)

        # Costs are scaled to about 100 an actuator, so that the solver's tolerances suit any units.
        scale = 100 / (per_actuator + per_metre * float(self.kinds.radii.mean()))
        if self.fewest < self.most and per_metre:
            least = float(self.tighten(1, 0).min())
            self.fewest = max(self.fewest, math.ceil(min(least, self.most + 1) - 1e-4))
        bound_with = self.tighten(per_actuator * scale, per_metre * scale) / scale
        bound = max(per_actuator * self.fewest, float(bound_with.min()))
        if math.isfinite(bound):
            self.dive()
        program = self.model.program
        self.model.minimize(per_actuator * scale, per_metre * scale)
        self.model.limit_total(self.fewest, max(self.fewest, self.most))
        program.set_options(mip_rel_gap=gap)

        # The MILP sees only the most promising settings, and more of them until the rest cannot matter.
        ranked = np.append(np.sort(bound_with), math.inf)
        size = _FIRST_CORE
        while math.isfinite(bound) and self.options.time_left():
            if best_value() * (1 - gap - 1e-8) <= bound:
                break
            last = min(ranked[min(size, len(bound_with) - 1)], best_value() * (1 + TOLERANCE))
            outside = float(ranked[np.searchsorted(ranked, last, side="right")])
            program.set_column_bounds(self.model.uses, 0, bound_with <= last)
            outcome = program.solve(time_limit=self.options.time_left(), watch=watch)
            within = math.inf if outcome.status == "infeasible" else (outcome.bound or 0) / scale
            bound = max(bound, min(within, outside))
            if outcome.status == "infeasible":
                size *= 2
            elif not outcome.found:
                self.failed = outcome.failed
                break
            elif self.accept(outcome.values[self.model.uses] > 0.5):
                if outcome.status != "optimal" or within <= outside:
                    return Found(self.best, bound, outcome.status == "optimal")
                size *= 2
                program.start_from(outcome.values)
        return Found(self.best, bound, best_value() * (1 - gap - 1e-8) <= bound < math.inf)

    def tighten(self, per_actuator: float, per_metre: float) -> Floats:
        """Add Hall cuts to the relaxation, and hand the tight ones to the MILP.

        Return for each setting, from its reduced cost, a bound on every placement that uses it.
        """
        relaxation, kinds = self.relaxation, self.kinds
        relaxation.minimize(per_actuator, per_metre)
        relaxation.limit_total(self.fewest, max(self.fewest, self.most))
        cuts: list[HallCut] = []
        bound_with, counts = np.zeros(len(kinds.settings)), np.zeros(kinds.count)
        # Most of a time limit is kept for finding placements.
        allowance = self.options.portion(0.2)
        for _ in range(_CUT_ROUNDS):
            self.report("tightening the relaxation", None)
            outcome = relaxation.program.solve(time_limit=allowance.time_left())
            if outcome.status == "infeasible":
                return np.full_like(bound_with, math.inf)
            if outcome.status != "optimal":
                break
            counts, extra = outcome.values[relaxation.counts], np.maximum(outcome.column_duals, 0)
            bound_with = outcome.objective + extra[relaxation.uses] + extra[relaxation.counts][kinds.kind_of]
            if not (new := violated(self.coverage, kinds, counts, allowance)):
                break
            relaxation.add_hall_cuts(new)
            cuts += new
        self.model.add_hall_cuts(
            [cut for cut in cuts if counts @ kinds.meeting(cut.points) < cut.least + 0.5]
        )
        return bound_with

    def dive(self) -> None:
        """Round the relaxation one setting at a time, so that a time limit has a good placement to return."""
        program, uses = self.relaxation.program, self.relaxation.uses
        allowance = self.options.portion(0.4)
        taken = np.zeros(len(uses), dtype=bool)
        while allowance.time_left():
            self.report("rounding the relaxation", None)
            outcome = program.solve(time_limit=allowance.time_left())
            if outcome.status != "optimal":
                break
            open_shares = outcome.values[uses] * ~taken
            if open_shares.max() < 1e-6:
                break
            taken |= (open_shares > 0.99) | (uses == uses[open_shares.argmax()])
            program.set_column_bounds(uses, taken, 1)
            counts = outcome.values[self.relaxation.counts]
            self.relaxation.add_hall_cuts(
                violated(self.coverage, self.kinds, counts, allowance)[:_CUTS_A_DIVE]
            )
        program.set_column_bounds(uses, 0, 1)
        self.offer(reinforce(self.coverage, self.settings(taken)))

    def settings(self, used: Mask) -> Placement:
        return [self.kinds.settings[at] for at in np.flatnonzero(used)]

    def offer(self, valid: Placement | None) -> None:
        if valid and (self.best is None or self.coverage.rank(valid) < self.coverage.rank(self.best)):
            self.best = valid

    def accept(self, used: Mask) -> bool:
        """Keep the MILP's answer if it is valid. If not, cut it off, and keep a mended copy."""
        coverage = self.coverage
        placement = self.settings(used)
        short = {found.prices.tobytes(): found for found in shortages(coverage, coverage.gains_of(placement))}
        for scenario, prices, after_failure in short.values():
            self.model.add_hall_cuts([hall_cut(coverage, prices > 0)])
            if after_failure and coverage.service.fading:
                self.model.add_failure_cut(coverage.needs[scenario], prices)
        if short:
            counts = np.bincount(self.kinds.kind_of[used], minlength=self.kinds.count).astype(float)
            self.model.add_hall_cuts(violated(coverage, self.kinds, counts, self.options))
            # The other cuts may miss it by no more than the solver's tolerance.
            self.model.forbid(used)
        self.offer(reinforce(coverage, placement) if short else placement)
        return not short

    def report(self, activity: str, bound: float | None) -> None:
        self.options.progress(
            SolveProgress(activity, self.coverage.cost(self.best) if self.best else None, bound)
        )
