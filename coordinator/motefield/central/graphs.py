"""Go between a scenario and a networkx graph."""

import json
import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from motefield.central.completing import Choices, complete
from motefield.scenario.document import Places
from motefield.scenario.files import ScenarioSource, build_scenario, load_scenario, scenario_data
from motefield.scenario.importers.contents import Reading
from motefield.scenario.importers.graphs import name_of, read_graph
from motefield.scenario.links import LinkTable, count_pairs_in_range
from motefield.scenario.model import Node, Scenario
from motefield.scenario.radios import MAX_LINKS
from motefield_protocol.errors import InputError, listing

if TYPE_CHECKING:
    import networkx as nx

_SETTINGS = "motefield"
log = logging.getLogger("motefield")


def to_networkx(scenario: ScenarioSource) -> "nx.DiGraph[str]":
    """Return the network as a directed graph, which `from_networkx` turns back into the same scenario.

    A node has its keys as attributes, in SI base units. An edge is a link, with its delivery ratio as `pdr`;
    unless links are measured, that is 1 for every pair in range. The scenario's other keys are JSON in the
    graph's attribute `motefield`.
    """
    import networkx as nx

    network = load_scenario(scenario)
    data = scenario_data(network)
    graph: nx.DiGraph[str] = nx.DiGraph(name=network.name)
    graph.add_nodes_from((node.pop("id"), node) for node in data.pop("nodes", ()))
    if network.radio.links is None:
        graph.add_edges_from(_pairs_in_range(network), pdr=1.0)
    else:
        graph.add_weighted_edges_from(((*ends, pdr) for ends, pdr in network.radio.ratios.items()), "pdr")
        data["radio"]["links"] = []  # which says that they are measured
    graph.graph[_SETTINGS] = json.dumps(data)
    return graph


def from_networkx(
    graph: "nx.Graph[Any]",
    *,
    base: object = None,
    battery: float | str | None = None,
    rate: float | str | None = None,
    chip: str | None = None,
    listen: float | str | None = None,
    voltage: float | str | None = None,
    drop_unreachable: bool = False,
) -> Scenario:
    """Return the scenario whose nodes and links are the graph's. An undirected edge is a link each way.

    The graph is read as `import_nodes` reads a GraphML file, with the same arguments, and what is assumed is
    logged. One that came from `to_networkx` needs no arguments, and keeps the rest of its scenario.
    """
    choices = Choices(
        None if base is None else name_of(base), battery, rate, None, chip, listen, voltage, drop_unreachable
    )
    name = str(graph.name or "graph")
    if _SETTINGS in graph.graph:
        if choices != Choices():
            raise InputError(
                f"{name}: the graph carries a scenario's settings; edit its attributes, "
                f"or delete graph.graph[{_SETTINGS!r}] to choose them afresh"
            )
        return _restored(graph, name)
    result = complete(read_graph(graph, name), name, name, Reading(), choices)
    for note in result.notes:
        log.warning("%s", note)
    return result.scenario


def _restored(graph: "nx.Graph[Any]", name: str) -> Scenario:
    try:
        data: dict[str, Any] = dict(json.loads(graph.graph[_SETTINGS]), name=name)
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: the graph's attribute {_SETTINGS!r} is not what to_networkx wrote"
        ) from None
    known = Node.model_fields.keys() - {"id"}
    if ignored := {str(key) for _, own in graph.nodes(data=True) for key in own if key not in known}:
        log.warning("%s: ignored the nodes' %s", name, listing(map(repr, sorted(ignored))))
    data["nodes"] = [
        {"id": name_of(node)} | {key: value for key, value in own.items() if key in known}
        for node, own in graph.nodes(data=True)
    ]
    links = read_graph(graph, name).links
    ratios, radio = links.ratios if links else {}, data.get("radio", {})
    for note in links.notes() if links else ():
        log.warning("%s", note)
    places = Places(name, elsewhere={("nodes", at): f"{name}: node {one}" for at, one in enumerate(graph)})
    if "links" not in radio and all("x" in node for node in data["nodes"]):
        unmeasured = build_scenario(dict(data), places)
        if ratios == dict.fromkeys(_pairs_in_range(unmeasured), 1.0):
            return unmeasured
        log.warning("%s: the edges are no longer the pairs in range, so they become measured links", name)
        radio.pop("range", None)  # which would cut a longer edge that was added
    return build_scenario(data | {"radio": radio | {"links": links.entries() if links else []}}, places)


def _pairs_in_range(scenario: Scenario) -> list[tuple[str, str]]:
    if not scenario.nodes:
        return []
    if 2 * count_pairs_in_range(scenario) > MAX_LINKS:
        raise scenario.error(
            f"a graph would pass the limit of {MAX_LINKS:,} links; set a shorter range", "radio", "range"
        )
    ids, every = [node.id for node in scenario.nodes], np.arange(len(scenario.nodes))
    return [
        (ids[one], ids[other])
        for senders, receivers, _ in LinkTable.of(scenario).pairs(every, every)
        for one, other in zip(senders, receivers, strict=True)
        if one != other
    ]
