"""A sum of floats that rounds alike in every version of Python."""

from collections.abc import Iterable


def add_up(terms: Iterable[float]) -> float:
    """Add from left to right. From Python 3.12 `sum` compensates, which would change a run's whole course."""
    total: float = 0
    for term in terms:
        total += term
    return total
