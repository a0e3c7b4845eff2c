"""Points from GeoJSON, KML and GPX, which all give WGS 84 degrees."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from motefield.scenario.document import Key, Places
from motefield.scenario.importers.contents import grid_of
from motefield.scenario.importers.markup import text_of
from motefield.scenario.importers.tables import Grid, read_heading
from motefield_protocol.errors import InputError, listing

_AXES = ("longitude", "latitude", "altitude")
_WGS_84 = re.compile(r"CRS:?84|4326|4979")


class _Point(NamedTuple):
    place: str
    coordinates: Sequence[Any]
    """In the order of `_AXES`. Empty if it has no position."""
    properties: dict[str, Any]


def is_geojson(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and "type" in document
        and not document.keys().isdisjoint(("features", "geometry", "geometries", "coordinates"))
    )


def read_geojson(document: dict[str, Any], places: Places) -> Grid:
    if document.get("crs") and not _WGS_84.search(str(document["crs"])):
        raise InputError(f"{places.describe(('crs',))}: not latitudes and longitudes; export it as WGS 84")
    others: list[str] = []
    points = list(_geojson_points(document, (), {}, places, others))
    return _grid(points, others, places.file)


def _geojson_points(
    item: Any, key: Key, properties: dict[str, Any], places: Places, others: list[str]
) -> Iterator[_Point]:
    place = places.describe(key)
    match item:
        case None:
            yield _Point(place, (), properties)
        case {"features": list(members)} | {"geometries": list(members)}:
            name = "features" if "features" in item else "geometries"
            for at, member in enumerate(members):
                yield from _geojson_points(member, (*key, name, at), properties, places, others)
        case {"geometry": geometry}:
            own = item["properties"] if isinstance(item.get("properties"), dict) else {}
            if item.get("id") is not None and "id" not in map(_meaning, own):
                own = {"id": item["id"]} | own
            yield from _geojson_points(geometry, key, own, places, others)
        case {"type": "Point", "coordinates": list(position)} | {
            "type": "MultiPoint",
            "coordinates": [list(position)],
        }:
            yield _Point(place, position, properties)
        case {"type": "MultiPoint", "coordinates": list(many)} if all(isinstance(one, list) for one in many):
            for number, position in enumerate(many, 1):
                ids = {name: f"{id_}-{number}" for name, id_ in properties.items() if _meaning(name) == "id"}
                yield _Point(place, position, properties | ids)
        case {"type": "LineString" | "MultiLineString" | "Polygon" | "MultiPolygon"}:
            others.append(place)
        case _:
            raise InputError(f"{place}: expected a GeoJSON feature, or a geometry with its coordinates")


def read_kml(root: Element, file: str) -> Grid:
    points, others = [], []
    for number, mark in enumerate(root.iter("Placemark"), 1):
        place = f"{file}: placemark {number}"
        properties = {"name": text_of(mark, "name")}
        properties |= {data.get("name", ""): text_of(data, "value") for data in mark.iter("Data")}
        properties |= {data.get("name", ""): data.text or "" for data in mark.iter("SimpleData")}
        own = [
            _Point(place, text_of(point, "coordinates").split(","), properties)
            for point in mark.iter("Point")
        ]
        points += own
        others += [] if own else [place]
    others += [f"{file}: network link {at}" for at, _ in enumerate(root.iter("NetworkLink"), 1)]
    return _grid(points, others, file)


def read_gpx(root: Element, file: str) -> Grid:
    points = [
        _Point(
            f"{file}: waypoint {number}",
            [point.get("lon"), point.get("lat"), text_of(point, "ele")],
            {child.tag: child.text for child in point if child.tag != "ele"},
        )
        for number, point in enumerate(root.findall("wpt"), 1)
    ]
    others = [
        f"{file}: {name} {number}"
        for tag, name in (("rte", "route"), ("trk", "track"))
        for number, _ in enumerate(root.findall(tag), 1)
    ]
    return _grid(points, others, file)


def _meaning(name: str) -> str | None:
    column = read_heading(name)
    return column.name if column else None


def _grid(points: list[_Point], others: list[str], file: str) -> Grid:
    if not points:
        raise InputError(f"{file}: has no points; a node is a point, not a line, an area or a track")
    given = dict.fromkeys(name for point in points for name in point.properties)
    has_heights = any(len(point.coordinates) > 2 and point.coordinates[2] for point in points)
    placing = {"x", "y", "latitude", "longitude"} | ({"z"} if has_heights else set())
    overruled = [name for name in given if _meaning(name) in placing]
    records, unnamed = [], 0
    for number, (place, coordinates, properties) in enumerate(points, 1):
        if len(coordinates) == 1:
            raise InputError(f"{place}: expected a longitude and a latitude")
        record = {name: value for name, value in properties.items() if value and name not in overruled}
        # Each point has its own properties, so one may have a name where another has an id.
        ids = sorted((one.rank, name) for name in record if (one := read_heading(name)) and one.name == "id")
        unnamed += not ids
        record["id"] = record.pop(ids[0][1]) if ids else f"n{number}"
        records.append((place, record | dict(zip(_AXES[: 2 + has_heights], coordinates, strict=False))))
    grid = grid_of(records, file, first=_AXES[:2])
    if unnamed:
        grid.notes.append(f"{file}: {unnamed:,} of the points have no name, so they are numbered, as in n1.")
    if overruled:
        grid.notes.append(
            f"{file}: ignored {listing(map(repr, overruled))}, as the points give the positions."
        )
    if others:
        grid.notes.append(f"Skipped, as not being points ({len(others):,}): {listing(others, 3)}.")
    return grid
