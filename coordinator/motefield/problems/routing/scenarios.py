"""What the routing problems need of a scenario, and a random one after the settings of the papers."""

import math
from random import Random
from typing import Any

import numpy as np

from motefield.common.arrays import Mask
from motefield.common.tables import show
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import battery_prices, priced_paths, reaches
from motefield.scenario.links import count_pairs_in_range
from motefield.scenario.model import ROUTING_ROLES, Scenario
from motefield.scenario.scatter import connected_points, node_at
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing

MAX_PAIRS = 20_000_000
SMALLEST, LARGEST = 1e-60, 1e60
"""Quantities stay within these, so that their products neither overflow nor vanish."""
ENERGY = {"tx_fixed": 5e-8, "tx_amplifier": 1.3e-15, "rx": 5e-8, "path_loss_exponent": 4}
BATTERY, RATE, LIFETIME = "50 kJ", "0.2 kb/s", "100 days"
_NEIGHBOURS = 12


def validate_lifetime(scenario: Scenario) -> None:
    network = _connected_network(scenario, needs_rates=True)
    if _sends_for_free(network)[network.is_source].all() and not network.idle.any():
        raise scenario.missing(
            "every source reaches a base at no cost, so no battery ever runs down", "energy"
        )


def validate_node_lifetimes(scenario: Scenario) -> None:
    _refuse_free_sources(scenario, _connected_network(scenario, needs_rates=True), "lifetime")


def validate_fair_rates(scenario: Scenario) -> None:
    _refuse_free_sources(scenario, _connected_network(scenario, needs_rates=False), "rate")
    _check_idle_lasts(scenario)


def validate_rates(scenario: Scenario) -> None:
    validate_fair_rates(scenario)
    if scenario.required_lifetime is None:
        raise scenario.missing(
            "is missing; rates are chosen to last so long, such as 100 days", "required_lifetime"
        )


def validate_nodes(scenario: Scenario, *, needs_rates: bool = True) -> None:
    """Check all that does not depend on where the bases are, or on whether there is one."""
    if scenario.energy is None:
        raise scenario.missing("is missing; it says what a bit costs to send and to receive", "energy")
    for at, node in enumerate(scenario.nodes):
        if node.role not in ROUTING_ROLES:
            cause = f"{node.id} is a {node.role.value}; routing takes sensor, relay, edge and base nodes"
            raise scenario.missing(cause, "nodes", at, "role")
        if node.role is Role.BASE:
            continue
        if node.battery is None and not node.mains:
            raise scenario.missing(f"{node.id} has no battery; give it one, or a default", "nodes", at)
        if node.generates and needs_rates and node.rate is None:
            raise scenario.missing(f"{node.id} has no rate; give it one, or a default", "nodes", at)
        if node.generates and node.battery == 0:
            cause = f"{node.id} has data to send but an empty battery; charge it, or set its rate to 0"
            raise scenario.error(cause, "nodes", at, "battery")
        for key, value in (("battery", node.battery), ("rate", node.rate), ("weight", node.weight)):
            _check_size(scenario, value, "nodes", at, key)
        _check_size(scenario, node.idle, "nodes", at, "idle")
    if not any(node.generates for node in scenario.nodes):
        raise scenario.missing("no node generates data; add a sensor or an edge node with a rate", "nodes")
    _check_size(scenario, scenario.required_lifetime, "required_lifetime")
    for key in ("tx_fixed", "tx_amplifier", "rx", "idle"):
        _check_size(scenario, getattr(scenario.energy, key), "energy", key)


def network_of(scenario: Scenario) -> Network:
    """Return the network, unless it has more links than we are prepared to list."""
    if (pairs := count_pairs_in_range(scenario)) > MAX_PAIRS:
        cause = f"{pairs:,} pairs of nodes are in range, past the limit of {MAX_PAIRS:,}; set a shorter range"
        raise scenario.error(cause, "radio", "range")
    return Network.of(scenario)


def stranded(network: Network) -> Mask:
    """Return which nodes have no path to a base."""
    if len(network.direct_links) == network.size:
        return np.zeros(network.size, dtype=bool)
    return ~reaches(network, network.links)


def unused_notes(network: Network) -> tuple[str, ...]:
    empty = network.named(network.battery == 0)
    return (f"Left out, as their batteries are empty: {listing(empty)}.",) if empty else ()


def _connected_network(scenario: Scenario, *, needs_rates: bool) -> Network:
    validate_nodes(scenario, needs_rates=needs_rates)
    if not scenario.with_role(Role.BASE):
        raise scenario.error("no base station; add a node with `role: base`", "nodes")
    _check_span(scenario)
    network = Network.of(scenario) if scenario.radio.range is None else network_of(scenario)
    if names := network.named(stranded(network)):
        first = next(at for at, node in enumerate(scenario.nodes) if node.id == names[0])
        raise scenario.error(_no_path(scenario, names), "nodes", first)
    return network


def _no_path(scenario: Scenario, names: list[str]) -> str:
    radio = scenario.radio
    within = "" if radio.range is None else f" within the radio range of {radio.range:g} m"
    if radio.links is None:
        return f"no path to a base station{within} from {listing(names)}"
    return (
        f"no usable path to a base station{within} from {listing(names)}; data needs a link each way, "
        f"with ratios that multiply to at least radio.min_pdr, which is {radio.min_pdr:g}"
    )


def _check_idle_lasts(scenario: Scenario) -> None:
    for at, node in enumerate(scenario.nodes):
        if not (idle := node.idle_power(scenario.energy)):
            continue
        if (lifetime := scenario.required_lifetime) is None:
            raise scenario.missing("is missing; with idle power, the rates depend on it", "required_lifetime")
        if (battery := node.battery or 0.0) <= idle * lifetime:
            cause = (
                f"idle power of {show(idle, 'W')} alone empties the battery of {node.id} after "
                f"{show(battery / idle, 's')}, but required_lifetime is {show(lifetime, 's')}"
            )
            raise scenario.error(cause, "nodes", at)


def _check_size(scenario: Scenario, value: float | None, *key: str | int) -> None:
    if value and not SMALLEST <= value <= LARGEST:
        raise scenario.error(f"{value:g} is outside {SMALLEST:g} to {LARGEST:g}; choose other units", *key)


def _check_span(scenario: Scenario) -> None:
    assert scenario.energy is not None
    farthest = max(abs(coordinate) for node in scenario.nodes for coordinate in node.position)
    if farthest and abs(np.log10(farthest)) * max(scenario.energy.path_loss_exponent, 2) > 100:
        cause = f"coordinates that reach {farthest:g} m put link costs out of range; choose other units"
        raise scenario.error(cause, "nodes")


def _sends_for_free(network: Network) -> Mask:
    energy, direct = network.energy, network.direct_links
    free = np.full(network.size, energy.tx_fixed == energy.tx_amplifier == energy.rx == 0)
    free[direct.sender[direct.send_cost == 0]] = True
    return np.asarray(free | _reaches_on_mains(network))


def _reaches_on_mains(network: Network) -> Mask:
    """Return which nodes are on mains, and have a path that costs no battery anything."""
    if not network.on_mains.any():
        return network.on_mains
    return np.asarray(network.on_mains & (priced_paths(network, battery_prices(network)).price == 0))


def _refuse_free_sources(scenario: Scenario, network: Network, quantity: str) -> None:
    if names := network.named(_reaches_on_mains(network) & network.is_source):
        cause = f"{listing(names)} can reach a base on mains power alone, so the {quantity} has no limit"
        first = next(at for at, node in enumerate(scenario.nodes) if node.id == names[0])
        raise scenario.missing(f"{cause}; make it a relay, or give it a battery", "nodes", first, "battery")
    if names := network.named(_sends_for_free(network) & network.is_source):
        cause = f"reaching a base costs nothing from {listing(names)}, so the {quantity} has no limit"
        raise scenario.missing(f"{cause}; set tx_fixed above 0", "energy")


def generate(problem: str, rng: Random, count: int, reach: float | None) -> dict[str, Any]:
    side = math.sqrt(count) * (200 if reach is None else reach * math.sqrt(math.pi / _NEIGHBOURS))
    centre, *points = connected_points(rng, count, side, reach)
    return {
        "energy": ENERGY,
        "required_lifetime": LIFETIME,
        "defaults": {"sensor": {"battery": BATTERY, "rate": RATE}},
        "nodes": [
            node_at("base", "base", centre),
            *(node_at(f"n{at}", "sensor", p) for at, p in enumerate(points, 1)),
        ],
    }


def required_lifetime(scenario: Scenario) -> float:
    """Return how long the rates must be kept up. Only `fair-rates` accepts a scenario that does not say."""
    return scenario.required_lifetime or 1.0
