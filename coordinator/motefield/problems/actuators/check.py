"""The checker for `actuator-placement`.

It verifies the sites, each actuator's reach and the stated supplies. Apart from those supplies, it finds the
maximum flow of service from the actuators to the points, with all working and after each failure that must be
survived. Fading loses flow on the way, so the maximum flow is posed as an LP.
"""

import math
from collections import Counter
from typing import Any, TypeAlias

from motefield.problems.actuators import schema
from motefield.problems.actuators.service import service_of
from motefield.problems.problem import CheckError, Score
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Position
from motefield_protocol.errors import listing

_SLACK = 1e-6
_Gains: TypeAlias = dict[tuple[str, str], float]
"""(actuator, recipient), to the share of the service that arrives."""


def check(scenario: Scenario, solution: schema.ActuatorSolution) -> Score:
    service, actuators = service_of(scenario), solution.actuators
    if len({actuator.id for actuator in actuators}) < len(actuators):
        raise CheckError("two actuators share an id")
    _check_sites(service, actuators)
    gains = {link: gain for actuator in actuators for link, gain in _reach(service, actuator).items()}
    reached = Counter(point for _, point in gains)
    if few := [point.id for point in service.points if reached[point.id] < service.redundancy]:
        raise CheckError(f"fewer than {service.redundancy} actuators reach {listing(few)}")
    for name in service.demand_scenarios():
        demands = {point.id: point.demand_in(name) for point in service.points if point.demand_in(name)}
        for failed in [None, *(actuator.id for actuator in actuators if service.survive_failure)]:
            working = {link: gain for link, gain in gains.items() if link[0] != failed}
            if short := _unserved(service.capacity, demands, working):
                when = f"in the scenario {name}" + (f", if {failed} fails" if failed else "")
                raise CheckError(f"the maximum flow leaves {listing(short)} short {when}")
        _check_supplies(service, actuators, name, demands, gains)
    return Score(math.fsum(service.setup_cost + actuator.radius for actuator in actuators))


def _check_sites(service: schema.Service, actuators: list[schema.Actuator]) -> None:
    sites = Counter(service.sites())
    spans = [(min(along), max(along)) for along in zip(*sites, strict=True)]
    taken = Counter((actuator.x, actuator.y, actuator.z) for actuator in actuators)
    for place, count in taken.items():
        among = all(low <= along <= high for along, (low, high) in zip(place, spans, strict=True))
        if place not in sites and not (service.refine and among):
            raise CheckError(f"{place} is not a site")
        if count > max(1, sites[place]):
            raise CheckError(f"{count} actuators share the site {place}")
        if any(place == point.position for point in service.points):
            raise CheckError(f"the site {place} is on a point")
        if any(_in_the_way(obstacle, place, place) for obstacle in service.obstacles):
            raise CheckError(f"the site {place} is in an obstacle")


def _reach(service: schema.Service, actuator: schema.Actuator) -> _Gains:
    place, listed = (actuator.x, actuator.y, actuator.z), set(actuator.recipients)
    if not 0 <= actuator.radius <= service.max_radius * (1 + _SLACK):
        raise CheckError(
            f"{actuator.id} has a radius of {actuator.radius} m, which max_radius does not allow"
        )
    if service.max_recipients and len(listed) > service.max_recipients:
        raise CheckError(f"{actuator.id} has {len(listed)} recipients, more than max_recipients")
    gains = {}
    for point in service.points:
        distance = math.dist(place, point.position)
        gain = _gain(service, place, point) if distance <= actuator.radius * (1 + _SLACK) else 0.0
        if gain and point.id in listed:
            gains[actuator.id, point.id] = gain
        elif gain and distance < actuator.radius * (1 - _SLACK):
            raise CheckError(f"{point.id} is inside the radius of {actuator.id}, but is not a recipient")
    if beyond := listed - {point for _, point in gains}:
        raise CheckError(f"{actuator.id} does not reach {listing(sorted(beyond))}")
    return gains


def _gain(service: schema.Service, place: Position, point: schema.ServicePoint) -> float:
    blocked = any(_in_the_way(obstacle, place, point.position) for obstacle in service.obstacles)
    if service.fading is None:
        return 0.0 if blocked else 1.0
    carries = service.fading.blocked_range if blocked else service.fading.range
    return min(1.0, carries / (math.dist(place, point.position) + service.fading.offset)) ** 2


def _in_the_way(obstacle: schema.Obstacle, start: Position, end: Position) -> bool:
    """A segment misses a box just when an axis of the box, or its cross with the segment, parts them."""
    spans = [obstacle.x, obstacle.y, obstacle.z or (min(start[2], end[2]) - 1, max(start[2], end[2]) + 1)]
    box = [(high - low) / 2 + schema.OBSTACLE_SKIN for low, high in spans]
    run = [(b - a) / 2 for a, b in zip(start, end, strict=True)]
    apart = [a + half - (low + high) / 2 for a, half, (low, high) in zip(start, run, spans, strict=True)]
    return all(
        abs(apart[i]) <= box[i] + abs(run[i])
        and abs(apart[i] * run[j] - apart[j] * run[i]) <= box[i] * abs(run[j]) + box[j] * abs(run[i])
        for i, j in ((0, 1), (1, 2), (2, 0))
    )


def _unserved(capacity: float, demands: dict[str, float], gains: _Gains) -> list[str]:
    """Return the points that a maximum flow leaves short. A variable is a share of a point's demand."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    links = [link for link in gains if link[1] in demands]
    if not links:
        return list(demands)
    row_of = {("point", point): row for row, point in enumerate(demands)}
    rows, values = [], []
    for actuator, point in links:
        rows += [row_of["point", point], row_of.setdefault(("actuator", actuator), len(row_of))]
        values += [1.0, min(demands[point] / capacity / gains[actuator, point], 1e12)]
    limits: Any = coo_array(
        (values, (rows, [entry // 2 for entry in range(len(rows))])), (len(row_of), len(links))
    )
    room = [1.0] * len(demands) + [1 + _SLACK] * (len(row_of) - len(demands))
    flow = linprog([-1.0] * len(links), A_ub=limits, b_ub=room)
    if flow.x is None:
        raise CheckError(f"the maximum flow could not be found: {flow.message}")
    return [point for point, share in zip(demands, limits @ flow.x, strict=False) if share < 1 - _SLACK]


def _check_supplies(
    service: schema.Service,
    actuators: list[schema.Actuator],
    name: str,
    demands: dict[str, float],
    gains: _Gains,
) -> None:
    received = dict.fromkeys((point.id for point in service.points), 0.0)
    for actuator in actuators:
        supplies = actuator.supplies.get(name, {})
        if sum(supplies.values()) > service.capacity * (1 + _SLACK):
            raise CheckError(f"{actuator.id} supplies more than its capacity in the scenario {name}")
        for point, amount in supplies.items():
            if amount < 0 or (actuator.id, point) not in gains:
                raise CheckError(f"{actuator.id} cannot supply {amount} to {point}")
            received[point] += amount * gains[actuator.id, point]
    if short := [point for point, demand in demands.items() if received[point] < demand * (1 - _SLACK)]:
        raise CheckError(f"the supplies leave {listing(short)} short in the scenario {name}")
