"""Binomial draws of any size, the same on every version of Python that we support."""

from random import Random

_FEW = 24


def binomial(random: Random, trials: int, chance: float) -> int:
    """Return how many of the trials succeed, in time that grows with their logarithm.

    Think of a uniform number for each trial, which succeeds if it is under `chance`. The median of these
    numbers follows a beta distribution, and drawing it settles half of the trials at once.
    """
    successes = 0
    while trials > _FEW and 0 < chance < 1:
        rank = (trials + 1) // 2
        median = random.betavariate(rank, trials + 1 - rank)
        if median < chance:
            successes += rank
            trials, chance = trials - rank, (chance - median) / (1 - median)
        else:
            trials, chance = rank - 1, chance / median
    if not 0 < chance < 1:
        return successes + trials * (chance >= 1)
    return successes + sum(random.random() < chance for _ in range(trials))
