"""Share the points' demand among given actuators, or find the points that they cannot serve.

With x_aj the share of point j's demand that actuator a meets, and a load of 1 being a whole actuator:

    minimize the greatest load   subject to   Σ_a x_aj = 1,   load_a = Σ_j x_aj·need_j / gain_aj

Actuators that have no point in common are independent, so each connected cluster has its own greatest load.
Where that is over 1, the duals price the points of a bottleneck.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from motefield.common.arrays import Floats
from motefield.lp.highs import LinearProgram
from motefield.problems.actuators.coverage import Coverage, Placement
from motefield_protocol.errors import RunError, listing

FULL = 1 + 1e-9
"""A load that still counts as within capacity."""
LOAD_RANGE = (1e-11, 1e9)
"""What the LP solver can take of one point's load on one actuator."""


class Dispatch(NamedTuple):
    loads: Floats
    """The share of each actuator (row) that is spent on each point (column)."""
    bottlenecks: list[Floats]
    """For each set of points that lacks service, each point's price for a unit of it; 0 outside the set."""


class Shortage(NamedTuple):
    scenario: int
    prices: Floats
    after_failure: bool


def dispatch(gains: Floats, need: Floats) -> Dispatch:
    loads = np.zeros_like(gains)
    if (stranded := (need > 0) & ~gains.any(axis=0)).any():
        return Dispatch(loads, list(np.eye(len(need))[stranded]))
    actuator, point = np.nonzero(gains * (need > 0))
    if not len(point):
        return Dispatch(loads, [])
    whole = need[point] / gains[actuator, point]
    nodes = len(gains) + len(need)
    links = sparse.coo_array((np.ones(len(point)), (actuator, len(gains) + point)), shape=(nodes, nodes))
    clusters, cluster = connected_components(links, directed=False)

    program = LinearProgram(primal_feasibility_tolerance=1e-10, presolve="off")
    shares, peaks = program.add_columns(np.zeros(len(point))), program.add_columns(np.ones(clusters))
    met = sparse.coo_array((np.ones(len(point)), (point, shares)), shape=(len(need), len(shares)))
    demand_rows = program.add_rows(met, lower=need > 0)
    spent = sparse.coo_array((np.clip(whole, *LOAD_RANGE), (actuator, shares)), (len(gains), len(shares)))
    program.add_rows(
        sparse.hstack([spent, -sparse.eye_array(clusters).tocsr()[cluster[: len(gains)]]]), upper=0
    )
    outcome = program.solve()
    if outcome.status != "optimal":
        raise RunError("the demands, capacity and fading span too many orders of magnitude for the LP solver")

    share = np.maximum(outcome.values[shares], 0)
    loads[actuator, point] = whole * share / np.bincount(point, share)[point]
    duals = np.where(outcome.row_duals[demand_rows] > 1e-9, outcome.row_duals[demand_rows], 0)
    prices = np.divide(duals, need, out=np.zeros_like(need), where=need > 0)
    overloaded = np.flatnonzero(outcome.values[peaks] > FULL)
    return Dispatch(loads, [prices * (cluster[len(gains) :] == at) for at in overloaded])


def shortages(coverage: Coverage, gains: Floats) -> Iterator[Shortage]:
    """Yield what these actuators fail to serve, in each demand scenario and after each failure to survive."""
    for scenario, need in enumerate(coverage.needs):
        loads, bottlenecks = dispatch(gains, need)
        yield from (Shortage(scenario, prices, False) for prices in bottlenecks)
        if coverage.spare and not bottlenecks:
            for failed in np.flatnonzero(loads.any(axis=1)):
                after = dispatch(np.delete(gains, failed, axis=0), need)
                yield from (Shortage(scenario, prices, True) for prices in after.bottlenecks)


def supplies(coverage: Coverage, placement: Placement) -> list[Floats]:
    """Return, for each demand scenario, the capacity that each actuator spends on each point."""
    gains = coverage.gains_of(placement)
    return [dispatch(gains, need).loads * coverage.service.capacity for need in coverage.needs]


def too_few_sites(coverage: Coverage) -> str | None:
    sites = np.count_nonzero(coverage.gain, axis=0)
    points = zip(coverage.service.points, sites, coverage.least_reach, strict=True)
    short = [f"{point.id} has {has} and needs {least}" for point, has, least in points if has < least]
    if not short:
        return None
    service = coverage.service
    rules = ["max_radius"] + ["obstacles"] * bool(service.obstacles)
    rules += ["max_recipients"] * bool(service.max_recipients)
    note = f"Too few sites are in reach, given {listing(rules)}: {listing(short)}"
    return note + ("; a site on a point cannot be used." if (coverage.distance == 0).any() else ".")


def too_little_capacity(coverage: Coverage) -> str | None:
    """Try an actuator with the widest radius at every site."""
    shortage = next(shortages(coverage, coverage.gain[coverage.gain.any(axis=1)]), None)
    if shortage is None:
        return None
    scenarios = coverage.service.demand_scenarios()
    return (
        f"The demand of {coverage.names(shortage.prices > 0)} cannot be met"
        + (f" in the scenario {scenarios[shortage.scenario]}" if len(scenarios) > 1 else "")
        + (" after one failure" if shortage.after_failure else "")
        + ", even with an actuator at every site."
    )
