r"""The exact method for `indoor-placement`: a dynamic program over the subsets of the areas.

With cost(G) the least total power at which one base serves the group G (see `locate.py`),

    best_k(S) = min over G ⊆ S that hold the last area of S:  cost(G) + best_{k−1}(S \ G)

and the optimum is best_stations(all areas). A group is dropped as soon as it is proved to cost more than a
known placement does, even if every other area had a base to itself. Time and memory grow as 3^n and 2^n.
"""

from dataclasses import dataclass

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.indoor.layout import Layout, Sites
from motefield.problems.indoor.locate import locate
from motefield.problems.problem import Options, SolveProgress

MAX_EXACT_AREAS = 18
_GROUPS_AT_ONCE = 1024


@dataclass(frozen=True)
class Partition:
    sites: Sites
    """They cover as many areas as any placement can, and if that is all, at the least power."""
    bound: float
    """Infinite if no placement covers every area."""


def best_partition(layout: Layout, known_total: float, options: Options) -> Partition | None:
    """Return the optimum, or None if time runs out. `known_total` is a feasible total, or infinite."""
    subsets = np.arange(2**layout.size)
    members = (subsets[:, None] >> np.arange(layout.size) & 1).astype(bool)
    cutoff = known_total * (1 + 1e-6) + 1e-300 - ~members @ layout.own_sites()[1]
    sites, cost, bound = np.ones((len(subsets), 3)), np.zeros(len(subsets)), np.zeros(len(subsets))
    known = known_total if np.isfinite(known_total) else None
    for first in range(1, len(subsets), _GROUPS_AT_ONCE):
        if not options.time_left():
            return None
        options.progress(SolveProgress(f"placing group {first:,} of {len(subsets) - 1:,}", known))
        batch = slice(first, first + _GROUPS_AT_ONCE)
        located = locate(layout, members[batch], 1e-9, cutoff[batch])
        sites[batch], cost[batch], bound[batch] = located.sites, located.cost, located.bound
    useful = subsets[1:][(bound < cutoff)[1:]]

    # best[S, k] is for at most k bases. The second plane does the same sums on the groups' bounds.
    best = np.full((len(subsets), layout.stations + 1, 2), np.inf)
    best[0] = 0
    both = np.column_stack([cost, bound])
    for done, group in enumerate(useful.tolist()):
        if done % 256 == 0:
            if not options.time_left():
                return None
            options.progress(SolveProgress(f"combining group {done + 1:,} of {len(useful):,}", known))
        earlier = subsets[: 1 << (group.bit_length() - 1)]
        rest = earlier[earlier & group == 0]
        best[rest | group, 1:] = np.minimum(best[rest | group, 1:], best[rest, :-1] + both[group])

    coverable = subsets[np.isfinite(best[:, -1, 0])]
    largest = int(coverable[members[coverable].sum(axis=1).argmax()])
    return Partition(sites[_groups_of(largest, best[:, :, 0], cost)], float(best[-1, -1, 1]))


def _groups_of(subset: int, best: Floats, cost: Floats) -> list[int]:
    """Retrace the groups that make up `subset` at its best total."""
    every = np.arange(1, len(cost))
    groups: list[int] = []
    while subset:
        inside = every[(every & ~subset == 0) & (every >= 1 << (subset.bit_length() - 1))]
        groups.append(int(inside[np.argmin(cost[inside] + best[subset ^ inside, -2 - len(groups)])]))
        subset ^= groups[-1]
    return groups
