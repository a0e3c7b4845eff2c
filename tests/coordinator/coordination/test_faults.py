"""Break the broker, the links, the hosts and the coordinator in the middle of runs on a real Mosquitto."""

import json
import time

import pytest

import motefield
from support.deploy import DEADLINE, LAB, chatter, digest_in_memory, in_background, until

PACE = 0.02
ROUNDS = 80
slow = pytest.mark.slow


def test_the_test_algorithm_notices_a_single_lost_message():
    settings = chatter(5) | {"loss": None, "bus": "memory"}
    whole, lossy = (motefield.run("lifetime", LAB, **settings | {"loss": loss}) for loss in (None, 0.02))
    assert 0 < lossy.dropped < 5
    assert (lossy.messages, lossy.decisions) == (whole.messages, whole.decisions)
    assert lossy.digest != whole.digest


def test_restarting_the_broker_leaves_the_digest_unchanged(bench):
    hosts, watcher = bench.hosts(), bench.watcher()
    run = bench.coordinate(**chatter(ROUNDS), pace=PACE)
    watcher.reached(10)
    bench.broker.stop()
    time.sleep(1)
    assert not run.done()
    bench.broker.start()
    result = run.result(DEADLINE)
    assert (result.digest, result.repeatable, result.lost) == (digest_in_memory(ROUNDS), True, [])
    assert all("reconnecting" in host.log for host in hosts)


@slow
def test_an_outage_longer_than_the_patience_loses_no_host_even_while_operating(bench):
    bench.hosts()
    watcher = bench.watcher()
    run = bench.coordinate(**chatter(5, operate=True), pace=PACE, patience=4)
    watcher.reached(10, stage=1)
    bench.broker.stop()
    time.sleep(6)
    assert not run.done()
    bench.broker.start()
    result = run.result(DEADLINE)
    assert (result.digest, result.lost) == (digest_in_memory(5, operate=True), [])


@pytest.mark.parametrize("fault", ["cut", "stalled"])
@slow
def test_cutting_one_host_off_for_a_few_seconds_leaves_the_digest_unchanged(bench, fault):
    cable, watcher = bench.cable(), bench.watcher()
    bench.host("h1"), bench.host("h2", url=cable.url), bench.host("h3")
    run = bench.coordinate(**chatter(ROUNDS), pace=PACE)
    watcher.reached(10)
    cable.state = fault
    time.sleep(3)
    assert watcher.reached(10)["again"], "the others should be waiting for it"
    cable.state = "whole"
    result = run.result(DEADLINE)
    assert (result.digest, result.repeatable) == (digest_in_memory(ROUNDS), True)


@slow
def test_the_algorithm_outlives_its_coordinator_and_a_new_one_collects_the_result(bench):
    bench.hosts()
    watcher = bench.watcher()
    first = bench.coordinator(ROUNDS, "--no-operate", "--pace", PACE)
    stage = watcher.reached(5)["stage"]
    first.kill()
    first.wait()
    assert watcher.reached(5)["round"] < ROUNDS
    until(lambda: all(watcher.latest(f"/h{n}/status")["state"] == "finished" for n in (1, 2, 3)))
    watcher.heard.clear()
    result = bench.coordinate(scenario=bench.scenario_file(), **chatter(ROUNDS)).result(DEADLINE)
    assert result.digest == digest_in_memory(ROUNDS)
    reports = [json.loads(payload) for topic, payload in watcher.heard if topic.endswith("/report")]
    assert {report["stage"] for report in reports} == {stage}, "it should be collected, not run again"


@slow
def test_a_coordinator_stopped_while_operating_is_taken_over_and_both_leave_a_record(bench):
    bench.hosts()
    watcher, out = bench.watcher(), bench.folder / "results"
    first = bench.coordinator(5, "--pace", PACE, "--out", out)
    stage = watcher.reached(20, stage=1)["stage"]
    first.terminate()
    assert first.wait(DEADLINE) == 0
    assert "Traceback" not in first.log
    result = bench.coordinator(5, "--out", out).result()
    assert result["digest"] == digest_in_memory(5, operate=True)
    assert watcher.reached(20, stage=1)["stage"] == stage
    assert [motefield.load_record(folder).state for folder in (out, out / "run-2")] == [
        "unfinished",
        "finished",
    ]


@slow
def test_a_killed_host_is_reported_lost_in_time_and_the_rest_finish(bench):
    patience = 4
    (_, _, victim), watcher = bench.hosts(), bench.watcher()
    run = bench.coordinate(**chatter(ROUNDS), pace=PACE, patience=patience)
    watcher.reached(10)
    victim.kill()
    killed_at = time.monotonic()
    assert until(lambda: watcher.latest("/run").get("lost")) == ["n4", "n5"]
    assert patience - 2 < time.monotonic() - killed_at < patience + 3
    result = run.result(DEADLINE)
    assert (result.lost, result.repeatable, result.stop_reason) == (["n4", "n5"], False, "converged")
    rest = motefield.solve("lifetime", LAB | {"nodes": LAB["nodes"][:4]}, method="min-power")
    assert result.objective == pytest.approx(rest.objective)


@pytest.mark.parametrize(
    ("victim", "nodes"), [(2, ["n4", "n5"]), pytest.param(0, ["base", "n1"], marks=slow)]
)
def test_the_tallies_add_up_when_a_host_is_killed_while_operating(bench, victim, nodes):
    hosts, watcher = bench.hosts(), bench.watcher()
    run = bench.coordinate(algorithm="central", pace=0.002, patience=4)
    watcher.reached(60, stage=1)
    hosts[victim].kill()
    result = run.result(DEADLINE)
    books = result.operation
    assert sorted(books.failures) == result.lost == nodes
    assert all(0 < time < result.objective for time in books.failures.values())
    assert books.lost >= 0
    assert books.generated == pytest.approx(books.delivered + books.lost, rel=1e-12)
    assert "last report" in " ".join(result.notes)


def test_a_run_is_closed_though_the_broker_is_busy_at_its_end(bench):
    bench.hosts(1)
    watcher, thawed = bench.watcher(), []

    def freeze():
        with bench.broker.frozen():
            time.sleep(3)
            thawed.append(True)

    def at_the_end(progress):
        if progress.round == last_round and not freezing:
            freezing.append(in_background(freeze))
            time.sleep(0.1)

    settings, freezing = {"algorithm": "central", "operate": False}, []
    last_round = motefield.run("lifetime", LAB, bus="memory", **settings).rounds
    bench.coordinate(**settings, progress=at_the_end).result(DEADLINE)
    assert thawed
    until(lambda: watcher.latest("/run")["state"] == "finished")
    until(lambda: watcher.latest("/h1/status")["state"] == "idle")


@pytest.mark.slow
def test_a_finished_run_is_not_taken_over_from_a_host_that_missed_its_end(bench):
    bench.hosts(1)
    watcher = bench.watcher()
    first = bench.coordinator(20, "--no-operate", "--pace", PACE)
    stage = watcher.reached(2)["stage"]
    first.kill()
    until(lambda: watcher.latest("/h1/status")["state"] == "finished")
    over = json.dumps(watcher.latest("/run") | {"state": "finished"})
    watcher.client.publish("motefield/lab/run", over, qos=1, retain=True).wait_for_publish(DEADLINE)
    assert bench.coordinator(20, "--no-operate").result()["notes"] == []
    assert watcher.reached(2)["stage"] != stage


def test_a_host_stops_cleanly_on_sigterm_and_is_not_waited_for(bench):
    (_, leaver, _), watcher = bench.hosts(), bench.watcher()
    run = bench.coordinate(**chatter(ROUNDS), pace=PACE, patience=10 * DEADLINE)
    watcher.reached(10)
    leaver.terminate()
    assert leaver.wait(DEADLINE) == 0
    result = run.result(DEADLINE)
    assert result.lost == ["n2", "n3"]
    assert result.decisions["n4"]["shares"] == {"n1": 1.0}
    late = bench.watcher()
    until(lambda: late.latest("/h3/node/n5") and late.latest("/run"))
    assert not [topic for topic, _ in late.heard if "/from/h2/" in topic]


@slow
def test_a_host_that_comes_back_too_late_stays_lost_and_serves_the_next_run(bench):
    cable, watcher = bench.cable(), bench.watcher()
    bench.host("h1"), bench.host("h2"), bench.host("h3", url=cable.url)
    run = bench.coordinate(**chatter(250), pace=PACE, patience=4)
    watcher.reached(10)
    cable.state = "cut"
    until(lambda: watcher.latest("/run").get("lost"))
    cable.state = "whole"
    result = run.result(DEADLINE)
    assert (result.lost, result.stop_reason) == (["n4", "n5"], "converged")
    assert bench.coordinate(**chatter(5)).result(DEADLINE).digest == digest_in_memory(5)


@slow
def test_a_run_is_taken_over_though_a_host_died_with_its_coordinator(bench):
    (_, _, victim), watcher = bench.hosts(), bench.watcher()
    flags = ("--no-operate", "--pace", PACE, "--patience", 4)
    first = bench.coordinator(ROUNDS, *flags)
    watcher.reached(5)
    first.kill()
    victim.kill()
    result = bench.coordinator(ROUNDS, *flags).result()
    assert result["lost"] == ["n4", "n5"]
    assert result["objective"] > 0


@slow
def test_a_run_begins_again_if_a_host_was_restarted_with_its_coordinator(bench):
    (_, _, victim), watcher = bench.hosts(), bench.watcher()
    first = bench.coordinator(ROUNDS, "--no-operate", "--pace", PACE)
    watcher.reached(5)
    first.kill()
    victim.kill()
    bench.host("h3")
    until(lambda: watcher.latest("/h3/status")["state"] == "idle")
    result = bench.coordinator(ROUNDS, "--no-operate").result()
    assert (result["digest"], result["lost"]) == (digest_in_memory(ROUNDS), [])


def test_a_host_that_never_comes_is_named(bench):
    watcher = bench.watcher()
    bench.host("h1"), bench.host("h3")
    until(lambda: watcher.latest("/node/n1") and watcher.latest("/node/n5"))
    with pytest.raises(motefield.RunError, match=r"no word within 1 s from host h2 \(with n2, n3\)$"):
        bench.coordinate(**chatter(5), hosts=3, wait=1).result(DEADLINE)


def test_a_host_that_beats_but_never_takes_its_command_is_lost(bench):
    watcher = bench.watcher()
    bench.host("h1"), bench.host("h2")
    run = bench.coordinate(algorithm="central", operate=False, patience=2)

    def beat():
        watcher.publish("motefield/lab/from/h3/status", {"v": 1, "boot": "b", "state": "idle"})
        for node in LAB["nodes"][4:]:
            watcher.publish(f"motefield/lab/from/h3/node/{node['id']}", node | {"v": 1, "boot": "b"})
        time.sleep(0.2)
        return run.done()

    until(beat)
    assert run.result().lost == ["n4", "n5"]


def test_two_runs_on_one_broker_do_not_disturb_each_other(bench):
    watcher = bench.watcher()
    for network in ("lab", "lab/+ #"):
        bench.host("h1", among=1, network=network)
    until(lambda: len({topic for topic, _ in watcher.heard if topic.endswith("/status")}) == 2)
    one = bench.coordinate(**chatter(ROUNDS), pace=PACE)
    watcher.reached(2)
    other = bench.coordinate(**chatter(5), network="lab/+ #")
    assert other.result(DEADLINE).digest == digest_in_memory(5)
    assert one.result(DEADLINE).digest == digest_in_memory(ROUNDS)


def test_a_second_coordinator_gives_way_to_a_living_one(bench):
    watcher = bench.watcher()
    first = bench.coordinate(**chatter(5))
    until(lambda: watcher.latest("/run"))
    with pytest.raises(motefield.RunError, match="the network lab has a coordinator already"):
        bench.coordinate(algorithm="central").result(DEADLINE)
    bench.host("h1", among=1)
    assert first.result(DEADLINE).digest == digest_in_memory(5)
    assert not any(b'"failed"' in payload for _, payload in watcher.heard)


@slow
def test_replan_waits_for_a_coordinator_that_takes_the_run_over(bench):
    bench.hosts()
    watcher = bench.watcher()
    command = ["coordinator", "lifetime", bench.scenario_file(), "--broker", bench.broker.url, "--json"]
    command += ["--algorithm", "replan", "--steps", 300, "--set", "every=40"]
    first = bench.motefield(*command, "--pace", PACE)
    watcher.reached(60)
    first.kill()
    first.wait()
    result = bench.motefield(*command).result()
    assert 0 < result["net_gap"] < 0.3
    assert not result["repeatable"], "the new coordinator polls the nodes again"
