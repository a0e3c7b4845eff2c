"""The LPs of spectrum sharing: its relaxation (Shi 5.3), and the best widths and routes for a schedule.

The second is step 5 of Fig. 5.3. The relaxation, whose optimum is a lower bound, is

    minimize Σ s    subject to    Σ_k w_k = W (or ≤ W),    Σ_{e in C} s_ek ≤ w_k for each exclusive set C,
                                  load_e ≤ efficiency_e·Σ_k s_ek,    and flow balance

w_k is the width of sub-band k, and s_ek stands for x_ek·w_k, the width that link e occupies there.
"""

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats
from motefield.problems.spectrum import rows
from motefield.problems.spectrum.formulation import ALLOWANCES, Routing, Settled, Use, into_paths
from motefield.problems.spectrum.network import Bools, Ints, Network
from motefield.problems.spectrum.schema import Route, SharingPlan, Subband, SubbandTransmission


class Relaxation:
    """Everything but the interference rows. A candidate is a link on a sub-band."""

    def __init__(self, network: Network) -> None:
        self.network = network
        # Sub-bands are numbered through all the bands; `rank` numbers them within their own.
        self.band = np.repeat(np.arange(len(network.width)), network.subbands)
        self.rank = np.arange(len(self.band)) - np.searchsorted(self.band, self.band)
        self.subband, self.link = np.nonzero(network.link_bands[:, self.band].T)
        self.program = rows.new_program()
        self.routing = Routing(self.program, network)
        self.width = self.program.add_columns(np.zeros(len(self.band)))
        self.occupied = self.program.add_columns(np.ones(len(self.link)))
        least = 0.0 if network.spectrum.leave_unused else network.width
        rows.add_rows(
            self.program, len(network.width), (self.band, self.width, 1.0), lower=least, upper=network.width
        )
        self.routing.limit_loads(self.link, self.occupied, network.full_efficiency[self.link])

    def exclusive(self, victims: Ints) -> tuple[sparse.coo_array, Ints]:
        """Return `exclusive_sets` over all the candidates, and each set's sub-band."""
        blocks = []
        for band, count in enumerate(self.network.subbands):
            links = np.flatnonzero(self.network.link_bands[:, band])
            disturbed = rows.disturbed_at_full_power(self.network, links)
            blocks += [rows.exclusive_sets(self.network, links, disturbed, victims[links])] * count
        subband = np.repeat(np.arange(len(blocks)), [block.shape[0] for block in blocks])
        return sparse.coo_array(sparse.block_diag(blocks)), subband

    def within_width(self, sets: sparse.coo_array, subband: Ints) -> sparse.csr_array:
        """Return Σ s − w for each exclusive set: (5.11) and (5.12)."""
        return rows.matrix(
            len(subband),
            self.program.columns,
            (sets.row, self.occupied[sets.col], 1.0),
            (np.arange(len(subband)), self.width[subband], -1.0),
        )

    def uses(self, chosen: Bools) -> list[Use]:
        subbands = self.subband[chosen]
        parts = self.link[chosen], self.band[subbands], self.rank[subbands]
        return [Use(*use) for use in np.column_stack(parts).tolist()]


def settle_sharing(network: Network, uses: list[Use]) -> Settled[SharingPlan] | None:
    """Return the cheapest plan with this schedule, less its idle transmissions, or None if there is none."""
    if not network.flows:
        routes, _ = into_paths(network, np.zeros((0, network.links)))
        return _plan(network, [], np.zeros((len(network.width), 0)), routes)
    solved = next(filter(None, (_divide(network, uses, factor) for factor in ALLOWANCES)), None)
    if solved is None:
        return None
    widths, shares = solved
    routes, load = into_paths(network, shares)
    # The LP's tolerance is absolute, so a flow far slower than the rest can be left a little short.
    for link in np.flatnonzero(load):
        own = [(use.band, use.setting) for use in uses if use.link == link]
        missing = load[link] / network.full_efficiency[link] - sum(widths[at] for at in own)
        widths[max(own, key=widths.__getitem__)] += max(0.0, missing)
    busy = [use for use in uses if load[use.link] > 0 and widths[use.band, use.setting] > 0]
    if len(busy) < len(uses) and (leaner := settle_sharing(network, busy)):
        return leaner
    return _plan(network, busy, widths, routes)


def _divide(network: Network, uses: list[Use], allowance: float) -> tuple[Floats, Floats] | None:
    """Return the widths, band by sub-band, and the flows' shares of the links."""
    link, band, subband = np.array(uses, dtype=int).reshape(-1, 3).T
    scheduled = np.zeros((network.links, len(network.width)), dtype=bool)
    scheduled[link, band] = True
    program = rows.new_program()
    program.set_options(primal_feasibility_tolerance=1e-9)
    routing = Routing(program, network.allowing(scheduled))
    senders = np.zeros((len(network.width), network.subbands.max()))
    np.add.at(senders, (band, subband), 1.0)
    exists = np.arange(senders.shape[1]) < network.subbands[:, None]
    width = program.add_columns(senders.ravel(), upper=np.where(exists, np.inf, 0).ravel())
    width = width.reshape(senders.shape)
    # A sub-band that nobody sends on takes up the rest for nothing, so the sum need not be forced.
    may_fall_short = network.spectrum.leave_unused | (exists & (senders == 0)).any(axis=1)
    bands = np.arange(len(network.width))
    least = np.where(may_fall_short, 0.0, network.width)
    rows.add_rows(
        program, len(bands), (bands[:, None], width, 1.0), lower=least, upper=network.width * allowance
    )
    routing.limit_loads(link, width[band, subband], network.full_efficiency[link])
    outcome = program.solve()
    if outcome.status != "optimal":
        return None
    return np.maximum(outcome.values[width], 0.0) * (senders > 0), routing.shares(outcome.values)


def _plan(network: Network, uses: list[Use], widths: Floats, routes: list[Route]) -> Settled[SharingPlan]:
    """Number each band's sub-bands from the widest down, with any that is left over last."""
    subbands, schedule, renumbered, cost = [], [], [], 0.0
    for at, band in enumerate(network.spectrum.bands):
        taken = sorted({use.setting for use in uses if use.band == at}, key=lambda k: (-widths[at, k], k))
        for rank, old in enumerate(taken):
            width = widths[at, old] * network.width_unit
            subbands.append(Subband(band=band.id, subband=rank + 1, width=width))
            for link in sorted(use.link for use in uses if (use.band, use.setting) == (at, old)):
                capacity = widths[at, old] * network.full_efficiency[link] * network.rate_unit
                schedule.append(
                    SubbandTransmission(
                        **network.ends(link), band=band.id, subband=rank + 1, capacity=capacity
                    )
                )
                renumbered.append(Use(link, at, rank))
                cost += width
        rest = band.width - widths[at, taken].sum() * network.width_unit
        if not network.spectrum.leave_unused and len(taken) < band.subbands and rest > 1e-9 * band.width:
            subbands.append(Subband(band=band.id, subband=len(taken) + 1, width=rest))
    return Settled(renumbered, cost, SharingPlan(subbands=subbands, schedule=schedule, routes=routes))
