"""Make seeded, connected networks for every problem."""

from random import Random

from motefield.common.arguments import check_seed, require
from motefield.common.registry import family_of
from motefield.problems import routing
from motefield.scenario.files import load_scenario
from motefield.scenario.model import MAX_NODES, Scenario
from motefield.scenario.shadowing import MAX_SHADOWED, Shadowing, draw_links
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, listing
from motefield_protocol.models import Physics

_USUAL_REACH = 100.0
_MOST_DECIBELS = 20


def generate(
    problem: str,
    nodes: int = 20,
    *,
    seed: int = 0,
    radio_range: float | str | None = None,
    shadowing: float | str | None = None,
) -> Scenario:
    """Return a random scenario for `problem`, the same for the same arguments.

    `nodes` counts sensors, edge nodes, areas, service points or radios. With `radio_range`, a multi-hop
    field is sized for about 12 neighbours a node.

    `shadowing` is the deviation, in dB, of log-normal shadowing. With it the links are listed, each with its
    delivery ratio, and `radio_range` is the distance at which the median link delivers half of its packets.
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
    name, rng = f"{problem}-{nodes}-seed-{seed}", Random(seed)
    if shadowing is None:
        data = family.load(family.generate)(problem, rng, nodes, reach)
        return load_scenario({"name": name, "radio": {"range": reach}} | data)
    if family is not routing.FAMILY:
        raise InputError(
            f"--shadowing: {problem} takes no lossy links; {listing(routing.FAMILY.problems)} do"
        )
    require(nodes <= MAX_SHADOWED, f"with shadowing, nodes must be at most {MAX_SHADOWED:,}", nodes)
    deviation, reach = _read_decibels(shadowing), reach or _USUAL_REACH
    data = family.load(family.generate)(problem, rng, nodes, reach)
    channel = Shadowing(reach, data["energy"]["path_loss_exponent"], deviation)
    return load_scenario({"name": name, "radio": {"links": draw_links(rng, data["nodes"], channel)}} | data)


def _read_decibels(given: float | str) -> float:
    try:
        value = read_quantity(str(given).strip().lower().removesuffix("db"), "")
    except ValueError:
        raise InputError(f"--shadowing: expected decibels, such as 4 dB, not {given!r}") from None
    if not 0 <= value <= _MOST_DECIBELS:
        raise InputError(f"--shadowing: must be from 0 to {_MOST_DECIBELS} dB, but is {given}")
    return value
