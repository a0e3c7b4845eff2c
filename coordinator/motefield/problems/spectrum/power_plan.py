"""Given who sends on which band at what power, the routes are a linear program."""

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.spectrum.formulation import Settled, Use
from motefield.problems.spectrum.network import Network
from motefield.problems.spectrum.power_model import capacities, footprints
from motefield.problems.spectrum.routing import ALLOWANCES, Routing, into_paths
from motefield.problems.spectrum.rows import add_rows, new_program
from motefield.problems.spectrum.solution import PowerPlan, PowerTransmission


def settle_power(network: Network, uses: list[Use]) -> Settled[PowerPlan] | None:
    """Return a plan with this schedule, less its idle transmissions, or None if the flows do not fit."""
    link, band, level = np.array(sorted(uses), dtype=int).reshape(-1, 3).T
    capacity = capacities(network, link, band, level)
    room = np.bincount(link, capacity, network.links).astype(np.float64)
    tries = (_route(network, room * allowance) for allowance in ALLOWANCES)
    shares = next((found for found in tries if found is not None), None)
    if shares is None:
        return None
    routes, load = into_paths(network, shares)
    busy = np.flatnonzero(load[link])
    schedule = [
        PowerTransmission(
            **network.ends(link[at]),
            band=network.spectrum.bands[band[at]].id,
            level=int(level[at]),
            capacity=capacity[at] * network.rate_unit,
        )
        for at in busy
    ]
    cost = float(footprints(network, band[busy], level[busy]).sum())
    return Settled([use for use in uses if load[use.link]], cost, PowerPlan(schedule=schedule, routes=routes))


def _route(network: Network, room: Floats) -> Floats | None:
    """Return the flows' shares of the links that take the fewest hops."""
    if not network.flows:
        return np.zeros((0, network.links))
    program = new_program()
    program.set_options(primal_feasibility_tolerance=1e-9)
    routing = Routing(program, network.allowing((room > 0)[:, None]))
    program.set_costs(routing.columns, 1.0)
    # Relative to the link's room, so that the tolerance is too.
    filled = network.rate[routing.flow] / np.minimum(room, network.most_load)[routing.link]
    add_rows(program, network.links, (routing.link, routing.columns, filled), upper=1.0)
    outcome = program.solve()
    return routing.shares(outcome.values) if outcome.status == "optimal" else None
