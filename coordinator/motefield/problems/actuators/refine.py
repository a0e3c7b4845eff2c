"""Recursive refinement (Algorithm 1 of Lei et al.): solve again on finer sites around the chosen ones.

Each chosen site gets 5 sites along every axis, within half a step to each side, and the step shrinks to a
quarter. The chosen sites stay candidates, so a round never makes the answer worse. New sites stay in the box
around the scenario's own. This is a local search over continuous positions, and proves nothing about them.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.actuators.coverage import Coverage, Placement
from motefield.problems.actuators.schema import Refinement, Service
from motefield.problems.problem import Options

_OFFSETS = np.array(list(product((-0.5, -0.25, 0.0, 0.25, 0.5), repeat=3)))


def refine(
    coverage: Coverage,
    placement: Placement,
    refinement: Refinement,
    improve: Callable[[Coverage, Placement, Options], Placement],
    options: Options,
) -> tuple[Coverage, Placement, int]:
    """Return the last round's sites and placement, and how many rounds were made."""
    low, high = coverage.sites.min(axis=0), coverage.sites.max(axis=0)
    step = _first_step(coverage.service, coverage.sites)
    rounds = 0
    while rounds < refinement.rounds and options.time_left():
        chosen = coverage.sites[[setting.site for setting in placement]]
        around = np.clip((chosen[:, None] + _OFFSETS * step).reshape(-1, 3), low, high)
        coverage = Coverage(coverage.service, np.vstack([chosen, _new_sites(chosen, around, step)]))
        before = [setting._replace(site=at) for at, setting in enumerate(placement)]
        placement = improve(coverage, before, options.portion(0.5))
        rounds, step = rounds + 1, step / 4
        if len(placement) == len(before):
            old, new = (np.sort([setting.radius for setting in each]) for each in (before, placement))
            if np.linalg.norm(old - new) <= refinement.tolerance * np.linalg.norm(old):
                break
    return coverage, placement, rounds


def _new_sites(chosen: Floats, around: Floats, step: Floats) -> Floats:
    """Drop repeats, which overlapping neighbourhoods give with different rounding."""
    every = np.vstack([chosen, around])
    cells = np.round((every - chosen[0]) / (step.max() * 1e-4 or 1)) + 0.0
    firsts = np.unique(cells, axis=0, return_index=True)[1]
    return every[np.sort(firsts[firsts >= len(chosen)])]


def _first_step(service: Service, sites: Floats) -> Floats:
    """Return the grid's step along each axis, or for listed sites the usual distance between neighbours."""
    from scipy.spatial import KDTree

    if service.grid:
        axes = service.grid.axes(service.points)
        return np.array([(last - first) / max(count - 1, 1) for first, last, count in axes])
    distinct = np.unique(sites, axis=0)
    if len(distinct) == 1:
        return np.zeros(3)
    return np.full(3, np.median(np.asarray(KDTree(distinct).query(distinct, k=2)[0])[:, 1]))
