import gzip
import json

import openpyxl
import pytest

import motefield
from motefield import InputError, import_nodes, load_scenario

LINKS = "from,to,pdr\n1,2,0.9\n2,1,0.85\n2,3,1\n3,2,0.5\n"
RATIOS = {("1", "2"): 0.9, ("2", "1"): 0.85, ("2", "3"): 1, ("3", "2"): 0.5}
BARE = LINKS.partition("\n")[2]
TRACE = (
    json.dumps({"node_count": 3, "channels": [11, 12]})
    + "\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
    + "t0,1,2,11,-70,1.0,100\nt1,1,2,11,-70,0.6,100\nt0,1,2,12,-70,0.4,100\n"
    + "t0,2,1,11,-70,0.9,100\n"
    + "t0,2,3,,-70,0.7,100\n"
    + "t0,3,2,,-70,0.5,100\nt1,3,2,12,-70,1.0,100\n"
    + "t0,,2,11,-70,0.1,100\nt0,1,2,26,-70,0.1,100\n"
)


def said(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.mark.parametrize(
    "content",
    [
        LINKS,
        BARE,
        BARE.replace(",", " "),
        BARE.replace(",", ";").replace(".", ","),
        "Second floor,May,\n" + BARE,
        gzip.compress(LINKS.encode(), mtime=0),
        LINKS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        LINKS.replace(",", ";").replace(".", ","),
        "Survey of May\n\n" + LINKS + "Mean,,0.8125\n",
        "# " + LINKS.replace(",", " ") + "# 3 1 0.2\n",
        "RSSI,Dst,Src,PRR (%)\n-70,2,1,90\n-71,1,2,85\n-60,3,2,100\n-90,2,3,50\n",
        "Survey from May to June\n" + BARE,
        "```csv\n" + LINKS + "```\n",
        "from,to,pdr\n1.0,2.0,0.9\n2.0,1.0,0.85\n2.0,3.0,1.0\n3.0,2.0,0.5\n",
        "Source,Target,Weight\n" + BARE,
        "sender,receiver,delivery ratio\n1,2,90%\n2,1,85 %\n2,3,100%\n3,2,5e-1\n",
        json.dumps([{"from": int(a), "to": int(b), "pdr": pdr} for (a, b), pdr in RATIOS.items()]),
    ],
)
def test_a_link_table_reads_the_same_however_it_was_saved(read, content):
    scenario = read(content, "links.dat").scenario
    assert scenario.radio.ratios == RATIOS
    assert [(node.id, node.role) for node in scenario.nodes] == [
        ("1", "sensor"),
        ("2", "base"),
        ("3", "sensor"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINKS + "3,1,87\n", r":6: a delivery ratio is from 0 to 1, but this is 87; if it is per cent"),
        (LINKS + "3,1,-0.1\n", r":6: a delivery ratio is from 0 to 1, but this is -0.1$"),
        (LINKS + "3,1,good\n", r":6: expected a delivery ratio"),
        (LINKS + "2,1,0.8\n", r":6: duplicate link from 2 to 1, first at .*links.csv:3"),
        (LINKS + "3,,0.8\n", r":6: the link has no receiver"),
        (LINKS + "3,1,0,8\n", r":6: more than the table's 3 columns"),
        ("from,to,pdr\n", r": has no link"),
        (gzip.compress(LINKS.encode(), mtime=0)[:-9], r": a gzip file that is damaged"),
        (gzip.compress(bytes(10**6), mtime=0) * 5000, r": unpacks to more than the limit of 32 MB"),
        (TRACE.replace("0.6", "60"), r":4: a delivery ratio .* per cent"),
        (TRACE.replace("[11,", "[11"), r":1: the header of a k7 trace"),
    ],
    ids=lambda value: value if len(value) < 70 and isinstance(value, str) else "",
)
def test_a_bad_link_gets_its_place_and_cause(read, content, message):
    with pytest.raises(InputError, match="links.csv" + message):
        read(content, "links.csv")


def test_numbers_with_no_header_stay_positions_unless_a_sender_repeats(read):
    assert read("1 2 0.5\n2 1 0.25\n").scenario.radio.links is None
    assert len(read("1 2 0.5\n2 1 0.25\n", columns=["from", "to", "pdr"]).scenario.radio.links) == 2


def test_a_plain_edge_list_has_perfect_links_each_way(read):
    result = read("gw a\na b\n", base="gw")
    assert result.scenario.radio.ratios == dict.fromkeys(
        [("gw", "a"), ("a", "gw"), ("a", "b"), ("b", "a")], 1
    )
    assert said(result, "every link has 1")
    assert said(result, "a link each way")


def test_a_trace_is_averaged_over_time_and_then_over_its_channels(read):
    result = read(gzip.compress(TRACE.encode()), "site.k7.gz")
    assert result.scenario.radio.ratios == {
        ("1", "2"): 0.6,
        ("2", "1"): 0.45,
        ("2", "3"): 0.7,
        ("3", "2"): 0.625,
    }
    assert result.scenario.name == "site"
    assert said(result, "lacking a sender", "site.k7.gz:10")
    assert said(result, "channel that the header does not list", "site.k7.gz:11")


def test_the_grenoble_trace_and_a_chip_make_a_scenario(public_data):
    result = import_nodes(public_data / "k7" / "grenoble.k7.gz", chip="cc2420")
    assert (len(result.scenario.nodes), len(result.scenario.radio.links)) == (50, 477)
    assert said(result, "best-connected")
    assert motefield.solve("lifetime", result.scenario).status == "optimal"


def test_a_node_table_beside_links_needs_no_positions(read, write):
    table = "id;role;battery;idle (uW)\n1;sink;;\n2;relay;Mains;\n3;sensor;2500 mAh;40\n"
    result = read(table, links=write(LINKS, "links.csv"), chip="CC2538", listen="2%", voltage="3.6 V")
    _, relay, sensor = result.scenario.nodes
    assert (relay.mains, sensor.battery, sensor.idle) == (True, 32_400, 40e-6)
    assert result.scenario.energy.idle == pytest.approx(3.6 * (0.02 * 20e-3 + 0.98 * 1.3e-6))
    assert said(result, "cc2538 at 3.6 V", "2%")
    summary = motefield.check(result.scenario)
    assert (summary.measured_links, summary.on_mains, summary.chip) == (4, 1, "cc2538")
    assert said(read(table, links=write(LINKS, "links.csv")), "mAh are taken at 3 V")


def test_a_workbook_may_hold_both_nodes_and_links(tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "x", "y"), (1, 0, 0), (2, 5, 0), (3, 9, 0)]:
        book.active.append(row)
    sheet = book.create_sheet("survey")
    for row in [("from", "to", "pdr"), *((int(a), int(b), pdr) for (a, b), pdr in RATIOS.items())]:
        sheet.append(row)
    book.save(path := tmp_path / "field.xlsx")
    assert import_nodes(path).scenario.radio.ratios == RATIOS
    assert import_nodes(path, links=path).scenario.nodes[2].x == 9


def test_a_link_to_an_unlisted_node_is_refused_unless_it_is_the_base_or_dropped(read, write):
    motes, links = "1 0 0\n2 5 0\n3 9 0\n4 9 9\n", write(BARE + "1,0,0.9\n0,1,0.9\n4,3,0.9\n", "links.txt")
    with pytest.raises(InputError, match=r"links.txt:5: unknown node '0'.*--base.*--drop-unreachable"):
        read(motes, links=links)
    result = read(motes, links=links, base="0")
    assert result.scenario.energy.tx_amplifier == 0
    assert said(result, "not every node has a position")
    assert said(result, "cannot be solved", "from 4", "--drop-unreachable")
    result = read(motes, links=links, drop_unreachable=True)
    assert (result.unreachable, result.scenario.radio.ratios) == (["0", "4"], RATIOS)
    assert motefield.solve("lifetime", result.scenario).status == "optimal"


def test_nodes_out_of_range_can_be_dropped_too(read):
    result = read("a 0 0\nb 10 0\nc 99 0\n", base="a", radio_range=15, drop_unreachable=True)
    assert ([node.id for node in result.scenario.nodes], result.unreachable) == (["a", "b"], ["c"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"base": "5,5"}, "--base: with measured links it names a node"),
        ({"chip": "cc2421"}, "--chip: unknown chip 'cc2421'; did you mean 'cc2420'"),
        ({"listen": "1%"}, "--listen: needs --chip"),
        ({"chip": "cc2420", "listen": 5}, "--listen: is a share"),
        ({"radio_range": 10}, "has no position, but radio.range needs one"),
        ({"site": "lille"}, "--site and --band choose among"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(LINKS, **options)


def test_a_scenario_names_a_link_file_beside_it(write):
    write("id,role\n1,base\n2,sensor\n3,sensor\n", "nodes.csv")
    scenario = write("version: 1\nnodes: nodes.csv\nradio: {links: links.csv}\n", "field.yaml")
    with pytest.raises(InputError, match=r"field.yaml:3: radio.links: no such file"):
        load_scenario(scenario)
    write(LINKS, "links.csv")
    assert load_scenario(scenario).radio.ratios == RATIOS
    write(LINKS + "3,4,0.5\n", "links.csv")
    with pytest.raises(InputError, match=r"links.csv:6: unknown node '4'"):
        load_scenario(scenario)


def test_links_between_awkward_ids_are_saved_as_they_are(tmp_path):
    ids = ["007", "null", "a: b", "x,y}", "it's", "two\nlines", "Zoe\u0308", "#1", " padded "]
    links = [{"from": one, "to": other, "pdr": 1e-5} for one in ids for other in ids if one != other]
    scenario = load_scenario(
        {"nodes": [{"id": one} for one in ids], "radio": {"min_pdr": 0.2, "links": links}}
    )
    motefield.save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario
