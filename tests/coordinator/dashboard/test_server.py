import asyncio
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise

import psutil
import pytest

import motefield
from motefield.dashboard.feed import History
from motefield.dashboard.server import watching
from motefield.dashboard.view import Catalogue, Query
from motefield_protocol.bus.base import MemoryBus
from motefield_protocol.codec import encode
from motefield_protocol.messages import HostStatus, NodeState, Progress, RunStatus
from motefield_protocol.topics import Topics
from support.browser import until
from support.command import MOTEFIELD
from support.dashboard import Visitor, going_on
from support.mosquitto import mosquitto
from support.study import FORMULA, MARKUP, VERSION_1, WILDCARDS, contents, lasting_diamond

SLOWLY = {"algorithm": "min-power", "pace": 0.05}


@pytest.fixture
def dashboard():
    with motefield.Dashboard(port=0) as one:
        yield one


@pytest.fixture(scope="module")
def replay():
    with motefield.Dashboard(VERSION_1 / "run", port=0, allow_hosts=["Lab.example"]) as one:
        yield Visitor(one.url)


def test_it_listens_on_loopback_only(replay):
    port = int(replay.address.rpartition(":")[2])
    sockets = [one for one in psutil.Process().net_connections() if one.status == psutil.CONN_LISTEN]
    assert [one.laddr.ip for one in sockets if one.laddr.port == port] == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]:1", 200),
        ("lab.example", 200),
        ("localhost.other.example", 403),
        ("[", 403),
    ],
)
def test_it_answers_only_to_its_own_names(host, status, replay):
    assert [replay.ask("GET", path, headers={"Host": host})[0].status for path in ("/", "/state")] == [
        status
    ] * 2


def test_it_serves_only_its_own_files_and_forbids_framing(replay):
    assert "frame-ancestors 'none'" in replay.ask("GET", "/")[0].getheader("Content-Security-Policy")
    assert replay.ask("GET", "/static/..%2Fsite.py")[0].status == 404
    assert replay.ask("GET", "/state?place=soon")[0].status == 400


def test_a_replay_has_each_recorded_moment_and_takes_no_commands(replay):
    record = motefield.load_record(VERSION_1 / "run")
    assert replay.state()["length"] == len(record.states)
    progress, nodes = record.states[20]
    moment = replay.state(place=20)["moment"]
    assert moment["progress"]["time"] == progress.time
    assert moment["charge"][1] == pytest.approx(nodes[MARKUP].battery / 5e4, abs=1e-3)
    assert replay.flows(place=20) == {(WILDCARDS, MARKUP): 200, (MARKUP, "base"): 400, (FORMULA, "base"): 200}
    assert replay.fail(FORMULA) == 409


def test_a_page_is_not_sent_what_it_has(replay):
    first = replay.state()
    assert not {"nodes", "moment"} & replay.state(layout=first["layout"], stamp=first["stamp"]).keys()


def test_a_port_in_use_is_named(replay):
    with pytest.raises(motefield.InputError, match=r"cannot listen on 127\.0\.0\.1, port \d+"):
        motefield.Dashboard(port=int(replay.address.rpartition(":")[2]))


def test_only_its_own_page_can_fail_a_node_and_then_the_rest_adapt(dashboard):
    visitor = Visitor(dashboard.url)
    with going_on("lifetime", lasting_diamond(), bus="memory", dashboard=dashboard, **SLOWLY):
        until(lambda: visitor.state().get("state") == "operating" and (WILDCARDS, MARKUP) in visitor.flows())
        for origin in (None, "null", "http://other.example", "http://127.0.0.1:1"):
            assert visitor.fail(FORMULA, {"Origin": origin}) == 403
        for token in (None, "guess", "ü"):
            assert visitor.fail(FORMULA, {"X-Motefield-Token": token}) == 403
        assert visitor.fail("nobody") == 404
        assert visitor.fail(MARKUP) == 202
        until(lambda: visitor.flows() == {(WILDCARDS, FORMULA): 200, (FORMULA, "base"): 400})
        assert visitor.state(node=FORMULA)["moment"]["node"]["alive"]
    until(lambda: visitor.state()["state"] == "stopped")


@pytest.mark.parametrize(
    ("problem", "scenario", "algorithm", "node"),
    [("lifetime", "afn-10", "primal-dual", "n7"), ("relay-assignment", "relay-10", "auction", "r2")],
)
def test_a_node_failed_while_deciding_leaves_the_rest_to_find_their_own_optimum(
    problem, scenario, algorithm, node, dashboard
):
    visitor, answers, whole = Visitor(dashboard.url), [], motefield.load_scenario(scenario)

    def press_once(progress):
        if progress.round >= 30 and not answers:
            answers.append(visitor.fail(node))

    options = {"algorithm": algorithm, "bus": "memory", "operate": False, "pace": 0}
    result = motefield.run(problem, whole, dashboard=dashboard, progress=press_once, **options)
    rest = motefield.solve(problem, whole.with_nodes(one for one in whole.nodes if one.id != node))
    assert answers == [202] and not result.repeatable
    assert result.objective == pytest.approx(rest.objective, rel=0.01)
    assert visitor.flows() and not any(node in link for link in visitor.flows())


def test_watching_changes_nothing_and_each_run_stays_to_be_seen(dashboard):
    visitor, runs = Visitor(dashboard.url), [("lifetime", "static-3"), ("relay-assignment", "relay-10")]
    options = {"algorithm": "central", "bus": "memory", "network": "same", "pace": 0}
    results = [motefield.run(*run, dashboard=dashboard, **options) for run in runs]
    assert results[1].digest == motefield.run(*runs[1], **options).digest
    for (key, _), result in zip(visitor.state()["runs"], results, strict=True):
        state = visitor.state(run=key)
        assert (state["state"], state["moment"]["progress"]) == ("finished", result.trace[-1].model_dump())
        assert state["nodes"]["ids"] and len(state["nodes"]["ids"]) == len(result.scenario.nodes)
    for place in (0, 5):  # as planned, and in operation: each of ten edge nodes sends one packet a period
        arriving = [amount for (_, to), amount in visitor.flows(place=place).items() if to == "base"]
        assert sum(arriving) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("state", ["finished", "failed"])
async def test_a_heartbeat_still_on_its_way_as_a_run_ends_is_not_taken_for_a_new_run(state, dashboard):
    visitor, bus, topics = Visitor(dashboard.url), MemoryBus(), Topics("lab")
    heartbeat = encode(RunStatus(run="r", scenario="s", problem="lifetime", algorithm="a", state=state))
    with suppress(motefield.RunError):
        async with watching(dashboard, bus, "lab"):
            bus.publish(topics.node("h", "n"), encode(NodeState(id="n", role="sensor", x=0, y=0, boot="b")))
            bus.publish(topics.run, heartbeat)
            await asyncio.sleep(0)
            assert visitor.state()["state"] == state
            bus.publish(topics.run, heartbeat)
            bus.publish(topics.run, b"")
            if state == "failed":
                raise motefield.RunError("it failed")
    await asyncio.sleep(0)
    shown = visitor.state()
    assert (len(shown["runs"]), shown["state"], shown["nodes"]["ids"]) == (1, state, ["n"])


@pytest.mark.slow
def test_the_service_may_start_before_the_broker_and_follows_its_network(tmp_path):
    with mosquitto(tmp_path) as broker:
        broker.stop()
        url = broker.url.replace("//", "//user:hunter2@")
        environment = os.environ | {"MOTEFIELD_BROKER": url, "MOTEFIELD_NETWORK": WILDCARDS}
        command = [*MOTEFIELD, "dashboard", "--port=0"]
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as service:
            try:
                visitor = Visitor(re.search(r"http://\S+", service.stderr.readline())[0])
                assert visitor.state()["notice"] == f"Waiting for the broker at {broker.url}."
                broker.start()
                with going_on(
                    "lifetime", lasting_diamond(), broker=url, network=WILDCARDS, out=tmp_path / "r", **SLOWLY
                ):
                    until(lambda: visitor.state().get("state") == "operating")
                    assert visitor.fail(WILDCARDS) == 202
                    until(lambda: visitor.flows() == {(MARKUP, "base"): 200, (FORMULA, "base"): 200})
                service.terminate()
                assert service.wait(60) == 0
            finally:
                service.kill()
    assert not any(b"hunter2" in content for content in contents(tmp_path / "r").values())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_on_a_terminal_the_run_waits_for_the_page_which_then_outlasts_it():
    ours, theirs = os.openpty()
    flags = ["--algorithm=min-power", "--no-operate", "--dashboard", "--json"]
    streams = {"stdin": theirs, "stderr": theirs, "stdout": subprocess.PIPE}
    with (
        open(ours) as terminal,
        subprocess.Popen([*MOTEFIELD, "run", "lifetime", "afn-10", *flags], **streams) as run,
    ):
        try:
            os.close(theirs)
            visitor = Visitor(re.search(r"http://\S+", terminal.readline())[0])
            assert "notice" in visitor.state()
            next(line for line in terminal if "Ctrl-C" in line)
            assert visitor.state()["state"] == "finished"
            run.send_signal(signal.SIGINT)
            assert run.wait(60) == 0
            assert b'"digest"' in run.stdout.read()
        finally:
            run.kill()


def test_noise_on_the_bus_is_ignored_and_a_silent_coordinator_is_noticed(monkeypatch):
    catalogue, topics = Catalogue(), Topics("lab")
    status = RunStatus(
        run="r", scenario="s", problem="one of a later release", algorithm="a", state="deciding"
    )
    state = NodeState(id="n", role="sensor", x=0, y=0, boot="b")
    heard = [(topics.node("h", "n"), encode(state)), (topics.run, encode(status))]
    heard += [(topic, noise) for topic in (topics.run, topics.report("h")) for noise in (b"\xff", b'{"v":1}')]
    for topic, payload in heard:
        catalogue.hear(topic, payload, publish=print)
    answer = catalogue.answer(Query(node="n"))
    assert (answer["commands"], answer["notice"], answer["moment"]["node"]["alive"]) == (True, "", True)
    monkeypatch.setattr("motefield.dashboard.feed.SECONDS_UNTIL_SILENT", -1)
    answer = catalogue.answer(Query())
    assert not answer["commands"] and "No word" in answer["notice"]


@pytest.mark.parametrize("order", [1, -1])
def test_what_a_killed_host_left_on_the_broker_is_not_shown(order):
    catalogue, topics = Catalogue(), Topics("lab")
    heard = [
        (topics.node(name, name), NodeState(id=name, role="sensor", x=0, y=0, boot="b")) for name in "ab"
    ]
    heard.append((topics.status("a"), HostStatus(boot="b", state="offline")))
    for topic, message in heard[::order]:
        catalogue.hear(topic, encode(message), publish=print)
    assert catalogue.answer(Query())["nodes"]["ids"] == ["b"]


def test_a_long_live_run_keeps_a_bounded_number_of_frames_from_all_of_it():
    history = History(source="", nodes=dict.fromkeys(map(str, range(1000))))
    for round in range(1, 5001):
        history.advance(Progress(phase="deciding", round=round, alive=1))
    rounds = [history.at(place)[0].round for place in range(history.length)]
    assert 25 <= len(rounds) <= 51
    assert (rounds[0], rounds[-1]) == (1, 5000)
    assert max(later - earlier for earlier, later in pairwise(rounds)) < 400
