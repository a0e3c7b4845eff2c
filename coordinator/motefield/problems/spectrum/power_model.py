"""The exact model of power control (Y. Shi, dissertation, 2007, Section 6.5), made linear.

A candidate is a link, a band and a level q of Q that reaches the receiver. With a binary x for each:

    minimize Σ W·(q/Q)^(2/α)·x    subject to    Σ_{C} x ≤ 1 for each exclusive set C,
                                                load_e ≤ Σ capacity·x,    and flow balance
"""

import numpy as np
from scipy import sparse

from motefield.common.arrays import Floats
from motefield.problems.spectrum.formulation import ALLOWANCES, Routing, Settled, Use, into_paths
from motefield.problems.spectrum.network import ROUNDING, Bools, Ints, Network
from motefield.problems.spectrum.rows import add_rows, exclusive_sets, matrix, new_program
from motefield.problems.spectrum.schema import PowerPlan, PowerTransmission


def lowest_levels(network: Network) -> Ints:
    """Return the first level at which each link's sender reaches its receiver: (6.8)."""
    spectrum, levels = network.spectrum, network.spectrum.power_levels or 1
    share = (network.length / (spectrum.tx_range * (1 + ROUNDING))) ** spectrum.path_loss_exponent
    return np.asarray(np.clip(np.ceil(share * levels), 1, levels), dtype=int)


def capacities(network: Network, link: Ints, band: Ints, level: Ints) -> Floats:
    return network.width[band] * network.efficiency(link, level / (network.spectrum.power_levels or 1))


def footprints(network: Network, band: Ints, level: Ints) -> Floats:
    """Return the cost of each transmission, in Hz."""
    spectrum = network.spectrum
    widths = np.array([given.width for given in spectrum.bands])
    return np.asarray(
        widths[band] * (level / (spectrum.power_levels or 1)) ** (2 / spectrum.path_loss_exponent)
    )


class PowerRelaxation:
    """Everything but the interference rows. Candidates are in order of link, then band, then level."""

    def __init__(self, network: Network, *, integer: bool = False) -> None:
        self.network = network
        spectrum, levels = network.spectrum, network.spectrum.power_levels or 1
        lowest = lowest_levels(network)
        reaches = np.arange(levels + 1) >= lowest[:, None, None]
        link, band, level = np.nonzero(network.link_bands[:, :, None] & reaches)
        # A level is of no use if the one below already carries all that could come.
        useful = (level == lowest[link]) | (
            capacities(network, link, band, level - 1) < network.most_load[link]
        )
        self.link, self.band, self.level = link[useful], band[useful], level[useful]
        self.capacity = capacities(network, self.link, self.band, self.level)
        self.footprint = footprints(network, self.band, self.level)
        reach = spectrum.interference_range * (self.level / levels) ** (1 / spectrum.path_loss_exponent)
        # Candidate by radio. By (6.6), a radio on the very edge of the range is not disturbed.
        self.disturbed = network.distance[network.sender[self.link]] < reach[:, None] * (1 - ROUNDING)
        # Its own receiver is taken up all the same, even where the two ranges are equal.
        self.disturbed[np.arange(len(self.link)), network.receiver[self.link]] = True

        self.cost_unit = float(np.median(self.footprint)) if len(self.link) else 1.0
        self.program = new_program()
        self.routing = Routing(self.program, network)
        self.on = self.program.add_columns(self.footprint / self.cost_unit, upper=1.0, integer=integer)
        self.routing.limit_loads(self.link, self.on, np.minimum(self.capacity, network.most_load[self.link]))
        self.routing.limit_shares(self.link, self.on, self.capacity)

    def exclusive(self) -> sparse.csr_array:
        """Return a row for each exclusive set: (C-3) and (6.12)."""
        blocks = []
        for band in range(len(self.network.width)):
            own = np.flatnonzero(self.band == band)
            links = self.link[own]
            sets = exclusive_sets(
                self.network, links, self.disturbed[own], self.network.receiver[links]
            ).tocoo()
            blocks.append(
                matrix(sets.shape[0], self.program.columns, (sets.row, self.on[own[sets.col]], 1.0))
            )
        return sparse.csr_array(sparse.vstack(blocks))

    def uses(self, chosen: Bools | Ints) -> list[Use]:
        return [Use(*use) for use in np.column_stack([self.link, self.band, self.level])[chosen].tolist()]


class PowerMilp(PowerRelaxation):
    def __init__(self, network: Network) -> None:
        super().__init__(network, integer=True)
        self.program.add_rows(self.exclusive(), upper=1.0)
        # How many bands each link has. To branch on that is of more use than on one band of several alike.
        links = np.arange(network.links)
        self._count = self.program.add_columns(np.zeros(len(links)), upper=len(network.width), integer=True)
        add_rows(self.program, len(links), (links, self._count, 1.0), (self.link, self.on, -1.0), lower=0.0)
        # On these long rows, presolve takes longer than the search that it would shorten.
        self.program.set_options(presolve="off")

    def encode(self, uses: list[Use]) -> Floats:
        values = np.zeros(self.program.columns)
        for use in uses:
            fits = (self.link == use.link) & (self.band == use.band) & (self.level <= use.setting)
            values[self.on[fits][-1:]] = 1.0
        values[self._count] = np.bincount(self.link, values[self.on], len(self._count))
        return values

    def decode(self, values: Floats) -> list[Use]:
        return self.uses(values[self.on] > 0.5)


def settle_power(network: Network, uses: list[Use]) -> Settled[PowerPlan] | None:
    """Return a plan with this schedule, less its idle transmissions, or None if the flows do not fit."""
    link, band, level = np.array(sorted(uses), dtype=int).reshape(-1, 3).T
    capacity = capacities(network, link, band, level)
    room = np.bincount(link, capacity, network.links).astype(np.float64)
    tries = (_route(network, room * allowance) for allowance in ALLOWANCES)
    shares = next((found for found in tries if found is not None), None)
    if shares is None:
        return None
    routes, load = into_paths(network, shares)
    busy = np.flatnonzero(load[link])
    schedule = [
        PowerTransmission(
            **network.ends(link[at]),
            band=network.spectrum.bands[band[at]].id,
            level=int(level[at]),
            capacity=capacity[at] * network.rate_unit,
        )
        for at in busy
    ]
    cost = float(footprints(network, band[busy], level[busy]).sum())
    return Settled([use for use in uses if load[use.link]], cost, PowerPlan(schedule=schedule, routes=routes))


def _route(network: Network, room: Floats) -> Floats | None:
    """Return the flows' shares of the links that take the fewest hops."""
    if not network.flows:
        return np.zeros((0, network.links))
    program = new_program()
    program.set_options(primal_feasibility_tolerance=1e-9)
    routing = Routing(program, network.allowing((room > 0)[:, None]))
    program.set_costs(routing.columns, 1.0)
    # Relative to the link's room, so that the tolerance is too.
    filled = network.rate[routing.flow] / np.minimum(room, network.most_load)[routing.link]
    add_rows(program, network.links, (routing.link, routing.columns, filled), upper=1.0)
    outcome = program.solve()
    return routing.shares(outcome.values) if outcome.status == "optimal" else None
