"""Graphs: GraphML, GML, node-link JSON, and those of networkx itself."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element

from motefield.scenario.document import Places
from motefield.scenario.importers.cells import as_text, is_blank
from motefield.scenario.importers.contents import Contents, grid_of
from motefield.scenario.importers.link_tables import read_link_header
from motefield.scenario.importers.links import LinkList, read_ratio
from motefield.scenario.importers.tables import read_heading, read_link_heading
from motefield_protocol.errors import InputError, listing, unknown

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.Graph[Any]"
_DEFAULTS = ("node_default", "edge_default")  # where networkx keeps GraphML's


class _Item(NamedTuple):
    """A node, which has one name, or an edge, which has two."""

    place: str
    names: Sequence[str]
    attributes: Mapping[str, Any]


def read_graphml(text: str, root: Element, file: str) -> Contents:
    """`root` is the same text, which has thus been found free of entities."""
    import networkx as nx

    if len(list(root.iter("graph"))) != 1:
        raise InputError(f"{file}: must hold one graph, with no other beside or within it")
    # networkx would merge the one and invent the other.
    declared = Counter(node.get("id", "") for node in root.iter("node"))
    for name, count in declared.items():
        if count > 1:
            raise InputError(f"{file}: duplicate id {name!r}")
    for number, edge in enumerate(root.iter("edge"), 1):
        for end in (edge.get("source", ""), edge.get("target", "")):
            if end not in declared:
                raise InputError(f"{file}: edge {number}: {unknown('node', end, declared)}")
    return read_graph(_parsed(lambda: nx.parse_graphml(text.lstrip()), "GraphML", file), file)


def read_gml(text: str, file: str) -> Contents:
    import networkx as nx

    graph = _parsed(lambda: nx.parse_gml(text, label="id"), "GML", file)
    labels = {node: name_of(own["label"]) for node, own in graph.nodes(data=True) if "label" in own}
    if len(set(labels.values())) == len(graph):  # a GML id is only a number
        for _, attributes in graph.nodes(data=True):
            del attributes["label"]
        graph = nx.relabel_nodes(graph, labels)
    return read_graph(graph, file)


def _parsed(parse: Callable[[], Graph], kind: str, file: str) -> Graph:
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports, and of keys that have no type
            return parse()
    except Exception as error:  # networkx passes on whatever a malformed value raises
        raise InputError(f"{file}: not valid {kind}: {str(error).partition(chr(10))[0][:200]}") from error


def read_graph(graph: Graph, file: str) -> Contents:
    defaults = (graph.graph.get(key) for key in _DEFAULTS)
    node_default, edge_default = (one if isinstance(one, dict) else {} for one in defaults)
    nodes = [
        _Item(f"{file}: node {name_of(node)}", [name_of(node)], node_default | attributes)
        for node, attributes in graph.nodes(data=True)
    ]
    edges = []
    for one, other, attributes in graph.edges(data=True):
        names = name_of(one), name_of(other)
        edges.append(_Item(f"{file}: edge from {names[0]} to {names[1]}", names, edge_default | attributes))
    return _contents(nodes, edges, graph.graph, file, directed=graph.is_directed())


def is_node_link(document: Any) -> bool:
    return isinstance(document, dict) and "nodes" in document and _edge_key(document) is not None


def _edge_key(document: dict[str, Any]) -> str | None:
    return next((key for key in ("edges", "links") if isinstance(document.get(key), list)), None)


def read_node_link(document: dict[str, Any], places: Places) -> Contents:
    """networkx would make up a node that an edge names, keep the last of two edges, and know no lines."""

    def records(key: str) -> list[tuple[str, dict[str, Any]]]:
        items = document[key]
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f"{places.describe((key,))}: expected a list of objects")
        return [(places.describe((key, at)), dict(item)) for at, item in enumerate(items)]

    nodes, listed = [], records("nodes")
    for at, (place, record) in enumerate(listed):
        key = next((key for key in record if key.lower() == "id"), "name" if "name" in record else None)
        nodes.append(_Item(place, [str(at) if key is None else name_of(record.pop(key))], record))
    # Where nodes have no ids, as in D3's files, an edge may count them instead.
    numbered = not any("id" in node for node in document["nodes"])
    by_index = {str(at): node.names[0] for at, node in enumerate(nodes)} if numbered else {}
    by_index |= {node.names[0]: node.names[0] for node in nodes}
    edges = []
    for place, record in records(edge_key := _edge_key(document) or ""):
        keys = ("source", "target") if "source" in record else ("from", "to")
        if any(record.get(key) is None for key in keys):
            raise InputError(f"{place}: an edge needs a source and a target")
        names = [name_of(record.pop(key)) for key in keys]
        edges.append(_Item(place, [by_index.get(name, name) for name in names], record))
    rest = {key: value for key, value in document.items() if key not in ("nodes", edge_key, "multigraph")}
    directed = str(rest.pop("directed", "")).lower() in ("true", "1")
    if "directed" not in document:
        pairs = {tuple(edge.names) for edge in edges}
        directed = any(one != other and (other, one) in pairs for one, other in pairs)
    rest |= rest.pop("graph") if isinstance(rest.get("graph"), dict) else {}
    return _contents(nodes, edges, rest, places.file, directed=directed)


def name_of(node: Any) -> str:
    """Return a node's id. A grid's (2, 3) is 2-3."""
    if isinstance(node, list | tuple):
        return "-".join(map(name_of, node))
    return "" if node is None else str(node).strip()


def _contents(
    nodes: list[_Item], edges: list[_Item], attributes: Mapping[str, Any], file: str, *, directed: bool
) -> Contents:
    records = [(node.place, {"id": node.names[0]} | _node_columns(node.attributes)) for node in nodes]
    grid = grid_of(records, file, first=["id"])
    if ignored := [repr(key) for key, value in attributes.items() if value and key not in _DEFAULTS]:
        grid.notes.append(f"{file}: ignored the graph's {listing(ignored)}.")
    if not edges:
        grid.notes.append(f"{file} has no edges, so its nodes are linked by their positions.")
    return Contents(grid, _links(edges, file, directed=directed) if edges else None)


def _node_columns(attributes: Mapping[str, Any]) -> dict[str, Any]:
    # An attribute called `id` must not displace the name by which the edges know the node.
    columns = {
        f"attribute {key}" if str(key).lower() == "id" else str(key): value
        for key, value in attributes.items()
    }
    position = columns.get("pos", ())
    position = position.tolist() if hasattr(position, "tolist") else position  # a layout gives arrays
    has_own = any((column := read_heading(key)) and column.name == "x" for key in columns)
    if isinstance(position, list | tuple) and len(position) in (2, 3) and not has_own:
        del columns["pos"]
        columns |= zip("xyz", position, strict=False)
    return columns


def _links(edges: list[_Item], file: str, *, directed: bool) -> LinkList:
    links = LinkList()
    records = [
        (edge.place, {"from": edge.names[0], "to": edge.names[1]} | _edge_columns(edge.attributes))
        for edge in edges
    ]
    header, *rows = grid_of(records, file).rows
    columns, unrated = read_link_header(header, rows, links.remarks), 0
    for place, cells in rows:
        ratio = 1.0
        if columns.ratio is not None and is_blank(cells[columns.ratio]):
            unrated += 1
        elif columns.ratio is not None:
            ratio = read_ratio(cells[columns.ratio], place, per_cent=columns.per_cent)
        one, other = as_text(cells[columns.sender]), as_text(cells[columns.receiver])
        links.add(one, other, ratio, place)
        if not directed and one != other:
            links.add(other, one, ratio, place)
    if unrated:
        links.remarks.append(f"{file}: no delivery ratio is given for {unrated:,} of the edges, so it is 1.")
    if not directed:
        links.method = f"{file}: the graph is undirected, so each edge is a link each way."
    return links


def _edge_columns(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Keep an attribute such as `tx` from passing for one of the edge's ends."""
    return {
        f"attribute {key}" if _names_an_end(str(key)) else str(key): value
        for key, value in attributes.items()
    }


def _names_an_end(key: str) -> bool:
    column = read_link_heading(key)
    return column is not None and column.name in ("from", "to")
