"""Check an answer to a relay problem from the scenario alone, with its own copy of the packet model."""

import math
from collections import Counter

from motefield.problems.problem import CheckError, Score
from motefield.problems.relays.solution import RelaySolution, RelayUse
from motefield.scenario.model import Node, Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.core.relaying import RelayingModel

_SLACK = 1e-12


def check_assignment(scenario: Scenario, solution: RelaySolution) -> Score:
    for relay in _relays(scenario, solution):
        _require(solution.relays[relay.id].position == relay.position, f"{relay.id} has been moved")
    return _check(scenario, solution)


def check_placement(scenario: Scenario, solution: RelaySolution) -> Score:
    area = scenario.allowed_area
    for relay in _relays(scenario, solution):
        x, y, z = solution.relays[relay.id].position
        _require(z == relay.z, f"{relay.id} has changed its height")
        if area:
            within = area.x[0] <= x <= area.x[1] and area.y[0] <= y <= area.y[1]
            _require(within, f"{relay.id} is outside the allowed area")
    return _check(scenario, solution)


def _relays(scenario: Scenario, solution: RelaySolution) -> list[Node]:
    relays = scenario.with_role(Role.RELAY)
    _require({relay.id for relay in relays} == set(solution.relays), "the relays are not the scenario's")
    return relays


def _check(scenario: Scenario, solution: RelaySolution) -> Score:
    model, reach, lifetime = scenario.relaying, scenario.radio.reach, solution.lifetime
    assert model is not None
    base = scenario.with_role(Role.BASE)[0].position
    for relay in scenario.with_role(Role.RELAY):
        use = solution.relays[relay.id]
        _check_relay(model, relay, use, math.dist(use.position, base), reach)
    working = {name: use for name, use in solution.relays.items() if use.buffer}
    edges = {edge.id: edge.position for edge in scenario.with_role(Role.EDGE)}
    served = [
        edge
        for edge, at in edges.items()
        if any(math.dist(at, use.position) <= reach for use in working.values())
    ]
    _require(
        set(solution.schedule) == set(served), "the schedule is not of the edge nodes that reach a relay"
    )
    _require(set(solution.assignment) == set(served), "the assignment is not of the scheduled edge nodes")
    _require(
        set(solution.cut_off_edges) == edges.keys() - served, "the wrong edge nodes are named as cut off"
    )
    idle = {*solution.weak_relays, *solution.cut_off_relays}
    _require(idle == solution.relays.keys() - working.keys(), "the wrong relays are named as weak or cut off")
    buffers = sum(use.buffer for use in working.values())
    _require(0 <= lifetime * len(served) <= buffers, f"the buffers do not last for {lifetime} periods")

    loads: Counter[str] = Counter()
    delivered = []
    for edge in served:
        row: Counter[str] = Counter()
        for name, periods in solution.schedule[edge]:
            _require(periods > 0, f"{edge} has a block of {periods} periods")
            _require(name in working, f"{edge} sends to {name}, which is no relay that can forward")
            distance = math.dist(edges[edge], working[name].position)
            _require(distance <= reach, f"{edge} sends to {name}, which is out of its range")
            row[name] += periods
            delivered.append(
                periods * _reception(model, model.edge_power, distance) * working[name].reception
            )
        _require(row == solution.assignment[edge], f"the schedule of {edge} is not its assignment")
        silent = solution.silent.get(edge, 0)
        _require(
            silent >= 0 and row.total() + silent == lifetime,
            f"{edge} sends in {row.total()} periods of {lifetime}",
        )
        loads.update(row)
    for name, use in solution.relays.items():
        _require(
            loads[name] <= use.buffer, f"{name} gets {loads[name]} packets, past its buffer of {use.buffer}"
        )
        _require(loads[name] == use.load, f"{name} gets {loads[name]} packets, not {use.load}")
    straight = [math.dist(at, base) for at in edges.values()]
    direct = lifetime * sum(_reception(model, model.edge_power, d) for d in straight if d <= reach)
    _require(_close(direct, solution.direct_packets), f"direct transmission delivers {direct} packets")
    return Score(math.fsum(delivered))


def _check_relay(model: RelayingModel, relay: Node, use: RelayUse, distance: float, reach: float) -> None:
    if distance > reach:
        _require(use.buffer == 0, f"{relay.id} is out of the base's range")
        return

    def per_watt(power: float) -> float:
        return _reception(model, power, distance) / (power + model.receive_power)

    rivals = max(per_watt(use.power * factor) for factor in (0.999, 1.001))
    _require(
        use.power >= 0 and rivals <= per_watt(use.power) * (1 + _SLACK),
        f"{relay.id} is not at its best power",
    )
    reception = _reception(model, use.power, distance)
    _require(_close(reception, use.reception), f"the base hears {reception} of the packets of {relay.id}")
    packets = (
        (relay.battery or 0.0) * model.bit_rate / ((use.power + model.receive_power) * model.packet_bits)
    )
    fits = math.floor(packets * (1 - _SLACK)) <= use.buffer <= packets * (1 + _SLACK)
    _require(fits, f"the battery of {relay.id} pays for {math.floor(packets)} packets, not {use.buffer}")


def _reception(model: RelayingModel, power: float, distance: float) -> float:
    noise = model.noise * distance**model.path_loss_exponent
    snr = power * (model.wavelength / (4 * math.pi)) ** 2 / noise if noise else math.inf
    return float((1 - math.exp(-snr / 2) / 2) ** model.packet_bits)


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-300)


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise CheckError(otherwise)
