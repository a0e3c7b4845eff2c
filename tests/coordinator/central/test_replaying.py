"""A k7 trace's variation in time becomes link events."""

import gzip
import json
import random
from datetime import datetime, timedelta, timezone
from itertools import permutations

import pytest

import motefield
from motefield.central import replaying
from motefield.scenario.spans import spans_of
from motefield_protocol.errors import InputError
from support.command import motefield_command
from support.measured import GRENOBLE

START = datetime(2020, 2, 29, 23, 59, 30)
LINE = {"ab": 1.0, "ba": 0.9, "bc": 0.8, "cb": 0.7}


def trace(rows, channels=(11, 12), spell=datetime.isoformat):
    """A row is its second, its two ends, its channel and its ratio."""
    lines = [
        f"{spell(START + timedelta(seconds=second))},{ends[0]},{ends[1]},{channel},-70,{pdr},100\n"
        for second, ends, channel, pdr in rows
    ]
    head = json.dumps({"channels": list(channels)}) + "\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
    return head + "".join(lines)


def survey(*passes, channels=(11, 12)):
    """A pass takes 100 s, with each sender in turn on each channel in turn."""
    return [
        (100 * number + 10 * turn + "abcd".index(ends[0]), ends, channel, pdr)
        for number, heard in enumerate(passes)
        for turn, channel in enumerate(channels)
        for ends, pdr in sorted(heard.items())
    ]


def without(heard, *silent):
    return {ends: pdr for ends, pdr in heard.items() if ends not in silent}


def events(result):
    return {(event.time, "".join(event.link)): event.pdr for event in result.scenario.events}


def first_links(result):
    return {"".join(ends): pdr for ends, pdr in result.scenario.radio.ratios.items()}


def states(result):
    return [
        {"".join(ends): pdr for ends, pdr in span.network.radio.ratios.items() if pdr}
        for span in spans_of(result.scenario)
    ]


def said(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.fixture
def replay(read):
    """Replay in real time, unless told otherwise."""

    def replay(rows, channels=(11, 12), spell=datetime.isoformat, **options):
        length = max(row[0] for row in rows) - min(row[0] for row in rows)
        return read(trace(rows, channels, spell), "site.k7", **{"replay": length} | options)

    return replay


CHANGING = survey(LINE, LINE | {"ab": 0.5, "ac": 0.25}, LINE | {"ab": 0.5})
CHANGES = {(100, "ab"): 0.5, (100, "ac"): 0.25, (200, "ac"): 0}


def test_the_first_pass_gives_the_links_and_each_later_one_what_changed(replay):
    result = replay(CHANGING)
    assert (first_links(result), events(result)) == (LINE, CHANGES)
    assert said(result, "lasts 212 s", "3 passes", "a stretch of 1,")
    assert not said(result, "unfinished")


@pytest.mark.parametrize("duration", ["212 days", 212 * 86400, "5088 h"])
def test_the_trace_is_stretched(replay, duration):
    result = replay(CHANGING, replay=duration)
    assert {time / 86400 for time, _ in events(result)} == {100, 200}
    assert said(result, "over 212 days", "a stretch of 86400")


def test_squeezed_passes_keep_their_own_times(replay):
    assert sorted({time for time, _ in events(replay(CHANGING, replay=1.06))}) == pytest.approx([0.5, 1])


def test_without_the_option_links_are_averaged_and_dates_are_not_read(read):
    result = read(trace(CHANGING, spell=lambda date: "soon"), "site.k7")
    assert (first_links(result)["ab"], result.scenario.events) == (pytest.approx(2 / 3), [])


def test_a_channel_that_a_complete_pass_lacks_counts_as_zero(replay):
    rows = [row for row in survey(LINE, LINE, LINE) if row[:2] != (111, "ba")]
    assert events(replay(rows)) == {(100, "ba"): 0.45, (200, "ba"): 0.9}


def test_an_unfinished_last_pass_fakes_no_outage(replay):
    rows = survey(LINE, LINE, LINE | {"ab": 0.5})
    for end in range(17, len(rows)):
        result = replay(rows[:end])
        assert events(result) == {(200, "ab"): 0.75 if end < 21 else 0.5}
        assert said(result, "unfinished")


def test_a_trace_that_begins_late_in_a_pass_fakes_none(replay):
    rows = [(-50, "ab", 11, 0.5), *survey(LINE, LINE)]
    result = replay(rows)
    assert states(result) == [LINE | {"ab": 0.75}, LINE]
    assert said(result, "under half the rows")


def test_a_pass_may_open_with_what_the_one_before_did_not_hear(replay):
    passes = [LINE | {"ac": 0.5}, without(LINE, "ab"), LINE, LINE | {"ac": 0.5}, LINE]
    rows = survey(*passes, channels=[11])
    assert states(replay(rows, [11])) == passes
    late = [(second + 0.5 * (ends == "ab"), ends, *rest) for second, ends, *rest in rows]
    assert states(replay(late, [11])) == passes


@pytest.mark.parametrize("seed", range(10))
def test_random_surveys_come_back_whatever_the_order_of_the_rows(replay, seed):
    rng, pairs = random.Random(seed), list(map("".join, permutations("abcd", 2)))
    ring = dict.fromkeys(["ab", "bc", "cd", "da"], 1.0)
    passes = [{ends: rng.randint(1, 99) / 100 for ends in rng.sample(pairs, 7)} | ring for _ in range(6)]
    rows = survey(*passes)
    rng.shuffle(rows)
    assert states(replay(rows)) == passes


def test_senders_may_take_their_turns_in_any_order(replay):
    passes = [LINE | {"ab": pdr} for pdr in (0.4, 0.5, 0.6, 0.7)]
    rows = [
        (100 * number + order.index(ends[0]), ends, 11, pdr)
        for number, (order, heard) in enumerate(zip(["abc", "cba", "bac", "acb"], passes, strict=True))
        for ends, pdr in heard.items()
    ]
    assert states(replay(rows, [11])) == passes


@pytest.mark.parametrize("channel", ["", "[11;12]"])
def test_a_row_may_stand_for_several_channels(replay, channel):
    rows = survey(LINE, LINE | {"ab": 0.5, "ac": 0.25}, LINE | {"ab": 0.5}, channels=[channel])
    result = replay(rows)
    assert (first_links(result), events(result)) == (LINE, CHANGES)
    assert events(replay(rows, channels=[])) == CHANGES


def test_in_a_log_of_changes_a_row_holds_until_the_next(replay):
    rows = [(0, ends, "", pdr) for ends, pdr in LINE.items()]
    rows += [(10, "ab", 11, 0.5), (25, "cb", "", 0), (40, "ab", 12, 0.1), (40, "ab", "", 0.9)]
    result = replay(rows)
    assert (first_links(result), events(result)) == (LINE, {(10, "ab"): 0.75, (25, "cb"): 0, (40, "ab"): 0.5})
    assert said(result, "log of changes")


@pytest.mark.parametrize(
    "spell",
    [
        *(
            f"{{:{form}}}".format
            for form in (
                "%Y-%m-%d %H:%M:%S",
                "%Y-%m-%d_%H.%M.%S",
                "%Y-%m-%dT%H:%M:%S.0",
                "%Y-%m-%dT%H:%M:%S.%f000Z",
                "%Y/%m/%d %H:%M:%S UTC",
                "%Y%m%dT%H%M%S+0100",
            )
        ),
        lambda date: date.replace(tzinfo=timezone(timedelta(0))).astimezone(
            timezone(timedelta(hours=date.second % 5 - 2))
        ),
    ],
)
def test_dates_are_read_in_their_usual_forms(replay, spell):
    assert events(replay(CHANGING, spell=spell)) == CHANGES


def test_columns_may_come_in_any_order_with_the_day_apart_from_the_time(read):
    rows = [
        f"{b},{a},{pdr},2020-03-01,0:{at:02}"
        for at, heard in enumerate([LINE, LINE | {"ab": 0.5}])
        for (a, b), pdr in heard.items()
    ]
    text = "\n".join(["{}", "Dst,Src,PDR,Date,Time", *rows])
    assert events(read(text, "site.k7", replay=60)) == {(60, "ab"): 0.5}


def test_too_many_passes_are_averaged_over_time(replay, monkeypatch):
    rows = [(0, ends, "", pdr) for ends, pdr in LINE.items()]
    rows += [(second, "ab", "", 0.4 + second % 2 / 2) for second in range(1, 2502)]
    result = replay(rows)
    assert len({time for time, _ in events(result)}) < replaying.MOST_PASSES
    assert said(result, "2,502 passes are too many", "leave 100")
    monkeypatch.setattr(replaying, "MOST_PASSES", 3)
    uneven = [*rows[:4], (10, "ab", "", 0.2), (40, "ab", "", 0.6), (50, "ba", "", 0.5)]
    assert events(replay(uneven)) == {(10, "ab"): 0.3, (50, "ab"): 0.6, (50, "ba"): 0.5}


def test_too_many_events_merge_passes_too(replay, monkeypatch):
    monkeypatch.setattr(replaying, "MOST_EVENTS", 10)
    result = replay(survey(*(LINE | {"ab": 1 - at / 100} for at in range(40))))
    assert 2 < len(result.scenario.events) <= 10
    assert states(result)[-1]["ab"] == 0.61


def test_a_base_that_is_chosen_has_links_from_the_start(replay):
    hub = {ends: 1.0 for other in "abc" for ends in ("d" + other, other + "d")}
    result = replay(survey(LINE | {"da": 0.01}, *[LINE | hub] * 5))
    assert said(result, "b is chosen")


def test_nodes_that_are_ever_cut_off_go_with_their_events(replay):
    # c is cut off in the second pass, and is the only way for d in the third.
    passes = [
        LINE | {"ad": 1, "da": 1},
        without(LINE, "bc") | {"ad": 1, "da": 1},
        LINE | {"ab": 0.5, "cd": 1, "dc": 1},
    ]
    assert said(replay(survey(*passes), base="a"), "Losing every usable path", "c at 100 s")
    result = replay(survey(*passes), base="a", drop_unreachable=True)
    assert (result.unreachable, events(result)) == (["c", "d"], {(200, "ab"): 0.5})
    assert not said(result, "Losing")


def test_a_base_that_is_deaf_for_a_while_does_not_empty_the_network(replay):
    result = replay(survey(LINE, without(LINE, "ba"), LINE), base="a", drop_unreachable=True)
    assert result.unreachable == []
    assert said(result, "Losing every usable path", "(2)")


def test_a_node_file_and_a_range_limit_the_events(read, write, tmp_path):
    heard = LINE | {"ad": 0.5}
    links = write(trace(survey(LINE, heard | {"ab": 0.5, "ac": 0.25})), "site.k7")
    nodes = "id,x,y\na,0,0\nb,10,0\nc,20,0\n"
    with pytest.raises(InputError, match=r"site.k7:\d+: unknown node 'd'"):
        read(nodes, links=links, replay=112)
    options = {"links": links, "replay": 112, "drop_unreachable": True, "base": "a"}
    assert events(read(nodes, **options)) == {(100, "ab"): 0.5, (100, "ac"): 0.25}
    result = read(nodes, radio_range="15 m", **options)
    assert events(result) == {(100, "ab"): 0.5}
    motefield.save_scenario(result.scenario, tmp_path / "saved.yaml")
    assert motefield.load_scenario(tmp_path / "saved.yaml") == result.scenario
    assert motefield.solve("lifetime", result.scenario).status == "optimal"


@pytest.mark.parametrize(
    ("content", "duration", "message"),
    [
        ("from,to,pdr\na,b,1\nb,a,1\n", 60, "site.k7: is not a k7 trace, which --replay needs$"),
        ("id,x,y\na,0,0\n", 60, "site.k7: is not a k7 trace.*--links"),
        (trace(CHANGING).replace("datetime", "run"), 60, "site.k7:2: has no column datetime"),
        (trace(CHANGING, spell=lambda date: ""), 60, "site.k7:3: expected a date.*has none"),
        (trace(CHANGING).replace("02-29T23:59:31", "02-30T23:59:31"), 60, "site.k7:4: .*'2020-02-30T"),
        (trace(CHANGING, spell="{:%d/%m/%Y %H:%M}".format), 60, "site.k7:3: .*with the year first"),
        (trace(survey(LINE)), 60, "site.k7: has only one pass"),
        (trace(CHANGING, spell=lambda date: START), 60, "site.k7: has only one pass"),
        (trace(CHANGING), "4 m", "--replay: wrong unit"),
        (trace(CHANGING), "long", "--replay: expected a time"),
        (trace(CHANGING), 0, "--replay: is a time of at least 1 s"),
        (trace(CHANGING), -1, "--replay: must not be negative"),
        (trace(CHANGING), float("inf"), "--replay: .*not a finite number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_replayed_gets_its_place_and_cause(read, content, duration, message):
    with pytest.raises(InputError, match=message):
        read(content, "site.k7", replay=duration)


@pytest.mark.slow
def test_the_command_writes_an_event_a_line(write):
    path = write(gzip.compress(trace(CHANGING).encode()), "site.k7.gz")
    done = motefield_command("import", path, "--replay", "212 s")
    assert done.stdout.endswith("- {time: 200.0, link: [a, c], pdr: 0.0}\n")
    assert "3 passes" in done.stderr


@pytest.mark.slow
def test_grenoble_has_nineteen_passes_and_two_receivers_that_die():
    if not GRENOBLE.exists():
        pytest.skip("the Grenoble trace is absent")
    result = motefield.import_nodes(GRENOBLE, replay="400 days", drop_unreachable=True)
    assert said(result, "(172138 s)", "19 passes")
    assert not said(result, "unfinished")
    assert (result.unreachable, len(spans_of(result.scenario))) == (["7", "35"], 19)
    assert not said(result, "cannot be solved")
