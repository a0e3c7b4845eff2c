"""`motefield agent` and `motefield coordinator`, as a user starts them."""

import sys

import pytest

import motefield
from support.deploy import CHATTER, DEADLINE, LAB, digest_in_memory, until

NOWHERE = "mqtt://127.0.0.1:1"


@pytest.mark.slow
def test_the_pieces_start_in_any_order_from_flags_or_the_environment(bench):
    bench.broker.stop()
    health = bench.folder / "healthy"
    shared = {"SCENARIO": bench.scenario_file(), "BROKER": bench.broker.url, "ALGORITHM": CHATTER}

    def environment(**own):
        return {f"MOTEFIELD_{name}": str(value) for name, value in (shared | own).items()}

    run = environment(PROBLEM="lifetime", SET="repeats=5", LOSS=0.1, OPERATE="false", JSON=1)
    coordinator = bench.motefield("coordinator", environment=run)
    by_flags = ("--node", "base", "--node", "n1", "--algorithm", CHATTER, "--broker", bench.broker.url)
    agents = [
        bench.motefield("agent", shared["SCENARIO"], *by_flags),
        bench.motefield("agent", environment=environment(HOSTS=3, NAME="h2", HEALTH_FILE=health)),
        bench.host("h3"),
    ]
    until(lambda: all("connecting to" in process.log for process in (coordinator, *agents)))
    assert not health.exists()
    bench.broker.start()
    assert coordinator.result()["digest"] == digest_in_memory(5)
    assert health.exists()
    for agent in agents:
        agent.terminate()
    assert [agent.wait(DEADLINE) for agent in agents] == [0, 0, 0]
    assert not any("Traceback" in agent.log for agent in agents)


def test_an_agent_that_is_still_waiting_for_its_broker_stops_cleanly(bench):
    bench.broker.stop()
    agent = bench.host("h1")
    until(lambda: "connecting to" in agent.log)
    agent.terminate()
    assert agent.wait(DEADLINE) == 0


def test_the_bus_cannot_make_a_host_load_a_file(bench):
    other = bench.folder / "other.py"
    other.write_text(
        "from motefield_agents.problems.routing.min_power import MinPower\nclass Other(MinPower): pass\n"
    )
    bench.hosts(1)
    with pytest.raises(motefield.RunError, match="host h1 was not started with the algorithm"):
        bench.coordinate(algorithm=f"{other}:Other").result(DEADLINE)


def test_a_node_that_two_hosts_carry_is_named(bench):
    watcher = bench.watcher()
    bench.host("h1", among=1), bench.host("h3")
    until(lambda: watcher.latest("/h1/node/n5") and watcher.latest("/h3/node/n5"))
    run = bench.coordinate(algorithm="central")
    with pytest.raises(motefield.RunError, match=r"node n[45] is announced by more than one host"):
        run.result(DEADLINE)


def test_a_broker_that_never_comes_is_named():
    with pytest.raises(motefield.RunError, match=f"cannot reach the broker at {NOWHERE}"):
        motefield.coordinate("lifetime", LAB, algorithm="central", broker=NOWHERE, wait=0.3)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"nodes": ["n9"]}, "unknown node 'n9'"),
        ({"hosts": 3}, "the name says which this is: h1 to h3"),
        ({"hosts": 3, "nodes": ["n1"]}, "not both"),
        ({"host_file": "h1.json"}, "either a scenario or a host file"),
        ({"name": ""}, "a host's name has 1 to 200 characters"),
        ({"wait": float("nan")}, "wait must be"),
        ({"algorithms": ["absent.py:Mine"]}, "absent.py: no such file"),
    ],
)
def test_an_agent_refuses_bad_settings_before_it_connects(options, complaint):
    with pytest.raises(motefield.InputError, match=complaint):
        motefield.serve_agents(LAB, broker=NOWHERE, **{"wait": 0} | options)


def test_a_damaged_host_file_is_named_with_the_place(bench):
    file = bench.folder / "h1.json"
    file.write_text(
        '{"version": 1, "network": "lab", "host": "h1", "nodes": [{"role": "sensor", "x": 0, "y": 0}]}'
    )
    agent = bench.start(sys.executable, "-m", "motefield_agents", file, "--broker", bench.broker.url)
    assert agent.wait(DEADLINE) == 2
    assert agent.log == f"motefield: {file}: not a host file: nodes: 0: id: Field required\n"
