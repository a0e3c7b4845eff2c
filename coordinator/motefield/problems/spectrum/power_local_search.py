"""Round a relaxed solution of power control to a schedule (Y. Shi, dissertation, 2007, Fig. 6.5).

The relaxation's routes are kept. Link by link, the most loaded first, power is raised until the load fits:
on the bands that the relaxation uses and no higher than it has them, and then on any band as high as
interference allows.
"""

import math

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.spectrum.network import Bools, Ints
from motefield.problems.spectrum.power_model import PowerRelaxation

_SLACK = 1e-9


def search_locally(model: PowerRelaxation, values: Floats) -> Ints | None:
    """Return the chosen candidates, or None if some link cannot be given room for its load."""
    shares = model.routing.shares(values)
    load = model.network.rate @ np.where(shares > _SLACK, shares, 0.0)
    available = np.ones(len(model.link), dtype=bool)
    chosen: list[int] = []
    for link in np.argsort(-load, kind="stable")[: np.count_nonzero(load)]:
        own = np.flatnonzero((model.link == link) & available)
        taken = _fill(model, own, values[model.on], load[link] * (1 - _SLACK))
        if taken is None:
            return None
        for candidate in taken:
            available &= ~_clashing(model, candidate)
        chosen += taken
    return np.array(chosen, dtype=int)


def _fill(model: PowerRelaxation, own: Ints, relaxed: Floats, load: float) -> list[int] | None:
    """Choose at most one of a link's available candidates on each band, to carry `load` together."""
    weight = np.bincount(model.band[own], relaxed[own])
    bands = sorted(set(model.band[own].tolist()), key=lambda band: (-weight[band], band))
    taken: dict[int, int] = {}
    for cautious in (True, False):
        for band in bands:
            ladder = own[model.band[own] == band]
            if cautious:
                if relaxed[ladder].sum() <= _SLACK:
                    continue
                mean_level = np.average(model.level[ladder], weights=np.maximum(relaxed[ladder], 0.0))
                ladder = ladder[model.level[ladder] <= math.ceil(mean_level - _SLACK)]
            missing = load - sum(model.capacity[at] for other, at in taken.items() if other != band)
            enough = ladder[model.capacity[ladder] >= missing]
            taken[band] = int(enough[0] if len(enough) else ladder[-1])
            if len(enough):
                return list(taken.values())
    return None


def _clashing(model: PowerRelaxation, candidate: int) -> Bools:
    sender, receiver = model.network.sender[model.link], model.network.receiver[model.link]
    same_sender = sender == sender[candidate]
    disturbance = model.disturbed[candidate, receiver] | model.disturbed[:, receiver[candidate]]
    return np.asarray((model.band == model.band[candidate]) & (same_sender | disturbance))
