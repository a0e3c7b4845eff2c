"""The firmware, on MicroPython's Unix port, takes the place of emulated nodes and must act as they would."""

import json
import signal
import time

import pytest

import motefield
from support.deploy import DEADLINE, until
from support.hardware import (
    FIELD,
    assert_same_operation,
    check_against_schemas,
    external,
    facts_of,
    start_firmware,
    with_boards,
    with_nodes,
)

slow = pytest.mark.slow


def assert_near_operation(ours, emulated):
    """The first release hands no data back after a death, which the protocol allows. That data is lost."""
    assert ours.first_death == pytest.approx(emulated.first_death, rel=1e-9)
    assert ours.deaths == pytest.approx(emulated.deaths, rel=0.01)
    assert ours.delivered == pytest.approx(emulated.delivered, rel=0.01)


@pytest.mark.parametrize("released", [False, True])
def test_a_board_takes_part_in_min_power_and_forwards_data(bench, released):
    watcher = bench.watcher()
    ours, emulated = with_boards(
        bench, "lifetime", FIELD, ["n2"], algorithm="min-power", board={"released": released}
    )
    assert ours.decisions["n3"]["shares"] == {"n2": 1.0}
    assert ours.decisions == emulated.decisions
    assert (ours.rounds, ours.messages, ours.repeatable) == (emulated.rounds, emulated.messages, True)
    (assert_near_operation if released else assert_same_operation)(ours.operation, emulated.operation)
    its = [(topic, payload) for topic, payload in watcher.heard if {"n2"} & set(topic.split("/")[3:5])]
    limit = next(json.loads(payload) for topic, payload in its if topic.endswith("status"))["packet_limit"]
    assert 200 < max(5 + len(topic) + len(payload) for topic, payload in its) <= limit
    assert {"bundle", "body", "host-status", "node-state"} <= check_against_schemas(its)
    assert not ours.rejected.keys() & {"malformed", "oversized"}


def test_a_board_of_the_first_release_runs_beside_one_of_today(bench):
    mixed, name = external(FIELD, "n1", "n2"), "min-power"
    start_firmware(bench, facts_of(FIELD, "n1"), released=True)
    start_firmware(bench, facts_of(FIELD, "n2"))
    bench.hosts(1, scenario=mixed)
    ours = bench.coordinate(scenario=mixed, algorithm=name).result(DEADLINE)
    emulated = motefield.run("lifetime", FIELD, bus="memory", algorithm=name)
    assert ours.decisions == emulated.decisions
    assert_near_operation(ours.operation, emulated.operation)


@slow
def test_a_board_of_the_first_release_is_not_asked_for_what_it_would_ignore(bench):
    start_firmware(bench, facts_of(FIELD, "n2"), released=True)
    mixed = external(with_nodes(FIELD, n2={"idle": "1 mW"}), "n2")
    bench.hosts(1, scenario=mixed)
    with pytest.raises(
        motefield.RunError, match="the board n2, with node n2, cannot take idle power, --charge"
    ):
        bench.coordinate("lifetime", mixed, algorithm="central", charge=True).result(DEADLINE)
    with pytest.raises(motefield.RunError, match="cannot take idle power, --live, an online algorithm"):
        bench.coordinate("lifetime", mixed, live=True, rounds=5).result(DEADLINE)


@slow
@pytest.mark.parametrize(
    ("problem", "boards", "events"),
    [
        ("node-lifetimes", ["n1"], []),
        ("rates", ["base", "n3"], []),
        ("lifetime", ["n1", "n2"], [{"fail": "n2", "time": 2e7}, {"fail": "base", "time": 4e7}]),
    ],
)
def test_boards_follow_the_central_plan(bench, problem, boards, events):
    field = with_nodes(FIELD, n1={"battery": 2e4})
    ours, emulated = with_boards(bench, problem, field, boards, algorithm="central", events=events)
    assert ours.objective == pytest.approx(emulated.optimum, rel=1e-6)
    assert_same_operation(ours.operation, emulated.operation)


@pytest.mark.parametrize("boards", [["n2"], pytest.param(["base", "n1", "n2", "n3"], marks=slow)])
@pytest.mark.parametrize("victim", ["n1", pytest.param("n2", marks=slow)])
def test_boards_route_around_a_node_that_fails_and_back_when_it_returns(bench, boards, victim):
    events = [{"fail": victim, "round": 15}, {"return": victim, "round": 40}]
    ours, emulated = with_boards(
        bench, "lifetime", FIELD, boards, algorithm="min-power", events=events, operate=False
    )
    assert (ours.decisions, ours.rounds) == (emulated.decisions, emulated.rounds)


def test_the_coordinator_takes_the_battery_and_position_that_a_board_reports(bench):
    machine = "Pin = int\nclass ADC:\n def __init__(self, pin): pass\n def read_u16(self): return 39321\n"
    network = (
        "STA_IF = STAT_CONNECTING = 1\n"
        "class WLAN:\n up = False\n def __init__(self, _): pass\n def active(self, _): pass\n"
        " def status(self): return 0\n def isconnected(self): return self.up\n"
        " def connect(self, *login): self.up = login == ('lab', 'key')\n"
    )
    name = "é 3/+"
    field = with_nodes(FIELD, n3={"id": name})
    start_firmware(
        bench,
        facts_of(field, name) | {"y": 50},
        modules={"machine": machine, "network": network},
        gauge={"pin": 26, "divider": 2, "empty": 3.9, "full": 4.2},  # it reads 3.96 V
        wifi={"ssid": "lab", "password": "key"},
    )
    bench.hosts(1, scenario=external(field, name))
    result = bench.coordinate(scenario=external(field, name), algorithm="min-power", operate=False).result(
        DEADLINE
    )
    as_reported = with_nodes(field, **{name: {"y": 50, "battery": 1e4}})
    assert result.optimum == pytest.approx(motefield.solve("lifetime", as_reported).objective)
    assert result.optimum < 0.9 * motefield.solve("lifetime", field).objective


def test_a_board_says_which_algorithm_it_lacks_and_survives_junk(bench):
    watcher, mixed = bench.watcher(), external(FIELD, "n2")
    start_firmware(bench, facts_of(FIELD, "n2"))
    bench.hosts(1, scenario=mixed)
    until(lambda: watcher.latest("/n2/status"))
    junk = [b"\xff", b"[]", b'{"v":1}', b'{"v":1,"parts":2}', b'{"v":1,"order":"start","stage":3}']
    for payload in (*junk, b" " * 100_000, b'{"v":2,"order":"close"}'):
        watcher.publish("motefield/lab/orders/n2", payload)
    counts = {"malformed": len(junk), "oversized": 1, "wrong_version": 1}
    until(lambda: watcher.latest("/n2/status").get("rejected") == counts, "the board's counts")
    with pytest.raises(
        motefield.RunError, match="the board n2, with node n2, cannot run admm; choose from sub"
    ):
        bench.coordinate(scenario=mixed, algorithm="admm").result(DEADLINE)
    assert not any(b'"start"' in payload and b"admm" in payload for _, payload in watcher.heard)
    assert bench.coordinate(scenario=mixed, algorithm="min-power", operate=False).result(DEADLINE).objective


def paced_run(bench, among=1, **config):
    watcher, mixed = bench.watcher(), external(FIELD, "n2")
    board = start_firmware(bench, facts_of(FIELD, "n2"), **config)
    bench.hosts(among, scenario=mixed)
    settings = {"algorithm": "min-power", "parameters": {"repeats": 100}, "operate": False}
    run = bench.coordinate(scenario=mixed, pace=0.02, patience=8, **settings)
    watcher.reached(5)
    return board, watcher, run, settings


@slow
def test_rounds_go_on_without_a_late_board_which_then_catches_up(bench):
    board, watcher, run, settings = paced_run(bench, among=3, round_deadline=0.4)
    board.send_signal(signal.SIGSTOP)
    time.sleep(1)  # past the deadline, even if the watcher is some rounds behind
    watcher.reached(watcher.reached(5)["round"] + 3)
    board.send_signal(signal.SIGCONT)
    result = run.result(DEADLINE)
    assert (result.repeatable, result.lost, result.stop_reason) == (False, [], "converged")
    assert result.decisions == motefield.run("lifetime", FIELD, bus="memory", **settings).decisions


@slow
def test_data_that_a_late_board_never_gets_through_is_counted_as_lost(bench):
    watcher, mixed = bench.watcher(), external(FIELD, "n2")
    board = start_firmware(bench, facts_of(FIELD, "n2"), round_deadline=0.3)
    bench.hosts(1, scenario=mixed)
    run = bench.coordinate(scenario=mixed, algorithm="central", pace=0.005)
    watcher.reached(20, stage=1)
    board.send_signal(signal.SIGSTOP)
    watcher.reached(watcher.reached(20, stage=1)["round"] + 8, stage=1)
    board.send_signal(signal.SIGCONT)
    result = run.result(DEADLINE)
    books = result.operation
    assert books.lost > 0
    assert books.generated == pytest.approx(books.delivered + books.lost, rel=1e-12)
    assert "misses a round's deadline" in " ".join(result.notes)


@slow
def test_a_board_that_dies_is_lost_and_the_rest_route_around_it(bench):
    board, _, run, _ = paced_run(bench, round_deadline=0.4)
    board.kill()
    result = run.result(DEADLINE)
    assert (result.lost, result.decisions["n3"]["shares"]) == (["n2"], {"n1": 1.0})


@slow
def test_a_board_finds_a_restarted_broker_again(bench):
    _, _, run, settings = paced_run(bench)
    bench.broker.stop()
    time.sleep(1)
    bench.broker.start()
    result, emulated = run.result(DEADLINE), motefield.run("lifetime", FIELD, bus="memory", **settings)
    assert (result.decisions, result.rounds, result.repeatable) == (emulated.decisions, emulated.rounds, True)


def test_names_too_long_for_a_packet_are_refused(bench):
    watcher, network = bench.watcher(), "x" * 190
    alone = FIELD | {"nodes": FIELD["nodes"][:2]}
    run = bench.coordinate(scenario=alone, algorithm="central", network=network)
    until(lambda: watcher.latest("/run"))
    watcher.publish(
        f"motefield/{network}/from/d/status", {"v": 1, "boot": "b", "state": "idle", "packet_limit": 256}
    )
    for node in alone["nodes"]:
        watcher.publish(f"motefield/{network}/from/d/node/{node['id']}", node | {"v": 1, "boot": "b"})
    with pytest.raises(motefield.RunError, match="host d takes packets of 256 bytes, too few"):
        run.result(DEADLINE)


def test_a_board_and_the_hosts_stop_together_at_the_last_round(bench):
    settings = {"algorithm": "min-power", "rounds": 5, "operate": False}
    ours, emulated = with_boards(bench, "lifetime", FIELD, ["n2"], among=2, **settings)
    assert (ours.stop_reason, ours.rounds, ours.repeatable) == ("out_of_rounds", 5, True)
    assert (ours.decisions, ours.messages) == (emulated.decisions, emulated.messages)
