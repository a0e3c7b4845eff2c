"""What the relay problems need of a scenario, and a random one after the settings of the paper."""

import math
from random import Random
from typing import Any

import numpy as np

from motefield.scenario.files import load_scenario
from motefield.scenario.links import positions_of
from motefield.scenario.model import Scenario
from motefield.scenario.scatter import Point, node_at
from motefield_protocol.core.node import Role
from motefield_protocol.core.relaying import RelayingModel

MOST_PAIRS = 2_000_000
MOST_PACKETS = 10**15  # past this the LP solver cannot count single packets


def generate(problem: str, rng: Random, count: int, reach: float | None) -> dict[str, Any]:
    hop = min(25.0, reach or math.inf)

    def step(start: Point, heading: float) -> Point:
        length = hop * rng.uniform(0.5, 0.95)
        return round(start[0] + length * math.cos(heading), 6), round(
            start[1] + length * math.sin(heading), 6
        )

    headings = [rng.uniform(0, math.tau) for _ in range(max(2, round(math.sqrt(count))))]
    relays = [step((0.0, 0.0), heading) for heading in headings]
    homes = [at % len(relays) for at in range(count)]
    edges = [step(relays[home], headings[home] + rng.uniform(-1, 1)) for home in homes]
    return {
        "relaying": load_scenario("relay-10").relaying,
        "defaults": {"relay": {"battery": 2.5e-5 * math.ceil(count / len(relays))}},
        "nodes": [
            node_at("base", "base", (0.0, 0.0)),
            *(node_at(f"r{at}", "relay", point) for at, point in enumerate(relays, 1)),
            *(node_at(f"e{at}", "edge", point) for at, point in enumerate(edges, 1)),
        ],
    }


def validate(scenario: Scenario) -> None:
    model = scenario.relaying
    if model is None:
        raise scenario.missing("the relay problems need a relaying section")
    for role in (Role.BASE, Role.RELAY, Role.EDGE):
        if not scenario.with_role(role):
            raise scenario.missing(f"the relay problems need a node with the role {role}", "nodes")
    base = scenario.with_role(Role.BASE)[0]
    for at, node in enumerate(scenario.nodes):
        if node.role not in (Role.BASE, Role.RELAY, Role.EDGE):
            cause = f"{node.id} is a {node.role}, but a two-tier network has only edge, relay and base nodes"
            raise scenario.missing(cause, "nodes", at)
        if node.role is Role.BASE and node is not base:
            raise scenario.missing(f"{node.id} is a second base; a two-tier network has one", "nodes", at)
        if node.role is Role.RELAY and node.battery is None:
            why = ": on mains its buffer would have no limit" if node.mains else ""
            raise scenario.missing(f"the relay {node.id} needs a battery{why}", "nodes", at)
    relays = scenario.with_role(Role.RELAY)
    pairs = len(relays) * len(scenario.with_role(Role.EDGE))
    if pairs > MOST_PAIRS:
        raise scenario.error(f"edge nodes times relays is {pairs:,}; the limit is {MOST_PAIRS:,}", "nodes")
    if not _computable(model, 4 * float(np.abs(positions_of(scenario.nodes)).max())):
        raise scenario.error("these figures and distances give powers too extreme to compute", "relaying")
    packets = sum(relay.battery or 0.0 for relay in relays) / model.packet_cost(0.0)
    if packets > MOST_PACKETS:
        cause = f"the relays' batteries pay for up to {packets:.3g} packets; the limit is {MOST_PACKETS:.3g}"
        raise scenario.error(cause, "nodes")


def _computable(model: RelayingModel, span: float) -> bool:
    try:
        return all(0 < model.packet_cost(model.relay_power(distance)) < math.inf for distance in (0.0, span))
    except ArithmeticError:
        return False
