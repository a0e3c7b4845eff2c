"""Each file in imports/ stands for a kind of input that is easily misread without a word."""

import io
import json
import math
import zipfile
from pathlib import Path

import pytest

import motefield
from motefield import InputError, import_nodes

FILES = Path(__file__).with_name("imports")
CHAIN = {("0", "1"): 0.9, ("1", "2"): 0.8, ("2", "3"): 0.7}
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="47.3771" lon="8.5402"><name>weir</name></wpt>
<wpt lat="47.3790" lon="8.5455"><name>mill</name></wpt><trk/></gpx>"""


def text(name):
    return (FILES / name).read_text()


def notes(result):
    return "\n".join(result.notes)


@pytest.mark.parametrize(
    ("name", "days", "note"),
    [
        ("qgis-xy-degrees.csv", 327.62, "look like degrees"),
        ("dgrm-chain.csc", 11_572.27, "The base station is 1."),
        ("coap-servers.csc", 11_572.27, "The base station is 1."),
    ],
)
def test_the_lifetime_is_that_of_what_the_file_means(name, days, note):
    result = import_nodes(FILES / name)
    assert motefield.solve("lifetime", result.scenario).objective / 86_400 == pytest.approx(days, abs=0.01)
    assert note in notes(result)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("battery-percent.csv", "battery has no unit, so it is read as joules"),
        ("mrm.csc", "radio medium MRM cannot be read"),
        ("type-sink.csv", "The base station is hub."),
        ("mac-ids.csv", "first-order radio model is assumed"),
        ("nx.graphml", "weight is from 0 to 1, so it is read as the delivery ratio"),
        ("connectivity.txt", "linking a node to itself (2)"),
        ("connectivity.txt", "having no delivery ratio (1)"),
    ],
)
def test_what_is_assumed_is_said(name, note):
    assert note in notes(import_nodes(FILES / name))


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("mac-ids.csv", ["02-00-00-aa", "02-00-00-ab", "base"]),
        ("setdest.tcl", ["0", "1", "base"]),
        ("connectivity.txt", ["0", "1", "2", "3"]),
    ],
)
def test_nodes_keep_the_files_names(name, ids):
    assert [node.id for node in import_nodes(FILES / name).scenario.nodes] == ids


@pytest.mark.parametrize(
    "table",
    ["id,x (m),y (m)\na,8.5402,47.3771\nb,8.5455,47.379\n", "id,x,y\na,0.5402,0.3771\nb,0.5455,0.379\n"],
)
def test_metres_are_not_taken_for_degrees(read, table):
    a, b, _ = read(table).scenario.nodes
    assert b.x - a.x == pytest.approx(0.0053)


def test_a_type_column_gives_roles_only_if_it_names_some(read):
    assert "ignored the columns 'type'" in notes(read("id,x,y,type\na,0,0,TelosB\n"))
    result = read("id,x,y,type\na,0,0,TelosB\nb,1,1,Border-Router\n")
    assert [node.role for node in result.scenario.nodes] == ["sensor", "base"]
    assert "'TelosB' are taken as sensors" in notes(result)


def test_success_ratios_become_links_that_weaken_with_distance(read):
    assert set(import_nodes(FILES / "udgm-lossy.csc").scenario.radio.ratios.values()) == {0.6}
    lossy = text("udgm-lossy.csc").replace("rx>1.0", "rx>0.5")
    ratios = read(lossy, "a.csc", radio_range=20, base="0,5").scenario.radio.ratios
    assert (ratios["1", "2"], ratios["3", "1"], ratios["base", "1"]) == (0.525, 0.3, 0.58125)
    assert ("1", "4") not in ratios


def test_a_testbed_list_is_taken_one_site_and_one_band_at_a_time():
    file = FILES / "two-sites.json"
    with pytest.raises(InputError, match=r"--site from ashford \(2\), bexley \(2\)"):
        import_nodes(file)
    with pytest.raises(InputError, match=r"--band from 2.4GHz \(1\), 868MHz \(1\)"):
        import_nodes(file, site="bexley")
    result = import_nodes(file, site="Bexley", band="868")
    assert [node.id for node in result.scenario.nodes] == ["wsn430-2", "base"]


@pytest.mark.parametrize(
    "content", [text("points.geojson"), text("points.kml"), GPX], ids=["json", "kml", "gpx"]
)
def test_points_on_a_map_become_metres(read, content):
    weir, mill, _ = read(content, "points").scenario.nodes
    assert (weir.id, mill.id) == ("weir", "mill")
    assert math.dist(weir.position, mill.position) == pytest.approx(452.6, abs=0.05)
    assert mill.x - weir.x == pytest.approx(400.3, abs=0.1)


def test_features_that_are_not_points_are_named(read):
    document = json.loads(text("points.geojson"))
    document["features"][0]["properties"] |= {"role": "gateway", "lat": 3}
    document["features"] += [
        {"type": "Feature", "id": "lost", "geometry": None},
        {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": []}},
    ]
    result = read(json.dumps(document))
    assert [(node.id, node.role) for node in result.scenario.nodes] == [("weir", "base"), ("mill", "sensor")]
    assert result.unplaced == ["lost"]
    assert "not being points (1)" in notes(result)


@pytest.mark.parametrize(
    "content",
    [
        text("nx.graphml"),
        text("nx-node-link.json"),
        text("nx-node-link.json").replace('"edges"', '"links"'),
        "graph [\n"
        + "".join(f'node [ id {at + 5} label "{at}" x {x} y 0 ]\n' for at, x in enumerate((0, 40, 80, 95)))
        + "".join(
            f"edge [ source {int(a) + 5} target {int(b) + 5} pdr {p} ]\n" for (a, b), p in CHAIN.items()
        )
        + "]",
    ],
    ids=["graphml", "edges", "links", "gml"],
)
def test_an_undirected_edge_is_a_link_each_way(read, content):
    scenario = read(content, "graph").scenario
    assert scenario.radio.ratios == CHAIN | {(b, a): pdr for (a, b), pdr in CHAIN.items()}
    assert [node.x for node in scenario.nodes] == [0, 40, 80, 95]


def zipped(member):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(member, "")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("nx.graphml").replace('target="3"', 'target="9"'), "edge 3: unknown node '9'"),
        (text("nx.graphml").replace('"2" target="3"', '"2" target="1"'), "duplicate link from 1 to 2"),
        (text("nx.graphml").replace("0.7", "seven"), "not valid GraphML"),
        (text("nx.graphml").replace("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml'), "entities"),
        (text("nx-node-link.json").replace('"target": 3', '"target": 9'), r"edges\[2\]: unknown node '9'"),
        (text("nx-node-link.json").replace('"weight": 0.7', '"pdr": 70'), r"edges\[2\]: .*per cent"),
        (text("dgrm-chain.csc").replace("<radio>4", "<radio>2"), "edge 5: duplicate link from 3 to 2"),
        (text("setdest.tcl").replace("12.5", "[expr 2*$i]"), "1: the script computes this position"),
        (text("points.geojson").replace("{", '{"crs": {"name": "EPSG:2056"},', 1), "export it as WGS 84"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "not valid GML: .*undefined target 1"),
        ("<gpx><trk/></gpx>", "has no points"),
        (b"\x00\x00\x27\x0a" + bytes(96), "an ESRI shapefile, which Motefield does not read"),
        (b"\xd4\xc3\xb2\xa1" + bytes(20), "a pcap capture"),
        (zipped("doc.kml"), "a KMZ file"),
        ('<?xml version="1.0"?><gexf xmlns="http://gexf.net/1.3"/>', "a GEXF graph"),
        ("// by hand\ndigraph G {\n a -> b\n}", "a Graphviz DOT file"),
        ("[General]\nnetwork = Field\n", r"an OMNeT\+\+ configuration"),
        ("version: 1\nnodes: []\n", "a scenario already"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_refusal_has_the_true_cause(read, content, message):
    with pytest.raises(InputError, match="input:.*" + message):
        read(content, "input")
