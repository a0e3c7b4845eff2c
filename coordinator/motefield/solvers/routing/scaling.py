"""A unit for each row and column, so that a solver sees the same numbers whatever the scenario's units."""

import numpy as np
from scipy import sparse

from motefield.solvers.routing.network import Floats, Links, Network
from motefield.solvers.routing.traffic import time_to_empty

NEGLIGIBLE = 2e-12
"""A scaled entry under this is dropped. Answers are fitted to the true batteries afterwards."""


class Scaling:
    """The constraints on link volumes: a balance row for each node, then an energy row for each.

    A node's unit of volume is the most that it could send, and a link's the most that it could carry,
    but neither is above `total`, a guess at what the whole network delivers. So no entry is above 1.
    """

    def __init__(self, network: Network, total: float) -> None:
        self._network = network
        links, rx = network.links, network.energy.rx
        cheapest, dearest = np.full(network.size, np.inf), np.zeros(network.size)
        np.minimum.at(cheapest, links.sender, links.cost)
        np.maximum.at(dearest, links.sender, links.cost)
        capacity = time_to_empty(network.battery, cheapest)
        self.node_volume = np.where(capacity > 0, np.minimum(capacity, total), total)
        energy = np.minimum(network.battery, self.node_volume * (dearest + rx))
        self.node_energy = np.where(energy > 0, energy, np.where(network.battery > 0, network.battery, 1.0))
        self.battery = network.battery / self.node_energy
        intake = np.minimum(self.node_volume, time_to_empty(self.node_energy, np.full(network.size, rx)))
        self._intake = network.with_bases(intake, np.inf)

    def link_volume(self, links: Links) -> Floats:
        affordable = time_to_empty(self.node_energy[links.sender], links.cost)
        ends = np.minimum(self.node_volume[links.sender], self._intake[links.receiver])
        return np.asarray(np.minimum(affordable, ends))

    def columns(self, links: Links) -> sparse.csc_array:
        """Return the links' columns: what is sent less what is received, then the energy that is spent."""
        size, unit = self._network.size, self.link_volume(links)
        every, inner = np.arange(len(links)), np.flatnonzero(links.receiver < size)
        sender, receiver = links.sender, links.receiver[inner]
        entries = np.concatenate(
            [
                unit / self.node_volume[sender],
                -unit[inner] / self.node_volume[receiver],
                unit * links.cost / self.node_energy[sender],
                unit[inner] * self._network.energy.rx / self.node_energy[receiver],
            ]
        )
        rows = np.concatenate([sender, receiver, size + sender, size + receiver])
        columns = np.concatenate([every, inner, every, inner])
        kept = abs(entries) > NEGLIGIBLE
        return sparse.csc_array((entries[kept], (rows[kept], columns[kept])), shape=(2 * size, len(links)))
