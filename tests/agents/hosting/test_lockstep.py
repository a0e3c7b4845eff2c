"""The round protocol without a bus, under worse delivery than any broker gives."""

import random

import pytest

from motefield import load_scenario
from motefield.coordination.commands import start_commands
from motefield.coordination.job import prepare
from motefield_agents.hosting.lockstep import Lockstep
from motefield_protocol.messages import Bundle, Peer
from support.networks import line_network


def locksteps(sensors, boards=()):
    """Return a host for each node of a line, in which each hears only the next."""
    job = prepare("lifetime", load_scenario(line_network(sensors)), algorithm="min-power")
    names = [node.id for node in job.scenario.nodes]
    peers = {name: Peer(boot=name, round_deadline=1 if name in boards else None) for name in names}
    commands = start_commands(
        job, job.scenario, "r.0", job.decide_task(), {name: name for name in names}, peers
    )
    return {name: Lockstep(name, command) for name, command in commands.items()}


def nothing_for(peers):
    return dict.fromkeys(peers, b'"messages":[]')


@pytest.mark.parametrize("seed", range(10))
def test_all_hosts_end_in_one_round_though_bundles_are_lost_repeated_and_shuffled(seed):
    rng, hosts, air = random.Random(seed), locksteps(4), []
    busy_until = {name: rng.randrange(10) for name in hosts}

    def post(sender, sends):
        air.extend((sender, *send) for send in sends for _ in range(rng.choice([0, 1, 1, 2])))

    def play(name, host):
        over = host.count_quiet(busy=host.round <= busy_until[name])
        post(name, host.end() if over else host.send(nothing_for(host.peers)))

    for name, host in hosts.items():
        play(name, host)
    for _ in range(20_000):
        if not air:
            for name, host in hosts.items():
                post(name, [] if host.ended else host.send_again())
            continue
        sender, name, payload = air.pop(rng.randrange(len(air)))
        host, bundle = hosts[name], Bundle.model_validate_json(payload)
        if host.ended:
            post(name, host.answer(sender) if bundle.again else [])
        elif host.receive(sender, bundle) is None and not host.awaited:
            assert {one.round for one in host.advance()[0]} == {host.round - 1}
            play(name, host)
    outcomes = {(host.ended, host.round, host.missed_deadline) for host in hosts.values()}
    assert outcomes == {(True, max(busy_until.values()) + len(hosts), False)}


def test_a_board_that_is_always_late_is_lost_rather_than_waited_for_without_end():
    host = locksteps(1, boards=["n1"])["base"]
    for round in range(1, 30):
        host.receive("base", Bundle(stage="r.0", boot="base", round=round))
        host.elapse(1.0)
        host.advance()
        host.receive("n1", Bundle(stage="r.0", boot="n1", round=round))
    assert host.lost == ["n1"]


def test_a_board_that_is_late_and_then_finishes_is_not_lost():
    host = locksteps(1, boards=["n1"])["base"]
    for round in range(1, 30):
        host.receive("base", Bundle(stage="r.0", boot="base", round=round))
        host.elapse(1.0)
        host.advance()
        if round == 5:
            assert host.receive("n1", Bundle(stage="r.0", boot="n1", round=2, last=True)) is None
    assert (host.lost, host.peers) == ([], {"base"})


def test_hosts_that_only_boards_join_still_keep_in_step():
    hosts = locksteps(5, boards=["n1", "n2", "n3"])
    assert hosts["base"].peers == {"base", "n1", "n2", "n3", "n4"}
    assert all(name in hosts[peer].peers for name, host in hosts.items() for peer in host.peers)
