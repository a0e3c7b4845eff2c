"""Say which points cannot be served, where that can be told without a search."""

import numpy as np

from motefield.solvers.actuators.coverage import Coverage
from motefield.solvers.actuators.dispatch import shortages
from motefield_protocol.wording import listing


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
