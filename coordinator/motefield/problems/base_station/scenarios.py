"""What placing a base needs of a scenario."""

import math

from motefield.problems.base_station.section import StopsSection
from motefield.problems.routing.scenarios import validate_nodes
from motefield.scenario.model import Node, Scenario
from motefield_protocol.core.node import Role

MAX_NODES = 1000


def validate(scenario: Scenario) -> None:
    validate_nodes(scenario)
    bases = scenario.with_role(Role.BASE)
    if len(bases) != 1:
        cause = f"has {len(bases)} base stations; the problem places exactly one node with `role: base`"
        raise scenario.missing(cause, "nodes")
    if (count := len(scenario.nodes) - 1) > MAX_NODES:
        raise scenario.missing(
            f"{count:,} nodes are past the limit of {MAX_NODES:,} for placing a base", "nodes"
        )
    if _may_cost_nothing(scenario, bases[0].z):
        cause = "the base can stand where every source reaches it at no cost, so the lifetime has no limit"
        raise scenario.missing(f"{cause}; set tx_fixed above 0", "energy")
    _check_span(scenario)


def is_allowed(scenario: Scenario, x: float, y: float) -> bool:
    return scenario.allowed_area is None or scenario.allowed_area.nearest(x, y) == (x, y)


def largest_coordinate(scenario: Scenario) -> float:
    """Past this, link costs would overflow."""
    assert scenario.energy is not None
    return math.pow(10, 100 / max(scenario.energy.path_loss_exponent, 2))


def out_of_earshot(scenario: Scenario) -> list[str]:
    """Return the sources from which no message can reach the base where it stands, by any number of hops."""
    heard = scenario.with_role(Role.BASE)
    unheard = [node for node in scenario.nodes if node.role is not Role.BASE]
    while heard and unheard:
        place, further = heard.pop().position, list[Node]()
        for node in unheard:
            (heard if scenario.radio.in_range(math.dist(place, node.position)) else further).append(node)
        unheard = further
    return [node.id for node in unheard if node.generates]


def _may_cost_nothing(scenario: Scenario, height: float) -> bool:
    assert scenario.energy is not None
    if scenario.energy.tx_fixed > 0:
        return False
    (x, y, z), *others = {node.position for node in scenario.nodes if node.generates}
    return scenario.energy.tx_amplifier == 0 or (not others and z == height and is_allowed(scenario, x, y))


def _check_span(scenario: Scenario) -> None:
    lengths = [abs(value) for node in scenario.nodes for value in node.position]
    lengths += [abs(value) for stop in StopsSection.of(scenario).stops for value in stop]
    if area := scenario.allowed_area:
        lengths += [max(least, -greatest) for least, greatest in (area.x, area.y)]
    if max(lengths) > largest_coordinate(scenario):
        raise scenario.missing(
            f"a coordinate of {max(lengths):g} m is too large for link costs; choose other units"
        )
