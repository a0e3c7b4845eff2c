"""The linear relaxation of spectrum sharing (Shi 5.3), whose optimum is a lower bound.

    minimize Σ s    subject to    Σ_k w_k = W (or ≤ W),    Σ_{e in C} s_ek ≤ w_k for each exclusive set C,
                                  load_e ≤ efficiency_e·Σ_k s_ek,    and flow balance

w_k is the width of sub-band k, and s_ek stands for x_ek·w_k, the width that link e occupies there.
"""

import numpy as np
from scipy import sparse

from motefield.problems.spectrum.formulation import Use
from motefield.problems.spectrum.interference import disturbed_at_full_power, exclusive_sets
from motefield.problems.spectrum.network import Bools, Ints, Network
from motefield.problems.spectrum.routing import Routing
from motefield.problems.spectrum.rows import add_rows, matrix, new_program


class Relaxation:
    """Everything but the interference rows. A candidate is a link on a sub-band."""

    def __init__(self, network: Network) -> None:
        self.network = network
        # Sub-bands are numbered through all the bands; `rank` numbers them within their own.
        self.band = np.repeat(np.arange(len(network.width)), network.subbands)
        self.rank = np.arange(len(self.band)) - np.searchsorted(self.band, self.band)
        self.subband, self.link = np.nonzero(network.link_bands[:, self.band].T)
        self.program = new_program()
        self.routing = Routing(self.program, network)
        self.width = self.program.add_columns(np.zeros(len(self.band)))
        self.occupied = self.program.add_columns(np.ones(len(self.link)))
        least = 0.0 if network.spectrum.leave_unused else network.width
        add_rows(
            self.program, len(network.width), (self.band, self.width, 1.0), lower=least, upper=network.width
        )
        self.routing.limit_loads(self.link, self.occupied, network.full_efficiency[self.link])

    def exclusive(self, victims: Ints) -> tuple[sparse.coo_array, Ints]:
        """Return `exclusive_sets` over all the candidates, and each set's sub-band."""
        blocks = []
        for band, count in enumerate(self.network.subbands):
            links = np.flatnonzero(self.network.link_bands[:, band])
            disturbed = disturbed_at_full_power(self.network, links)
            blocks += [exclusive_sets(self.network, links, disturbed, victims[links])] * count
        subband = np.repeat(np.arange(len(blocks)), [block.shape[0] for block in blocks])
        return sparse.coo_array(sparse.block_diag(blocks)), subband

    def within_width(self, sets: sparse.coo_array, subband: Ints) -> sparse.csr_array:
        """Return Σ s − w for each exclusive set: (5.11) and (5.12)."""
        return matrix(
            len(subband),
            self.program.columns,
            (sets.row, self.occupied[sets.col], 1.0),
            (np.arange(len(subband)), self.width[subband], -1.0),
        )

    def uses(self, chosen: Bools) -> list[Use]:
        subbands = self.subband[chosen]
        parts = self.link[chosen], self.band[subbands], self.rank[subbands]
        return [Use(*use) for use in np.column_stack(parts).tolist()]
