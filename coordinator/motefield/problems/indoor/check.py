"""The checker for `indoor-placement`. It does each link's budget in decibels, corner by corner."""

import math
from itertools import product

from motefield.problems.indoor.scenarios import AreaNode, areas_of
from motefield.problems.indoor.schema import Base, Building, BuildingSection, IndoorSolution
from motefield.problems.problem import CheckError, Score
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

_SLACK = 1 + 1e-7


def check(scenario: Scenario, solution: IndoorSolution) -> Score:
    building = BuildingSection.of(scenario).building
    assert building is not None
    areas = {node.id: node for node in areas_of(scenario)}
    bases = {base.id: base for base in solution.bases}
    if len(bases) < len(solution.bases) or bases.keys() & areas.keys():
        raise CheckError("a base shares its id with another node")
    stations = building.stations or len(scenario.with_role(Role.BASE))
    if len(bases) > stations:
        raise CheckError(f"{len(bases)} bases are more than the {stations} stations")
    for base in solution.bases:
        _check_site(scenario, building, base)
    if differing := areas.keys() ^ solution.areas.keys():
        raise CheckError(f"the areas served are not the scenario's: {listing(sorted(differing))}")
    for name, uplink in solution.areas.items():
        if uplink.base not in bases:
            raise CheckError(f"{name} reports to {uplink.base}, which is not a base")
        if not is_heard(building, areas[name], bases[uplink.base], uplink.power):
            needed = _power_needed(building, areas[name], bases[uplink.base])
            raise CheckError(f"{name} sends at {uplink.power} W, but needs {needed} W to reach {uplink.base}")
        if building.max_power and uplink.power > building.max_power:
            raise CheckError(f"{name} sends at {uplink.power} W, above max_power")
    return Score(math.fsum(uplink.power for uplink in solution.areas.values()))


def is_heard(building: Building, area: AreaNode, base: Base, power: float) -> bool:
    return power * _SLACK >= _power_needed(building, area, base)


def _check_site(scenario: Scenario, building: Building, base: Base) -> None:
    if not 1 <= base.floor <= building.floors:
        raise CheckError(f"{base.id} is on floor {base.floor}, which the building lacks")
    allowed = scenario.allowed_area
    if allowed and not (allowed.x[0] <= base.x <= allowed.x[1] and allowed.y[0] <= base.y <= allowed.y[1]):
        raise CheckError(f"{base.id} is outside the allowed area")


def _power_needed(building: Building, area: AreaNode, base: Base) -> float:
    floors_up = base.floor - (area.floor or 1)
    x, y, _ = area.position
    ceiling = (base.x - x, base.y - y, (floors_up + 1) * building.floor_height)
    corners = product((-area.length / 2, area.length / 2), (-area.width / 2, area.width / 2), [area.height])
    distance = max(math.dist(ceiling, corner) for corner in corners)
    if not distance:
        return 0.0
    loss_db = building.reference_loss_db + 10 * building.path_loss_exponent * math.log10(distance)
    if floors_up:
        loss_db += building.first_floor_loss_db + (abs(floors_up) - 1) * building.extra_floor_loss_db
    try:
        return float(10 ** ((building.sensitivity_dbm + loss_db) / 10) / 1000)
    except OverflowError:
        return math.inf
