"""A plan as each radio's part of it, and the radios' decisions put together as a plan. Nothing is mended."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from motefield.problems.problem import CheckError
from motefield.problems.spectrum import schema
from motefield.problems.spectrum.check import TOLERANCE
from motefield.problems.spectrum.presentation import show_rate
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing
from motefield_protocol.models import Decision


def spectrum_of(scenario: Scenario) -> schema.Spectrum:
    spectrum = schema.SpectrumSection.of(scenario).spectrum
    assert spectrum is not None
    return spectrum


def demands(scenario: Scenario) -> dict[tuple[str, str], float]:
    """Return the rate from each source to each destination. Flows with the same ends count as one."""
    rates: dict[tuple[str, str], float] = defaultdict(float)
    for flow in spectrum_of(scenario).flows:
        if flow.rate > 0:
            rates[flow.source, flow.destination] += flow.rate
    return dict(rates)


def split(scenario: Scenario, plan: schema.SharingPlan | schema.PowerPlan) -> dict[str, Decision]:
    parts = plan.subbands if isinstance(plan, schema.SharingPlan) else []
    widths = {(part.band, part.subband): part.width for part in parts}
    details: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    loads: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for sent in plan.schedule:
        own = sent.model_dump(exclude={"sender", "capacity"})
        if isinstance(sent, schema.SubbandTransmission):
            own["width"] = widths[sent.band, sent.subband]
        details[sent.sender]["transmissions"].append(own)
    for route in plan.routes:
        for path in route.paths:
            details[route.source]["paths"].append(path.model_dump())
            for sender, receiver in pairwise(path.nodes):
                loads[sender][receiver] += path.rate
    return {
        node.id: Decision(shares=loads[node.id], details=dict(details[node.id])) for node in scenario.nodes
    }


def sharing_plan(scenario: Scenario, decisions: Mapping[str, Decision]) -> schema.SharingPlan:
    """Raises CheckError if the decisions do not even describe a plan."""
    spectrum, routes = spectrum_of(scenario), _routes(scenario, decisions)
    widths: dict[tuple[str, int], float] = {}
    schedule = []
    for sender, sent, snr in _transmissions(scenario, decisions):
        name = f"sub-band {sent.subband} of band {sent.band}"
        if sent.width is None:
            raise CheckError(f"{sender} gives no width for {name}")
        width = widths.setdefault((sent.band, sent.subband), sent.width)
        if not math.isclose(sent.width, width, rel_tol=TOLERANCE / 10):
            raise CheckError(f"the radios disagree on the width of {name}")
        capacity = _capacity(sender, sent, width, snr)
        own = sent.model_dump(include={"receiver", "band", "subband"})
        schedule.append(schema.SubbandTransmission(sender=sender, capacity=capacity, **own))
    for band in () if spectrum.leave_unused else spectrum.bands:
        # What nobody sends on is a sub-band too, if the band has one to spare.
        taken = {number: width for (name, number), width in widths.items() if name == band.id}
        spare = next((number for number in range(1, band.subbands + 1) if number not in taken), None)
        if spare and (rest := band.width - sum(taken.values())) > 0:
            widths[band.id, spare] = rest
    subbands = [
        schema.Subband(band=band, subband=number, width=width)
        for (band, number), width in sorted(widths.items())
    ]
    return schema.SharingPlan(subbands=subbands, schedule=schedule, routes=routes)


def power_plan(scenario: Scenario, decisions: Mapping[str, Decision]) -> schema.PowerPlan:
    """Raises CheckError if the decisions do not even describe a plan."""
    spectrum, routes = spectrum_of(scenario), _routes(scenario, decisions)
    widths, levels = {band.id: band.width for band in spectrum.bands}, spectrum.power_levels or 1
    schedule = []
    for sender, sent, snr in _transmissions(scenario, decisions):
        if sent.level is None or not 1 <= sent.level <= levels:
            raise CheckError(f"{sender} gives no level from 1 to {levels} for band {sent.band}")
        capacity = _capacity(sender, sent, widths.get(sent.band, 0.0), snr * (sent.level / levels))
        own = sent.model_dump(include={"receiver", "band", "level"})
        schedule.append(schema.PowerTransmission(sender=sender, capacity=capacity, **own))
    return schema.PowerPlan(schedule=schedule, routes=routes)


def _details(decisions: Mapping[str, Decision], radio: str) -> schema.Details:
    return schema.Details.model_validate(decisions[radio].details if radio in decisions else {})


def _transmissions(
    scenario: Scenario, decisions: Mapping[str, Decision]
) -> Iterator[tuple[str, schema.Sending, float]]:
    """Yield each with its sender, and its signal-to-noise ratio at full power."""
    spectrum, places = spectrum_of(scenario), {node.id: node.position for node in scenario.nodes}
    for sender, place in places.items():
        for sent in _details(decisions, sender).transmissions:
            if sent.receiver not in places:
                raise CheckError(f"{sender} sends to {sent.receiver}, which is not in the network")
            length = max(math.dist(place, places[sent.receiver]), schema.NEAREST * spectrum.tx_range)
            yield (
                sender,
                sent,
                spectrum.edge_snr * (spectrum.tx_range / length) ** spectrum.path_loss_exponent,
            )


def _capacity(sender: str, sent: schema.Sending, width: float, snr: float) -> float:
    if not math.isfinite(capacity := width * math.log2(1 + snr)):
        raise CheckError(f"{sender} takes more than the width of band {sent.band}")
    return capacity


def _routes(scenario: Scenario, decisions: Mapping[str, Decision]) -> list[schema.Route]:
    wanted = demands(scenario)
    paths = {
        (source, destination): [
            path for path in _details(decisions, source).paths if path.nodes[-1:] == [destination]
        ]
        for source, destination in wanted
    }
    unserved = [
        f"{source} to {destination} has paths for {show_rate(carried)} of its {show_rate(rate)}"
        for (source, destination), rate in wanted.items()
        if (carried := sum(max(path.rate, 0.0) for path in paths[source, destination]))
        < rate * (1 - TOLERANCE)
    ]
    if unserved:
        raise CheckError(listing(unserved))
    routes = []
    for flow in spectrum_of(scenario).flows:
        ends = flow.source, flow.destination
        own = [
            schema.Path(nodes=path.nodes, rate=path.rate * (flow.rate / wanted[ends]))
            for path in (paths[ends] if flow.rate else ())
        ]
        routes.append(schema.Route(source=flow.source, destination=flow.destination, paths=own))
    return routes
