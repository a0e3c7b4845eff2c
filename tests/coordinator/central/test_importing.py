import json
import math

import openpyxl
import pytest

import motefield
from motefield import InputError, import_nodes

TABLE = "id,role,x,y,battery\ngw,base,0,0,\nZoë,sensor,1200.5,-30.25,50000\n007,relay,10,99,1250.5\n"
EXPECTED = [
    ("gw", "base", 0, 0, None),
    ("Zoë", "sensor", 1200.5, -30.25, 50_000),
    ("007", "relay", 10, 99, 1250.5),
]


def facts(result):
    return [(node.id, node.role, node.x, node.y, node.battery) for node in result.scenario.nodes]


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.encode("cp1252"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("50000", "50.000"),
        TABLE.replace("50000", '"50,000"'),
        "sep=|\n" + TABLE.replace(",", "|"),
        TABLE.replace(",", "   "),
        TABLE.replace(",", ", "),
        TABLE.replace("\ngw", "\n,,-,-,---\ngw"),
        "Our field, spring 2026,,,\n,,,,\n" + TABLE.replace("\n", "\n\n") + "Total,,1210.5,68.75,51250.5\n",
        "# " + TABLE + "# n9,sensor,1,1,1\n",
        "Node ID,ROLE,X [km],y_m,Battery (kJ)\ngw,Sink,0,0,\nZoë,Sensor,1.2005,-30.25,50\n"
        "007,RELAY,0.01,99,1250.5 J\n",
        "id,role,x,y,battery\n,,m,m,kJ\ngw,base,0,0,\nZoë,sensor,1200.5,-30.25,50\n007,relay,10,99,1.2505\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_same_nodes(read, content):
    result = read(content)
    assert (facts(result), result.unplaced) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;x;y;battery\na;1;2;50.000\n", r":2: battery: '50.000' could have a decimal mark or a thousands"),
        ("id,x,y\na,1,5,2,5\n", r":2: more than the table's 3 columns"),
        ("id,x,y\na,1,2\na,3,4\n", r":3: id: duplicate id 'a'"),
        ("id,x,y,battery (%)\na,1,2,3\n", r":2: battery: wrong unit"),
        ("id,x,east,y\na,1,2,3\n", r":1: the columns 'x' and 'east' both give x"),
        ("id,u,v\na,1,2\n", r":1: cannot tell the coordinates"),
        ('id,x,y\n"a,1,2\nb,3,4\n', r":2: a quote is opened"),
        ("id,lat,lon\na,48.5,7.7\nb,48.6,7.7\nc,0,0\n", r":4: lies .* km from the other nodes"),
        ("id,x,y\nУзел,1,2\n".encode("cp1251"), r":2: not UTF-8.*--encoding"),
        ("", r"found no table"),
    ],
)
def test_what_is_ambiguous_gets_the_cause(read, content, message):
    with pytest.raises(InputError, match="nodes.csv.*" + message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("id;x;y;battery\na;1;2;50.000\n", decimal=",").scenario.nodes[0].battery == 50_000
    assert read("id,x,y\nУзел,1,2\n".encode("cp1251"), encoding="cp1251").scenario.nodes[0].id == "Узел"
    assert facts(read("u,id,v,w\n1,a,9,2\n", columns=["x", "id", "-", "y"]))[0][:4] == ("a", "sensor", 1, 2)


def test_flags_supply_what_the_file_lacks_and_assumptions_are_said(read):
    result = read("1 0 0\n2 10 0.5\n3 20 0\n", "motes.txt", base="2", battery="2 kJ", radio_range="15 m")
    assert facts(result) == [
        ("1", "sensor", 0, 0, 2000),
        ("2", "base", 10, 0.5, None),
        ("3", "sensor", 20, 0, 2000),
    ]
    assert result.scenario.radio.range == 15
    assert [note for note in result.notes if "--rate" in note]
    assert not [note for note in result.notes if "--battery" in note]
    assert facts(read("1 0 0\n2 10 4\n", base="3,4"))[-1] == ("base", "base", 3, 4, None)


def test_among_altitudes_nothing_is_put_at_sea_level_unsaid(read):
    result = read("id,x,y,altitude\na,0,0,310\nb,100,0,325\nc,50,50,\n", base="90,5")
    assert [node.z for node in result.scenario.nodes] == [310, 325, 0, 325]
    assert [note for note in result.notes if "z = 0" in note and note.endswith(": c.")]


def test_degrees_become_metres(read):
    # A degree at 60° N is 111,412 m of latitude and 55,800 m of longitude. The nodes straddle the date line.
    table = "id,lat,lon\na,60,179.995\nb,60.01 N,179.995\nc,60°0'0\"N,179.995 W\n"
    a, b, c, base = read(table, base="60,179.995").scenario.nodes
    assert b.y - a.y == pytest.approx(1114.12, rel=1e-4)
    assert c.x - a.x == pytest.approx(558.0, rel=1e-4)
    assert math.dist(base.position, a.position) == 0


def test_a_workbook_is_read_from_the_sheet_that_has_the_nodes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("field")
    for row in [["Our field"], [], ["id", "role", "x", "y", "battery"], *EXPECTED]:
        sheet.append(row)
    book.save(tmp_path / "nodes.xlsx")
    assert facts(import_nodes(tmp_path / "nodes.xlsx")) == EXPECTED
    sheet["E5"] = "=2*25000"
    book.save(tmp_path / "nodes.xlsx")
    with pytest.raises(InputError, match=r"sheet field, row 5: battery: .*=2\*25000"):
        import_nodes(tmp_path / "nodes.xlsx")


def test_testbed_nodes_without_a_position_are_listed(read):
    items = [
        {"network_address": "m3-1.site.example", "state": "Alive", "x": "1.5", "y": "2", "z": "0.5"},
        {"network_address": "m3-2.site.example", "state": "Dead", "x": " ", "y": " ", "z": " "},
    ]
    result = read(json.dumps({"items": items}), "site.json")
    assert (result.scenario.nodes[0].id, result.scenario.nodes[0].position) == ("m3-1", (1.5, 2, 0.5))
    assert result.unplaced == ["m3-2"]
    assert [note for note in result.notes if "m3-2" in note]


def mote(number, x, *, old):
    position = f"<x>{x}</x><y>2</y>" if old else f'<pos x="{x}" y="2"/>'
    kind = f"<motetype_identifier>t{number}</motetype_identifier>" if old else ""
    configs = "".join(
        f"<interface_config>{one}</interface_config>" for one in (position, f"<id>{number}</id>")
    )
    return f"<mote>{configs}{kind}</mote>"


@pytest.mark.parametrize("old", [True, False])
def test_cooja_files_old_and_new(read, old):
    body = "<radiomedium><transmitting_range>50.0</transmitting_range></radiomedium>"
    for number, source in ((4, "udp-server.c"), (7, "udp-client.c")):
        kind, own = (
            f"<identifier>t{number}</identifier><source>a/{source}</source>",
            mote(number, number, old=old),
        )
        body += f"<motetype>{kind}</motetype>{own}" if old else f"<motetype>{kind}{own}</motetype>"
    result = read(
        f"<simconf><simulation>{body}</simulation><plugin><mote>0</mote></plugin></simconf>", "a.csc"
    )
    assert [fact[:4] for fact in facts(result)] == [("4", "base", 4, 2), ("7", "sensor", 7, 2)]
    assert result.scenario.radio.range == 50


def test_xml_entities_and_deep_nests_are_refused(read):
    with pytest.raises(InputError, match="entities"):
        read('<!DOCTYPE s [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><simconf>&b;</simconf>', "a.csc")
    with pytest.raises(InputError, match="limit of 32 levels"):
        read("<simconf>" + "<a>" * 10_000, "a.csc")


@pytest.mark.parametrize(
    ("pattern", "band", "count", "unplaced"),
    [
        ("intel-lab/*.txt", None, 55, 0),
        ("iot-lab/*.json", "868 MHz", 241, 16),
        ("iot-lab/*.json", "at86rf231", 79, 3),
        ("cooja/*.csc", None, 16, 0),
    ],
)
def test_public_deployments_import_and_solve(public_data, pattern, band, count, unplaced):
    result = import_nodes(next(public_data.glob(pattern)), band=band)
    assert (len(result.scenario.nodes), len(result.unplaced)) == (count, unplaced)
    assert motefield.solve("lifetime", result.scenario).status == "optimal"
