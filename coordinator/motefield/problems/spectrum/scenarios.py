"""What the spectrum problems need of a scenario, and a random one after the settings of the papers."""

import math
from random import Random
from typing import Any

import numpy as np

from motefield.common.arguments import require
from motefield.problems.spectrum.network import Ints, Network
from motefield.problems.spectrum.power_model import lowest_levels
from motefield.problems.spectrum.schema import RadioKeys, Spectrum, SpectrumSection
from motefield.scenario.model import Scenario
from motefield.scenario.scatter import connected_points, node_at
from motefield_protocol.core.node import Role
from motefield_protocol.errors import unknown

MOST_RADIOS = 300
MOST_SHARES = 200_000
MOST_ENTRIES = 5_000_000
_SLOWEST_FLOW = 1e-6
_NARROWEST_BAND, _WIDEST_BAND = 1e-5, 1e8
"""All three are relative to the fastest flow."""
_BANDS: list[dict[str, Any]] = [
    {"id": name, "width": width, "subbands": parts}
    for name, width, parts in (("I", 60, 3), ("II", 185, 5), ("III", 26, 2), ("IV", 83.5, 4), ("V", 125, 4))
]


def validate_sharing(scenario: Scenario) -> None:
    network = _validated(scenario)
    settings = network.link_bands * network.subbands
    # Sequential fixing has a row for each link where the MILP has one for each receiver.
    _check_size(scenario, network, settings, by_link=True, fewer="sub-bands")


def validate_power(scenario: Scenario) -> None:
    network = _validated(scenario)
    levels = network.spectrum.power_levels
    if levels is None:
        raise scenario.missing("power-control needs power_levels, such as `power_levels: 10`", "spectrum")
    settings = network.link_bands * (levels + 1 - lowest_levels(network))[:, None]
    _check_size(scenario, network, settings, by_link=False, fewer="power levels")


def _validated(scenario: Scenario) -> Network:
    spectrum = SpectrumSection.of(scenario).spectrum
    if spectrum is None:
        raise scenario.missing("this problem needs a spectrum section, as the example spectrum-a has")
    _check_bands(scenario, spectrum)
    _check_flows(scenario, spectrum)
    _check_scale(scenario, spectrum)
    radios = len(scenario.with_role(Role.RADIO))
    if not radios:
        raise scenario.missing("the spectrum problems need nodes with `role: radio`", "nodes")
    if radios > MOST_RADIOS:
        raise scenario.missing(f"{radios:,} radios are past the limit of {MOST_RADIOS}", "nodes")
    network = Network.of(scenario)
    if network.links * len(network.flows) > MOST_SHARES:
        cause = (
            f"{len(network.flows)} flows times {network.links:,} links is past the limit of {MOST_SHARES:,}"
        )
        raise scenario.missing(cause, "spectrum", "flows")
    return network


def _check_bands(scenario: Scenario, spectrum: Spectrum) -> None:
    known: dict[str, int] = {}
    for at, band in enumerate(spectrum.bands):
        if known.setdefault(band.id, at) != at:
            cause = f"duplicate id {band.id!r}: bands[{known[band.id]}] has it too"
            raise scenario.error(cause, "spectrum", "bands", at, "id")
    for at, node in enumerate(scenario.nodes):
        if RadioKeys.of(node).bands and node.role is not Role.RADIO:
            raise scenario.error(
                f"{node.id} has bands but is a {node.role}; give it `role: radio`", "nodes", at
            )
        for name in RadioKeys.of(node).bands or ():
            if name not in known:
                raise scenario.error(unknown("band", name, known), "nodes", at, "bands")


def _check_flows(scenario: Scenario, spectrum: Spectrum) -> None:
    roles = {node.id: node.role for node in scenario.nodes}
    for at, flow in enumerate(spectrum.flows):
        for key, name in (("source", flow.source), ("destination", flow.destination)):
            if name not in roles:
                raise scenario.error(unknown("node", name, roles), "spectrum", "flows", at, key)
            if roles[name] is not Role.RADIO:
                cause = f"{name} is a {roles[name]}; give it `role: radio`"
                raise scenario.error(cause, "spectrum", "flows", at, key)
        if flow.source == flow.destination:
            raise scenario.error(f"{flow.source} is both source and destination", "spectrum", "flows", at)


def _check_scale(scenario: Scenario, spectrum: Spectrum) -> None:
    fastest = max((flow.rate for flow in spectrum.flows), default=0.0)
    for at, flow in enumerate(spectrum.flows):
        if 0 < flow.rate < _SLOWEST_FLOW * fastest:
            cause = f"{flow.rate:g} b/s is under a millionth of the fastest flow; is a unit missing?"
            raise scenario.error(cause, "spectrum", "flows", at, "rate")
    for at, band in enumerate(spectrum.bands):
        if fastest and not _NARROWEST_BAND <= band.width / fastest <= _WIDEST_BAND:
            cause = (
                f"{band.width:g} Hz is not between {_NARROWEST_BAND:g} and {_WIDEST_BAND:g} times "
                f"the fastest flow's {fastest:g} b/s; is a unit missing?"
            )
            raise scenario.error(cause, "spectrum", "bands", at, "width")


def _check_size(scenario: Scenario, network: Network, settings: Ints, *, by_link: bool, fewer: str) -> None:
    """Refuse a model with too many entries. `settings` counts the candidates, link by band."""
    near = network.distance <= network.spectrum.interference_range
    leaving, arriving, rows_at = np.zeros((3, *network.has_band.shape))
    np.add.at(leaving, network.sender, settings)
    np.add.at(arriving, network.receiver, settings)
    np.add.at(rows_at, network.receiver, settings > 0)
    if not by_link:
        rows_at = np.minimum(rows_at, 1)
    interference = (rows_at * (near @ leaving) + arriving * (near @ (leaving > 0).astype(float))).sum()
    entries = interference + settings.sum() * len(network.flows)
    if entries > MOST_ENTRIES:
        cause = (
            f"the model would have about {entries:,.0f} entries, past the limit of {MOST_ENTRIES:,}; "
            f"use fewer radios, bands or {fewer}"
        )
        raise scenario.missing(cause, "spectrum")


def generate(problem: str, rng: Random, count: int, reach: float | None) -> dict[str, Any]:
    require(count >= 2, "nodes must be at least 2", count)
    points = connected_points(rng, count - 1, 11 * math.sqrt(count), 20)
    names = [band["id"] for band in _BANDS]
    # Radios that each have four of the five bands share three, so every link in range is usable.
    radios = [
        node_at(f"n{at}", "radio", point, bands=sorted(rng.sample(names, rng.randint(4, 5)), key=names.index))
        for at, point in enumerate(points, 1)
    ]
    flows = [
        dict(zip(("source", "destination"), (radio["id"] for radio in rng.sample(radios, 2)), strict=True))
        | {"rate": round(rng.uniform(10, 40), 1)}
        for _ in range(min(3, math.ceil(count / 7)))
    ]
    ranges = {"tx_range": 20, "interference_range": 30, "path_loss_exponent": 4, "edge_snr": 1}
    section = ranges | {"bands": _BANDS, "flows": flows}
    if problem == "power-control":
        section |= {"power_levels": 4, "bands": [{"id": band["id"], "width": 50} for band in _BANDS]}
    return {"spectrum": section, "nodes": radios}
