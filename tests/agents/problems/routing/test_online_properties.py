"""What holds for every online algorithm: no loops, no peeking, and books that balance."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.algorithms import assert_no_cycle
from support.networks import line_network
from support.online import BURSTS, ONLINE, kinds, online, watched

COUNT, STEPS = 8, 120
NODES = st.integers(1, COUNT).map("n{}".format)


@st.composite
def troubles(draw):
    """Link conditions, and nodes that fail. Some come back with no memory, a few of them at once."""
    events = []
    for node in draw(st.lists(NODES, max_size=3, unique=True)):
        failed = draw(st.integers(2, 60))
        events.append({"round": failed, "fail": node})
        if away := draw(st.sampled_from([1, 2, 3, 20, 0])):
            events.append({"round": failed + away, "return": node})
    return {
        "loss": draw(st.sampled_from([0.2, 0.5, 0])),
        "burst": draw(st.sampled_from([10, 2])),
        "delay": draw(st.integers(0, 2)),
        "jitter": draw(st.integers(0, 4)),
        "changes": draw(st.sampled_from([0, 6])),
        "seed": draw(st.integers(0, 99)),
        "events": events,
    }


@pytest.mark.parametrize("name", ONLINE)
@settings(max_examples=12)
@given(st.sampled_from(["ring", "grid", "bridged clusters", "several bases", "measured links"]), troubles())
def test_next_hops_never_form_a_loop_and_every_bit_and_joule_is_booked(name, kind, trouble):
    network = kinds(COUNT, trouble["seed"])[kind]
    algorithm, hops, _ = watched(name)
    result = online(network, algorithm, steps=STEPS, **trouble)
    assert len(hops) > 5
    for in_force in hops.values():
        assert_no_cycle(in_force)
    operation = result.operation
    assert operation.generated == pytest.approx(operation.delivered + operation.lost)
    assert sum(one["delivered"] for one in operation.sources.values()) == pytest.approx(operation.delivered)
    assert max(one["mean_hops"] or 0 for one in operation.sources.values()) <= COUNT
    for node in network["nodes"]:
        if node["role"] != "base":
            assert sum(operation.energy[node["id"]].values()) == pytest.approx(node["battery"])
    assert result.net_gap is None or result.net_gap > 0


def test_that_test_sees_the_loop_of_nodes_that_forget_their_stamps():
    algorithm, hops, _ = watched("online-prices")

    class Forgetful(algorithm):
        def step(self, round, inbox):
            self._stamp = 0
            return super().step(round, inbox)

    online(line_network(4), Forgetful, steps=STEPS, events=[{"round": 50, "fail": "n1"}])
    assert any(now.get("n2") == ["n3"] and now["n3"] == ["n2"] for now in hops.values())


@pytest.mark.parametrize("problem", ["lifetime", "rates", "fair-rates"])
def test_news_of_a_battery_travels_at_most_one_hop_a_step(problem):
    logs = []
    for joules in (5e4, 4e4):
        network = line_network(6)
        network["nodes"][1]["battery"] = 1e4  # so that the time step stays the same
        network["nodes"][3]["battery"] = joules
        algorithm, _, sent = watched("online-prices", problem)
        online(network, algorithm, problem, steps=60)
        logs.append(sent)
    first_differs = {}
    for round in sorted(logs[0].keys() & logs[1].keys()):
        for node in logs[0][round]:
            if logs[0][round][node] != logs[1][round].get(node):
                first_differs.setdefault(node, round)
    assert "n4" in first_differs
    for node, round in first_differs.items():
        assert round >= first_differs["n3"] + abs(3 - int(node[1:].replace("ase", "0")))


def outcome(result):
    return result.digest, result.rounds, result.messages, result.joules, result.objective, result.operation


@pytest.mark.parametrize("name", ONLINE)
@pytest.mark.parametrize(
    "venue", [{"hosts": 4}, pytest.param({"bus": "mqtt", "hosts": 3}, marks=pytest.mark.slow)], ids=str
)
def test_one_digest_on_every_bus(name, venue):
    network = kinds(9)["measured links"]
    network["nodes"][-1] = {"id": "n9", "role": "base", "x": 180.0, "y": 60.0}
    events = [{"round": 30, "fail": "n3"}, {"round": 50, "return": "n3"}]
    options = BURSTS | {"steps": 150, "changes": 8, "events": events, "seed": 3}
    result = online(network, name, **options | venue)
    assert result.repeatable
    assert outcome(result) == outcome(online(network, name, **options))
