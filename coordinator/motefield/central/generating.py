"""Make seeded, connected networks for every problem."""

from random import Random

from motefield.common.arguments import check_seed, require
from motefield.common.registry import family_of
from motefield.scenario.files import load_scenario
from motefield.scenario.model import MAX_NODES, Scenario
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError
from motefield_protocol.models import Physics


def generate(
    problem: str, nodes: int = 20, *, seed: int = 0, radio_range: float | str | None = None
) -> Scenario:
    """Return a random scenario for `problem`, the same for the same arguments.

    `nodes` counts sensors, edge nodes, areas, service points or radios. With `radio_range`, a multi-hop
    field is sized for about 12 neighbours a node.
    """
    family = family_of(problem)
    if family.generate is None:
        raise InputError(f"{problem} has no generator of networks")
    require(1 <= nodes <= MAX_NODES // 2, f"nodes must be from 1 to {MAX_NODES // 2:,}", nodes)
    check_seed(seed)
    reach = None
    if radio_range is not None:
        if family.section not in Physics.model_fields:  # its own section says who is in reach
            raise InputError(f"{problem} has no radio range to set")
        try:
            reach = read_quantity(str(radio_range), "m")
        except ValueError as error:
            raise InputError(f"--range: {error}") from None
        if not 1e-3 <= reach <= 1e6:
            raise InputError(f"--range: must be from 1 mm to 1000 km, but is {radio_range}")
    data = family.load(family.generate)(problem, Random(seed), nodes, reach)
    return load_scenario({"name": f"{problem}-{nodes}-seed-{seed}", "radio": {"range": reach}} | data)
