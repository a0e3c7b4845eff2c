"""One seed gives one digest, wherever the agents run."""

import asyncio
import subprocess

import pytest

import motefield
from support.mosquitto import mosquitto
from support.networks import random_network
from support.programs import Gossip
from support.rounding import nudge_the_nodes_sums

HARSH = {
    "loss": 0.2,
    "burst": 3,
    "delay": 1,
    "jitter": 2,
    "sleep": 0.1,
    "events": [{"round": 9, "fail": "n3"}, {"round": 20, "return": "n3"}, {"round": 12, "join": "n8"}],
}


def outcome(result):
    return result.digest, result.rounds, result.messages, result.bytes, result.joules, result.dropped


def gossip(scenario="afn-10", **options):
    return motefield.run("lifetime", scenario, algorithm=Gossip, operate=False, **HARSH | options)


@pytest.mark.slow
def test_the_demo_algorithm_gives_one_digest_on_every_bus(tmp_path):
    def run(**venue):
        return motefield.run("lifetime", "afn-10", seed=7, loss=0.1, rounds=150, events=[end], **venue)

    end = {"fail": "base", "time": "46 days"}  # just past the optimal lifetime

    expected = run(bus="memory")
    assert expected.operation.deaths
    with mosquitto(tmp_path) as broker:
        for venue in ({}, {"hosts": 2}, {"broker": broker.url, "hosts": 2}):
            result = run(**venue)
            assert outcome(result) == outcome(expected), venue
            assert result.operation == expected.operation
            assert result.repeatable


@pytest.mark.parametrize("seed", range(3))
def test_the_number_of_hosts_changes_nothing(seed):
    network = random_network(14, seed)
    one, *many = (gossip(network, bus="memory", hosts=hosts, seed=seed) for hosts in (1, 4, 15))
    assert one.dropped > 0
    assert [outcome(result) for result in many] == [outcome(one)] * 2


def test_another_seed_gives_another_digest():
    assert gossip(bus="memory", seed=1).digest != gossip(bus="memory", seed=2).digest


def test_ids_that_are_special_in_topics_cross_a_real_broker():
    network = random_network(8)
    for node, name in zip(network["nodes"][1:], ["a/#+ ü", "*", "$SYS", "x.y>", '"', "%41"], strict=False):
        node["id"] = name
    assert outcome(gossip(network, events=[], hosts=2)) == outcome(gossip(network, events=[], bus="memory"))


def test_a_run_leaves_nothing_on_the_broker_for_the_next(tmp_path):
    with mosquitto(tmp_path) as broker:
        first, second = (gossip(broker=broker.url, network="same", seed=seed) for seed in (1, 2))
        listen = ["mosquitto_sub", "-p", str(broker.port), "-t", "#", "-v", "-W", "1"]
        assert subprocess.run(listen, capture_output=True, check=False).stdout == b""
    assert outcome(second) == outcome(gossip(bus="memory", seed=2)) != outcome(first)


async def test_it_runs_inside_a_running_event_loop_with_a_class_made_on_the_spot():
    class InNotebook(Gossip):
        pass

    assert asyncio.get_running_loop().is_running()
    result = motefield.run("lifetime", "afn-10", algorithm=InNotebook, operate=False, **HARSH)
    assert outcome(result) == outcome(gossip(bus="memory"))


@pytest.mark.parametrize(
    ("problem", "scenario", "options"),
    [
        ("lifetime", "afn-10", {"rounds": 60, "events": [{"fail": "base", "time": "46 days"}]}),
        ("relay-placement", "relay-10", {"rounds": 150}),
        ("base-placement", "static-3", {"rounds": 600, "operate": False}),
    ],
)
@pytest.mark.slow
def test_the_digest_does_not_depend_on_how_python_rounds_a_sum(problem, scenario, options, monkeypatch):
    plain = motefield.run(problem, scenario, bus="memory", **options)
    nudge_the_nodes_sums(monkeypatch)
    assert motefield.run(problem, scenario, bus="memory", **options).digest == plain.digest
