"""Sums and draws that come out alike in every version of Python."""

from collections.abc import Iterable
from random import Random


def add_up(terms: Iterable[float]) -> float:
    """Add from left to right. From Python 3.12 `sum` compensates, which would change a run's whole course."""
    total: float = 0
    for term in terms:
        total += term
    return total


def binomial(random: Random, trials: int, chance: float) -> int:
    """Return how many of the trials succeed, in a handful of steps however many there are.

    Think of a uniform number for each trial, which succeeds if it is under `chance`. The k-th smallest of
    these follows a beta distribution, and drawing it settles all the trials on one side of it. With k at the
    expected count, about the square root of that count is left in doubt.
    """
    successes = 0
    while trials and 0 < chance < 1:
        rank = min(int(trials * chance) + 1, trials)
        drawn = random.betavariate(rank, trials + 1 - rank)
        if drawn < chance:
            successes += rank
            trials, chance = trials - rank, (chance - drawn) / (1 - drawn)
        else:
            trials, chance = rank - 1, chance / drawn
    return successes + trials * (chance >= 1)
