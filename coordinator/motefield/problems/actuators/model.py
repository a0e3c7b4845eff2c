"""The radius-level MILP for `actuator-placement`, as rows and columns.

z_o says that setting o (a site and a radius) is used, and n_k counts the actuators of kind k:

    n_k = Σ_{o of kind k} z_o        Σ_{o at a site} z_o ≤ 1        Σ_{k reaching j} n_k ≥ redundancy

With x_kj the share of point j's demand that kind k meets, for each demand scenario:

    Σ_k x_kj ≥ 1        x_kj ≤ n_k        Σ_j x_kj·need_j / gain_kj ≤ n_k

Surviving a failure is left to cuts. So is capacity where radii are wide and nothing fades: the flows would
then swamp the model, and Hall cuts can say all that they do.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from motefield.common.arrays import Floats, Mask
from motefield.lp.highs import LinearProgram
from motefield.problems.actuators.coverage import Coverage
from motefield.problems.actuators.hall import HallCut, Kinds

_LOAD_RANGE = (1e-8, 1e6)
_MOST_OPTIONAL_FLOWS = 3000


class Model:
    def __init__(self, coverage: Coverage, kinds: Kinds, *, integer: bool) -> None:
        self._coverage, self._kinds = coverage, kinds
        self.program = LinearProgram()
        self.uses = self.program.add_columns(np.zeros(len(kinds.settings)), upper=1, integer=integer)
        self.counts = self.program.add_columns(np.zeros(kinds.count), integer=integer)
        self.total = self.program.add_columns(0.0, integer=integer)

        self._site_rows = np.unique(kinds.site_of, return_inverse=True)[1]
        self._add([(self._site_rows, self.uses, 1)], upper=1)
        self._add([(kinds.kind_of, self.uses, 1), (np.arange(kinds.count), self.counts, -1)], 0, 0)
        self._add([(0, self.counts, 1), (0, self.total, -1)], 0, 0)
        links = kinds.gains.tocoo()
        self._add([(links.col, self.counts[links.row], 1)], lower=coverage.least_reach)
        needs, fading = coverage.needs, coverage.service.fading
        if fading or links.nnz * len(needs) <= _MOST_OPTIONAL_FLOWS:
            for need in needs[needs.any(axis=1)]:
                wanted = need[links.col] > 0
                self._add_flows(links.row[wanted], links.col[wanted], (need[links.col] / links.data)[wanted])
        if fading and coverage.spare:
            peaks = needs.max(axis=0)
            for alone in np.eye(len(peaks))[peaks > 0]:
                self.add_spare_cut(peaks, alone)

    def minimize(self, per_actuator: float, per_metre: float) -> None:
        self.program.set_costs(self.uses, per_actuator + per_metre * self._kinds.radii)

    def limit_total(self, least: float, most: float) -> None:
        self.program.set_column_bounds(self.total, least, most)

    def add_hall_cuts(self, cuts: list[HallCut]) -> None:
        if cuts:
            rows = [(at, self.counts[self._kinds.meeting(cut.points)], 1) for at, cut in enumerate(cuts)]
            self._add(rows, lower=[cut.least for cut in cuts])

    def add_spare_cut(self, need: Floats, prices: Floats) -> None:
        """Add Σ w / (1 + w) ≥ 1, where w is an actuator's worth as a share of the demand's, at these prices.

        It follows from Σ w ≥ 1 + max w, and unlike that keeps its strength when actuators are fractional.
        """
        worth = self._worth(need, prices)
        self._add([(0, self.counts, worth / (1 + worth))], lower=1)

    def add_failure_cut(self, need: Floats, prices: Floats) -> None:
        """Require that, at these prices, all actuators but the best are worth as much as the demand."""
        worth = self._worth(need, prices)
        self.add_spare_cut(need, prices)
        best = self.program.add_columns(0.0)
        self._add([(0, self.counts, worth), (0, best, -1)], lower=1)
        useful = np.flatnonzero(worth[self._kinds.kind_of])
        site = np.unique(self._site_rows[useful], return_inverse=True)[1]
        at_site = (site, self.uses[useful], worth[self._kinds.kind_of[useful]])
        self._add([at_site, (np.arange(site.max() + 1), best, -1)], upper=0)

    def forbid(self, used: Mask) -> None:
        """Rule out these settings, and any fewer of them, as a placement."""
        self._add([(0, self.uses, ~used)], lower=1)

    def _worth(self, need: Floats, prices: Floats) -> Floats:
        worth = self._kinds.worth(prices) / (prices @ need)
        return np.where(worth > 0, np.clip(worth, 1e-6, 1), 0)

    def _add_flows(self, kind: Any, point: Any, load: Floats) -> None:
        # Loads that the solver could not take are eased. Every answer is verified, and cut off if it fails.
        load = np.where(load < _LOAD_RANGE[0], 0, np.minimum(load, _LOAD_RANGE[1]))
        shares = self.program.add_columns(np.zeros(len(kind)), upper=1)
        self._add([(np.unique(point, return_inverse=True)[1], shares, 1)], lower=1)
        self._add([(kind, shares, load), (np.arange(self._kinds.count), self.counts, -1)], upper=0)
        light = np.flatnonzero(load < 1)
        rows = np.arange(len(light))
        if len(light):
            self._add([(rows, shares[light], 1), (rows, self.counts[kind[light]], -1)], upper=0)

    def _add(
        self, terms: list[tuple[Any, Any, Any]], lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """Add rows, numbered from 0, whose entries are given as (rows, columns, values)."""
        spread = [np.broadcast_arrays(*term) for term in terms]
        rows, columns, values = (np.concatenate(part) for part in zip(*spread, strict=True))
        self.program.add_rows(sparse.coo_array((values.astype(float), (rows, columns))), lower, upper)
