"""Brokers as they come: with a limit on packets, and with Nagle's algorithm."""

import random

import pytest
from pydantic import TypeAdapter

import motefield
from motefield_protocol.codec import Reader, encode, split
from motefield_protocol.messages import Request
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


@pytest.mark.parametrize("seed", range(5))
def test_parts_fit_the_limit_whatever_the_text(seed):
    rng = random.Random(seed)
    message, limit = Request(fail="".join(rng.choices('a"\\\né😀', k=3000))), rng.randint(128, 2000)
    parts, reader = split(encode(message), "topic", limit), Reader()
    assert max(map(len, parts)) + len("topic") + 7 <= limit
    assert [reader.read(TypeAdapter(Request), "topic", part) for part in parts][-1] == message


@pytest.mark.parametrize("nodelay", ["true", "false"])
def test_a_note_says_when_the_broker_adds_nagles_delay(tmp_path, nodelay):
    with mosquitto(tmp_path, ["allow_anonymous true", f"set_tcp_nodelay {nodelay}"]) as broker:
        result = motefield.run("lifetime", line_network(2), broker=broker.url, **SETTINGS)
    assert ("set_tcp_nodelay" in " ".join(result.notes)) == (nodelay == "false")
