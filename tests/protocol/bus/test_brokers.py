"""Brokers as they come: with a limit on packets, and with Nagle's algorithm."""

import pytest

import motefield
from support.mosquitto import mosquitto
from support.networks import line_network, random_network

SETTINGS = {"algorithm": "min-power", "rounds": 2, "operate": False}


@pytest.mark.parametrize(
    ("limit", "nodes", "hosts"), [(20_000, 60, 2), pytest.param(1_000_000, 450, 1, marks=pytest.mark.slow)]
)
def test_a_run_fits_itself_to_the_brokers_packet_limit(tmp_path, limit, nodes, hosts):
    network = random_network(nodes, radio_range=None)
    with mosquitto(tmp_path, ["allow_anonymous true", f"max_packet_size {limit}"]) as broker:
        result = motefield.run("lifetime", network, broker=broker.url, hosts=hosts, **SETTINGS)
    assert (result.digest, result.lost) == (
        motefield.run("lifetime", network, bus="memory", **SETTINGS).digest,
        [],
    )


@pytest.mark.parametrize("nodelay", ["true", "false"])
def test_a_note_says_when_the_broker_adds_nagles_delay(tmp_path, nodelay):
    with mosquitto(tmp_path, ["allow_anonymous true", f"set_tcp_nodelay {nodelay}"]) as broker:
        result = motefield.run("lifetime", line_network(2), broker=broker.url, **SETTINGS)
    assert ("set_tcp_nodelay" in " ".join(result.notes)) == (nodelay == "false")
