"""Timed events: how they are read and written, and the spans that they cut a world into."""

import math

import pytest

from motefield import load_scenario, save_scenario
from motefield.scenario.spans import MAX_SPANS, spans_of
from motefield_protocol.errors import InputError

DAY = 86400
HEAD = """version: 1
radio: {range: 15}
defaults: {sensor: {battery: 100, rate: 10}}
nodes:
- {id: 0, role: base, x: 0, y: 0}
- {id: 7, x: 10, y: 0}
- {id: 18, x: 20, y: 0}
events:
- {time: 1 day, link: [0, 7], pdr: 0.5}
"""


@pytest.fixture
def load(tmp_path):
    def load(events):
        (tmp_path / "world.yaml").write_text(HEAD + events)
        return load_scenario(tmp_path / "world.yaml")

    return load


def world(*events, ids=(0, 7, 18), **radio):
    nodes = [{"id": name, "x": 10 * at, "y": 0, "battery": 100, "rate": 10} for at, name in enumerate(ids)]
    nodes[0] = {"id": ids[0], "role": "base", "x": 0, "y": 0}
    return load_scenario({"nodes": nodes, "radio": radio, "events": list(events)})


def test_events_are_read_as_people_write_them(load):
    written = load("""- {Time: 2 Days, Link: [7, 18], PDR: 20%}
- time: 72 h
  Change: 7
  Rate: 1 kb/s
- {time: 4 d, FAIL: 18}
- {round: 3, fail: 7}
- {round: 5, Return: 7}
""")
    given = world(
        {"time": DAY, "link": (0, 7), "pdr": 0.5},
        {"time": "2 days", "Link": [7, "18"], "PDR": "20%"},
        {"time": 3 * DAY, "change": 7, "rate": 1000},
        {"time": 4 * DAY, "fail": 18},
        {"round": 3, "fail": 7},
        {"round": 5, "return": 7},
    )
    assert written.events == given.events
    assert (given.events[1].link, given.events[1].pdr, given.events[2].change) == (("7", "18"), 0.2, "7")


def test_the_id_0_is_a_node_but_a_boolean_is_not():
    assert world({"time": 1, "fail": 0}).events[0].node == "0"
    with pytest.raises(InputError, match=r"events\[0\].fail: must be a valid string"):
        world({"time": 1, "fail": True})


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("{time: 5, link: [0, 7], pdr: 20}", "10: events.1..pdr: .* write 0.2 or 20%"),
        ("time: 5\n  link: [0, 7]\n  PDR: good", "12: events.1..pdr: expected a plain number"),
        ("time: 5\n  Link: 0 7\n  pdr: 1", "11: events.1..link: expected a sender and a receiver"),
        ("{time: 5, link: [0, 7, 18], pdr: 1}", "10: .*a sender and a receiver"),
        ("{time: 5, link: [0, 7]}", "10: .*both link and pdr"),
        ("{time: 5, link: [0, 7], prd: 1}", "10: .*unknown key 'prd'"),
        ("{time: 5, link: [0, 8], pdr: 1}", "10: .*unknown node '8'"),
        ("{time: 5, link: [7, 7], pdr: 1}", "10: .*from 7 to itself"),
        ("{time: 5, link: [0, 18], pdr: 1}", "10: .*beyond the radio range"),
        ("{time: 24 h, link: [0, 7], pdr: 1}", "10: .*contradicts .*world.yaml:9"),
        ("{round: 5, link: [0, 7], pdr: 1}", "10: .*changes at a time"),
        ("{time: 0, fail: 7}", "10: .*time: must be greater than 0"),
        ("{time: 5 m, fail: 7}", "10: .*wrong unit"),
        ("{fail: 7}", "10: .*one of round, time and period"),
        ("{time: 5, fail: 7, change: 7, rate: 1}", "10: .*one of fail, return"),
        ("{time: 5, change: 7, rate: 1 kJ}", "10: .*rate: wrong unit"),
        ("{time: 5, change: 0, rate: 1}", "10: .*0 is a base"),
    ],
)
def test_a_bad_event_gets_its_line_and_cause(load, event, message):
    with pytest.raises(InputError, match="world.yaml:" + message):
        load(f"- {event}\n")


@pytest.mark.parametrize("listed", [False, True])
def test_saved_events_read_back_equal_and_take_a_line_each(tmp_path, listed):
    ids = ["010", "null", "no", "~", "1e3", "a, b", "[x]", "it's: #1", "u\u0308", "節点"]
    events = [
        {"time": 1e-7 + at, "link": [ids[at - 1], name], "pdr": 1e-5 * at} for at, name in enumerate(ids)
    ]
    events += [{"time": 1e22, "change": name, "rate": 0} for name in ids[1:]]
    events += [{"round": 2, "fail": "null"}, {"round": 3, "return": "null"}, {"period": 0, "fail": "no"}]
    scenario = world(*events, ids=ids, links=[{"from": "010", "to": "null", "pdr": 1}] if listed else None)
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario
    assert len((tmp_path / "saved.yaml").read_text().partition("events:\n")[2].splitlines()) == len(events)


def test_a_world_with_no_timed_event_is_one_span():
    [span] = spans_of(world({"round": 3, "fail": 7}))
    assert span == (0, math.inf, world())


def test_spans_follow_the_events_in_order_of_time():
    spans = spans_of(
        world(
            {"time": 30, "fail": 18},
            {"time": 10, "change": 7, "rate": 25},
            {"time": 10, "link": [7, 0], "pdr": 0.5},
            {"time": 20, "link": [18, 0], "pdr": 0.2},
            {"time": 40, "link": [18, 0], "pdr": 0.9},
            links=[{"from": 7, "to": 0, "pdr": 0.8}],
        )
    )
    assert [span[:2] for span in spans[:3]] == [(0, 10), (10, 20), (20, 30)]
    assert (spans[3].start, spans[-1].end) == (30, math.inf)
    assert [span.network.nodes[1].rate for span in spans[:4]] == [10, 25, 25, 25]
    assert [span.network.radio.ratios for span in (*spans[:3], spans[-1])] == [
        {("7", "0"): 0.8},
        {("7", "0"): 0.5},
        {("7", "0"): 0.5, ("18", "0"): 0.2},
        {("7", "0"): 0.5},
    ]
    assert [node.id for node in spans[-1].network.nodes] == ["0", "7"]


def test_an_event_that_changes_nothing_makes_no_span_and_spans_that_are_alike_are_shared():
    rates = {10: 10, 20: 99, 30: 10}
    spans = spans_of(world(*({"time": time, "change": 7, "rate": rate} for time, rate in rates.items())))
    assert [span[:2] for span in spans] == [(0, 20), (20, 30), (30, math.inf)]
    assert spans[0].network is spans[2].network


def test_links_that_are_not_listed_start_perfect_within_the_range():
    before, after = spans_of(world({"time": 5, "link": [7, 0], "pdr": 0.5}, range=15))
    perfect = dict.fromkeys([("0", "7"), ("7", "0"), ("7", "18"), ("18", "7")], 1)
    assert (before.network.radio.ratios, after.network.radio.ratios) == (perfect, perfect | {("7", "0"): 0.5})


def test_the_times_are_limited():
    events = [{"time": at + 1, "change": 7, "rate": at % 2} for at in range(MAX_SPANS)]
    assert len(spans_of(world(*events[:-1]))) == MAX_SPANS
    with pytest.raises(InputError, match="2,000 times, but the limit is 1,999"):
        spans_of(world(*events))
