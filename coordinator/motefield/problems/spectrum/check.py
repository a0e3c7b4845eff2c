"""Check answers to both problems from the scenario alone, transmission by transmission and pair by pair."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from typing import TypeVar

from motefield.problems.problem import CheckError, Score
from motefield.problems.spectrum import schema
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role

TOLERANCE = 1e-6
"""Relative, on rates and widths."""
_ON_THE_EDGE = 1e-12
T = TypeVar("T", bound=schema.Transmission)


def check_sharing(scenario: Scenario, plan: schema.SharingPlan) -> Score:
    radios = _Radios(scenario)
    widths = _subband_widths(radios, plan)
    sharers = defaultdict(list)
    for sent in plan.schedule:
        _require((sent.band, sent.subband) in widths, f"{_name(sent)} is on no sub-band of the plan")
        radios.check_link(sent, widths[sent.band, sent.subband], power=1.0)
        sharers[sent.band, sent.subband].append(sent)
    limit = radios.spectrum.interference_range * (1 + _ON_THE_EDGE)
    for together in sharers.values():
        _check_pairs(radios, together, lambda _, distance: distance <= limit)
    _check_routes(radios, plan.routes, plan.schedule)
    return Score(sum(widths[sent.band, sent.subband] for sent in plan.schedule))


def check_power(scenario: Scenario, plan: schema.PowerPlan) -> Score:
    radios = _Radios(scenario)
    levels, exponent = radios.spectrum.power_levels or 1, radios.spectrum.path_loss_exponent
    sharers, product = defaultdict(list), 0.0
    for sent in plan.schedule:
        _require(1 <= sent.level <= levels, f"{_name(sent)} has level {sent.level}, not one of 1 to {levels}")
        _require(sent.band in radios.bands, f"{_name(sent)} is on no band of the scenario")
        width, power = radios.bands[sent.band].width, sent.level / levels
        radios.check_link(sent, width, power)
        sharers[sent.band].append(sent)
        product += width * power ** (2 / exponent)

    def disturbs(sent: schema.PowerTransmission, distance: float) -> bool:
        reach = radios.spectrum.interference_range * (sent.level / levels) ** (1 / exponent)
        return bool(distance < reach * (1 - _ON_THE_EDGE))

    for together in sharers.values():
        _check_pairs(radios, together, disturbs)
    _check_routes(radios, plan.routes, plan.schedule)
    return Score(product)


class _Radios:
    def __init__(self, scenario: Scenario) -> None:
        spectrum = schema.SpectrumSection.of(scenario).spectrum
        assert spectrum is not None
        self.spectrum = spectrum
        self.bands = {band.id: band for band in self.spectrum.bands}
        self._nodes = {node.id: node for node in scenario.with_role(Role.RADIO)}

    def distance(self, one: str, other: str) -> float:
        return math.dist(self._nodes[one].position, self._nodes[other].position)

    def check_link(self, sent: schema.Transmission, width: float, power: float) -> None:
        """Check the two ends, the range, and that the stated capacity is Shannon's."""
        _require(sent.sender != sent.receiver, f"{_name(sent)} is from a radio to itself")
        for end in (sent.sender, sent.receiver):
            _require(end in self._nodes, f"{_name(sent)}: {end} is no radio")
            own = schema.RadioKeys.of(self._nodes[end]).bands
            _require(own is None or sent.band in own, f"{_name(sent)}: {end} does not have the band")
        length, spectrum = self.distance(sent.sender, sent.receiver), self.spectrum
        reach = spectrum.tx_range * power ** (1 / spectrum.path_loss_exponent)
        _require(length <= reach * (1 + 2 * _ON_THE_EDGE), f"{_name(sent)} is out of range")
        nearness = spectrum.tx_range / max(length, schema.NEAREST * spectrum.tx_range)
        capacity = width * math.log2(1 + spectrum.edge_snr * power * nearness**spectrum.path_loss_exponent)
        _require(
            math.isclose(sent.capacity, capacity, rel_tol=1e-9),
            f"{_name(sent)} states a capacity of {sent.capacity}, but has {capacity}",
        )


def _subband_widths(radios: _Radios, plan: schema.SharingPlan) -> dict[tuple[str, int], float]:
    widths: dict[tuple[str, int], float] = {}
    for part in plan.subbands:
        name = f"sub-band {part.subband} of band {part.band}"
        exists = part.band in radios.bands and 1 <= part.subband <= radios.bands[part.band].subbands
        _require(exists, f"the scenario has no {name}")
        _require((part.band, part.subband) not in widths, f"{name} is listed twice")
        _require(part.width >= 0, f"{name} has a negative width")
        widths[part.band, part.subband] = part.width
    for band in radios.bands.values():
        total = sum(part.width for part in plan.subbands if part.band == band.id)
        least = 0.0 if radios.spectrum.leave_unused else band.width * (1 - TOLERANCE)
        _require(
            least <= total <= band.width * (1 + TOLERANCE),
            f"the sub-bands of band {band.id} add up to {total}, but it is {band.width} wide",
        )
    return widths


def _check_pairs(radios: _Radios, together: Sequence[T], disturbs: Callable[[T, float], bool]) -> None:
    for pair in combinations(together, 2):
        ends = {end for sent in pair for end in (sent.sender, sent.receiver)}
        _require(len(ends) == 4, f"{_name(pair[0])} and {_name(pair[1])} use one radio at once")
        for culprit, victim in (pair, pair[::-1]):
            distance = radios.distance(culprit.sender, victim.receiver)
            _require(not disturbs(culprit, distance), f"{_name(culprit)} interferes with {_name(victim)}")


def _check_routes(
    radios: _Radios, routes: list[schema.Route], schedule: Sequence[schema.Transmission]
) -> None:
    """A path balances at each relay by nature, which leaves the ends, the sum and the links' room."""
    flows = radios.spectrum.flows
    _require(len(routes) == len(flows), f"there are {len(flows)} flows but {len(routes)} routes")
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for at, (flow, route) in enumerate(zip(flows, routes, strict=True)):
        ends = [flow.source, flow.destination]
        _require([route.source, route.destination] == ends, f"route {at} is not that of flows[{at}]")
        for path in route.paths:
            _require(
                path.nodes[:1] + path.nodes[-1:] == ends, f"a path of flows[{at}] does not join its ends"
            )
            _require(path.rate >= 0, f"a path of flows[{at}] has a negative rate")
            for hop in pairwise(path.nodes):
                loads[hop] += path.rate
        carried = sum(path.rate for path in route.paths)
        _require(
            math.isclose(carried, flow.rate, rel_tol=TOLERANCE),
            f"the paths of flows[{at}] carry {carried}, not {flow.rate}",
        )
    room: dict[tuple[str, str], float] = defaultdict(float)
    for sent in schedule:
        room[sent.sender, sent.receiver] += sent.capacity
    for hop, load in loads.items():
        _require(
            load <= room[hop] * (1 + TOLERANCE),
            f"{hop[0]} to {hop[1]} carries {load}, over its capacity of {room[hop]}",
        )


def _name(sent: schema.Transmission) -> str:
    return f"{sent.sender} to {sent.receiver} on band {sent.band}"


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise CheckError(fault)
