"""Check that a scenario's parts agree with one another."""

import math
from collections.abc import Mapping

from motefield.scenario.model import Node, Scenario
from motefield_protocol.conditions import Event
from motefield_protocol.core.node import Role
from motefield_protocol.errors import unknown


def check_ids(scenario: Scenario) -> None:
    first: dict[str, int] = {}
    for at, node in enumerate(scenario.nodes):
        if first.setdefault(node.id, at) != at:
            cause = f"duplicate id {node.id!r}, first at {scenario._place('nodes', first[node.id])}"
            raise scenario.error(cause, "nodes", at, "id")


def check_events(scenario: Scenario) -> None:
    """Refuse events that name no node, or that cannot follow one another."""
    nodes = {node.id: node for node in scenario.nodes}
    present = nodes.keys() - {event.join for event in scenario.events}
    joined: set[str] = set()
    changed: dict[object, int] = {}
    in_order = sorted(
        enumerate(scenario.events), key=lambda pair: (pair[1].round is None, pair[1].round or 0)
    )
    for at, event in in_order:
        for name in event.link or [event.node]:
            if name not in nodes:
                raise scenario.error(unknown("node", name, sorted(nodes)), "events", at)
        if event.change or event.link:
            first = changed.setdefault((event.time, event.change, event.link), at)
            if scenario.events[first] != event:
                cause = f"contradicts {scenario._place('events', first)}, which is for the same time"
                raise scenario.error(cause, "events", at)
            if fault := _fault_of_change(scenario, nodes, event):
                raise scenario.error(fault, "events", at)
            continue
        if event.fail and event.node not in present:
            raise scenario.error(f"{event.node} cannot fail, as it is not in the network then", "events", at)
        if not event.fail and event.node in present:
            raise scenario.error(f"{event.node} cannot come, as it is in the network then", "events", at)
        if event.join and event.node in joined:
            raise scenario.error(f"{event.node} has joined before; use return", "events", at)
        joined.add(event.node)
        present ^= {event.node}


def _fault_of_change(scenario: Scenario, nodes: Mapping[str, Node], event: Event) -> str | None:
    node = nodes[event.node]
    if event.link is None:
        if node.role not in (Role.SENSOR, Role.EDGE):
            return f"{node.id} is a {node.role.value}, which has no rate"
        return f"{node.id} has an empty battery" if node.battery == 0 and event.rate else None
    other = nodes[event.link[1]]
    if other is node:
        return f"a link from {node.id} to itself"
    if not scenario.radio.in_range(distance := math.dist(node.position, other.position)):
        return f"{node.id} and {other.id} are {distance:.4g} m apart, which is beyond the radio range"
    return None


def check_links(scenario: Scenario) -> None:
    ids = {node.id for node in scenario.nodes}
    first: dict[tuple[str, str], int] = {}
    for at, link in enumerate(scenario.radio.links or ()):
        ends = link.sender, link.receiver
        if not ids.issuperset(ends):
            cause = unknown("node", next(end for end in ends if end not in ids), sorted(ids))
        elif link.sender == link.receiver:
            cause = f"a link from {link.sender} to itself"
        elif first.setdefault(ends, at) != at:
            earlier = scenario._place("radio", "links", first[ends])
            cause = f"duplicate link from {link.sender} to {link.receiver}, first at {earlier}"
        else:
            continue
        raise scenario.error(cause, "radio", "links", at)


def check_positions(scenario: Scenario) -> None:
    """A node may lack a position only if the links are measured and nothing depends on distance."""
    for at, node in enumerate(scenario.nodes):
        if node.has_position:
            continue
        if scenario.radio.links is None or node.x is not None or node.y is not None:
            raise scenario.error("is missing", "nodes", at, "x" if node.x is None else "y")
        if scenario.radio.range is not None:
            cause = "radio.range needs one; give it x and y, or remove the range"
        elif scenario.energy and scenario.energy.tx_amplifier:
            cause = "energy.tx_amplifier needs one; give it x and y, or set tx_amplifier to 0"
        else:
            continue
        raise scenario.error(f"{node.id} has no position, but {cause}", "nodes", at)
