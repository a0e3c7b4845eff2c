"""The protocol model of interference, as sets of transmissions of which at most one may be on."""

import numpy as np
from scipy import sparse

from motefield.problems.spectrum.network import ROUNDING, Bools, Ints, Network
from motefield.problems.spectrum.rows import matrix


def disturbed_at_full_power(network: Network, links: Ints) -> Bools:
    """Return, link by radio, whom each link's sender disturbs. Chapter 5 counts the range's edge in."""
    return network.distance[network.sender[links]] <= network.spectrum.interference_range * (1 + ROUNDING)


def exclusive_sets(network: Network, links: Ints, disturbed: Bools, victims: Ints) -> sparse.csr_array:
    """Return a 0-1 matrix with a row for each set, and a column for each candidate on one (sub-)band.

    Candidate c sends on `links[c]` and disturbs the radios `disturbed[c]`. Candidates with the same label in
    `victims` have the same receiver. A set is either all of a sender's candidates, or all with one label
    together with those of one sender that disturb their receiver. Labelled by link, these are (5.9) and
    (5.10); labelled by receiver, they are fewer and stronger.
    """
    count, radios = len(links), len(network.ids)
    every, sender = np.arange(count), network.sender[links]
    _, example, label = np.unique(victims, return_index=True, return_inverse=True)
    culprit, victim = np.nonzero(disturbed[:, network.receiver[links[example]]])
    pairs, row = np.unique(victim * radios + sender[culprit], return_inverse=True)
    labelled = matrix(len(example), count, (label, every, 1.0))
    sets = labelled[pairs // radios] + matrix(len(pairs), count, (row, culprit, 1.0))
    senders, own = np.unique(sender, return_inverse=True)
    return sparse.csr_array(sparse.vstack([matrix(len(senders), count, (own, every, 1.0)), sets]).sign())


def clashes(network: Network, links: Ints, others: Ints) -> Bools:
    """Return, for each of `links` with each of `others`, whether the two cannot share a sub-band."""
    disturbs = disturbed_at_full_power(network, links)[:, network.receiver[others]]
    suffers = disturbed_at_full_power(network, others)[:, network.receiver[links]]
    return np.asarray(disturbs | suffers.T)
