"""Live runs. What arrives is counted by a plain MQTT client, as a witness to the coordinator's counts."""

import json
import signal
import sys
from collections import Counter

import pytest

import motefield
from motefield.coordination.results import Thinning
from motefield.records import recorder
from support.deploy import until
from support.hardware import (
    FIELD,
    ROOT,
    board_folder,
    boot,
    check_against_schemas,
    external,
    facts_of,
    set_charge,
    start_firmware,
    start_gauged,
)

slow = pytest.mark.slow
PLACES = {
    "a": (90, 20),
    "b": (90, -35),
    "c": (180, 0),
    "d": (170, 60),
    "e": (170, -70),
    "f": (260, 10),
    "g": (270, -30),
    "h": (350, 0),
    "i": (0, 80),
}
DESK = FIELD | {
    "radio": {"range": 110},
    "nodes": [
        {"id": "base", "role": "base", "x": 0, "y": 0},
        *(
            {"id": id, "role": "sensor", "x": x, "y": y, "battery": 5e4, "rate": 200}
            for id, (x, y) in PLACES.items()
        ),
    ],
}
"""Ten nodes. All that is behind a and b must pass through one of them, and a is the cheaper."""


class Live:
    """A coordinator as a process, and all that its network publishes."""

    def __init__(self, bench, scenario, *flags, hosts=1):
        self.watcher = bench.watcher()
        self.hosts = bench.hosts(hosts, scenario=scenario)
        command = "coordinator", "lifetime", bench.scenario_file(scenario), "--broker", bench.broker.url
        self.process = bench.motefield(*command, "--live", "--pace", 0.1, "--json", *flags)

    @property
    def readings(self):
        return [json.loads(payload) for topic, payload in list(self.watcher.heard) if "/readings/" in topic]

    @property
    def progress(self):
        return self.watcher.latest("/run").get("progress", {})

    def paths_from(self, source, count):
        """Return the paths of the next so many readings of a source."""
        since = until(lambda: self.progress.get("round"))

        def paths():
            return [one["path"] for one in self.readings if one["source"] == source and one["round"] > since]

        return until(lambda: len(paths()) >= count and paths()[:count], f"readings of {source}")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        result = self.process.result()
        keys = [(one["source"], one["round"]) for one in self.readings]
        assert len(set(keys)) == len(keys) == result["readings"]["delivered"]
        return result


@pytest.mark.parametrize("algorithm", ["online-prices", pytest.param("replan", marks=slow)])
def test_three_boards_and_seven_emulated_nodes_follow_a_gauge_and_survive_a_restart(bench, algorithm):
    boards = {name: start_gauged(bench, facts_of(DESK, name)) for name in "abc"}
    live = Live(bench, external(DESK, *boards), "--algorithm", algorithm)
    until(lambda: ["c", "a", "base"] in live.paths_from("c", 1), "traffic through a")
    before = live.progress["optimum"]

    set_charge(bench, "a", 0.1)
    until(lambda: live.progress["optimum"] < 0.7 * before, "the optimum to follow")
    until(lambda: not any("a" in path for path in live.paths_from("h", 8)), "traffic to leave a")
    lowered = DESK | {"nodes": [one | {"battery": 5e3} if one["id"] == "a" else one for one in DESK["nodes"]]}
    assert live.progress["optimum"] == pytest.approx(motefield.solve("lifetime", lowered).objective, rel=0.01)

    boards["b"].kill()
    until(lambda: "b" in live.watcher.latest("/run").get("lost", ()), "b to be missed")
    assert all("b" not in path for path in live.paths_from("h", 2))
    boot(bench, board_folder(bench, "b"))
    until(lambda: all("b" in path for path in live.paths_from("h", 3)), "traffic to return to b")

    result = live.stop()
    counts = result["readings"]
    (departure,) = counts["departures"]
    assert (departure["node"], counts["held"], result["lost"]) == ("b", 0, [])
    assert counts["taken"] - counts["delivered"] == counts["lost"] <= departure["held"]
    assert Counter(one["source"] for one in live.readings) == {
        id: counts["nodes"][id]["delivered"] for id in PLACES
    }
    assert "Restarted" not in " ".join(result["notes"])
    assert {"reading", "order", "body", "report"} <= check_against_schemas(live.watcher.heard)


@slow
def test_the_readings_that_a_killed_board_held_are_exactly_those_lost(bench):
    chain = external(FIELD, "n1", "n2") | {"radio": {"range": 120}}
    first, second = (start_firmware(bench, facts_of(FIELD, name)) for name in ("n1", "n2"))
    live = Live(bench, chain)
    live.paths_from("n3", 2)
    first.kill()

    def held():
        return live.watcher.latest("/n2/report").get("nodes", {}).get("n2", {}).get("live", {}).get("held", 0)

    until(lambda: held() >= 10, "n2 to fill up")
    second.kill()
    until(lambda: "n2" in live.watcher.latest("/run").get("lost", ()))
    for name in ("n1", "n2"):
        boot(bench, board_folder(bench, name))
    live.paths_from("n3", 2)
    counts = live.stop()["readings"]
    departures = {one["node"]: one["held"] for one in counts["departures"]}
    assert departures["n2"] == held_at_death(live) >= 10
    assert departures["n2"] - 3 <= counts["lost"] <= sum(departures.values())  # n1 may have passed some on


def held_at_death(live):
    reports = [json.loads(payload) for topic, payload in live.watcher.heard if topic.endswith("/n2/report")]
    return [one for one in reports if one["boot"] == reports[0]["boot"]][-1]["nodes"]["n2"]["live"]["held"]


def test_a_device_written_from_the_protocol_page_forwards_readings(bench):
    device = ROOT / "tests/hardware/live_device.py"
    bench.start(sys.executable, device, bench.broker.port, "lab", json.dumps(facts_of(FIELD, "n2")))
    live = Live(bench, external(FIELD, "n2") | {"radio": {"range": 120}})
    assert live.paths_from("n3", 5)[-1] == ["n3", "n2", "n1", "base"]
    result = live.stop()
    assert (result["readings"]["lost"], result["gap"]) == (0, pytest.approx(0, abs=1e-6))
    assert "malformed" not in result["rejected"]
    assert {one["payload"] for one in live.readings if one["source"] == "n2"} == {"hello"}


SENSORS = """
import json
def said():
    with open("said.json") as file:
        return json.load(file)
def reading(): return {"celsius": 21.5, "name": "é"}
def rate(): return said()["rate"]
def links(): return said()["links"]
"""


@slow
def test_a_device_reports_its_own_payload_rate_and_links(bench):
    def say(**said):
        (folder := board_folder(bench, "n2")).mkdir(exist_ok=True)
        (folder / "next").write_text(json.dumps(said))
        (folder / "next").replace(folder / "said.json")

    say(rate=200, links={})
    start_firmware(bench, facts_of(FIELD, "n2"), modules={"sensors": SENSORS})
    live = Live(bench, external(FIELD, "n2"))
    assert live.paths_from("n2", 3)[-1] == ["n2", "n1", "base"]
    assert {one["payload"].get("name") for one in live.readings if one["source"] == "n2"} == {"é"}
    say(rate=800, links={"n1": 0})
    until(lambda: live.paths_from("n2", 1) == [["n2", "base"]], "n2 to give up the link")
    pairs = [("base", "n1"), ("base", "n2"), ("n1", "n3"), ("n2", "n3")]
    links = [{"from": a, "to": b, "pdr": 1} for pair in pairs for a, b in (pair, pair[::-1])]
    nodes = [one | {"rate": 800} if one["id"] == "n2" else one for one in FIELD["nodes"]]
    expected = motefield.solve("lifetime", FIELD | {"nodes": nodes, "radio": {"links": links}}).objective
    assert live.stop()["optimum"] == pytest.approx(expected, rel=0.002)
    assert [one["bits"] for one in live.readings if one["source"] == "n2"][-1] == pytest.approx(80)


@slow
def test_a_host_restarts_a_stranger_joins_and_a_flat_board_comes_back(bench):
    mixed = external(FIELD, "n2")
    live = Live(bench, mixed, "--out", bench.folder / "record", hosts=2)
    live.paths_from("n3", 2)
    start_gauged(bench, facts_of(FIELD, "n2"), 0, host="desk")
    start_firmware(bench, facts_of(FIELD, "n3") | {"id": "new", "x": 400})
    start_firmware(bench, facts_of(FIELD, "n3") | {"id": "far", "x": 4000})
    assert live.paths_from("new", 1)[0][-1] == "base"
    until(lambda: "empty battery" in live.process.log)
    set_charge(bench, "n2", 1)
    live.paths_from("n2", 1)
    live.hosts[0].kill()
    until(lambda: "base" in live.watcher.latest("/run").get("lost", ()))
    bench.host("h1", among=2, scenario=mixed)
    live.paths_from("new", 1)
    notes = " ".join(live.stop()["notes"])
    assert "n2 (host desk) has an empty battery and is left out" in notes
    assert "no way to a base: far" in notes
    record = motefield.load_record(bench.folder / "record")
    assert "new" in {row["node"] for row in record.rows("nodes")} & {
        node.id for node in record.result.scenario.nodes
    }


@slow
def test_a_board_can_be_the_base_and_a_broker_can_restart(bench):
    start_firmware(bench, facts_of(FIELD, "base"))
    live = Live(bench, external(FIELD, "base"), "--algorithm", "replan")
    live.paths_from("n3", 2)
    bench.broker.stop()
    bench.broker.start()
    count = len(live.readings)
    until(lambda: len(live.readings) > count + 30)
    live.process.terminate()
    assert live.process.result()["lost"] == []


@pytest.mark.parametrize("algorithm", ["rpl", "replan", "min-power", "central"])
def test_every_reading_arrives_around_a_failure(algorithm):
    events = [{"fail": "n1", "round": 40}, {"change": "n3", "rate": 400, "time": 0.6}]
    result = motefield.run(
        "lifetime",
        FIELD,
        bus="memory",
        hosts=2,
        live=True,
        pace=0.02,
        rounds=100,
        algorithm=algorithm,
        events=events,
    )
    counts, nodes = (
        result.readings,
        [one | {"rate": 400} if one["id"] == "n3" else one for one in FIELD["nodes"]],
    )
    assert counts["delivered"] > 50
    assert counts["lost"] <= counts["departures"][0]["held"] + 5  # it may take some more before it is told
    rest = FIELD | {"nodes": [one for one in nodes if one["id"] != "n1"]}
    assert result.optimum == pytest.approx(motefield.solve("lifetime", rest).objective, rel=0.002)
    assert (result.stop_reason, result.repeatable) == ("stopped", False)


def test_a_long_run_keeps_a_short_trace_and_record(tmp_path, monkeypatch):
    thinning = Thinning(100)
    written = sum(map(thinning.add, range(1_000_000)))
    assert len(thinning.kept) <= 102
    assert written < 100 * 9
    assert (
        thinning.kept[0],
        thinning.kept[-1],
        len({b - a for a, b in zip(thinning.kept, thinning.kept[1:-1], strict=False)}),
    ) == (0, 999_999, 1)
    monkeypatch.setattr(recorder, "LIVE_ROUNDS_A_HALVING", 4)
    result = motefield.run("lifetime", FIELD, bus="memory", live=True, pace=0.01, rounds=200, out=tmp_path)
    record = motefield.load_record(tmp_path)
    assert 4 <= len(record.trace) < len(result.trace) / 2
    assert (record.settings["live"], record.result.readings) == (True, result.readings)


@pytest.mark.parametrize(
    ("problem", "settings", "said"),
    [
        ("rates", {}, "a live run is for lifetime"),
        ("lifetime", {"steps": 100}, "--steps is for a run in emulated time"),
        ("lifetime", {"operate": False}, "--no-operate is for a run in emulated time"),
        ("lifetime", {"pace": 0.001}, "at least 0.01 s"),
    ],
)
def test_what_a_live_run_cannot_do_is_refused(problem, settings, said):
    with pytest.raises(motefield.InputError, match=said):
        motefield.run(problem, FIELD, bus="memory", live=True, **settings)
