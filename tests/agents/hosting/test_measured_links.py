"""On measured links, each control message has its link's own chance, and all in earshot pay for it."""

from collections import Counter

import pytest

import motefield
from motefield_agents import EVERYONE
from support.measured import CHIP, linked, measured_network
from support.programs import Direct, Gossip, Listener
from support.stepping import Stepper

PAIRS = {"a base": (0.3, 0.9), "b a": (1, 1), "b base": (None, 0.8), "c base": (0.2, 0.2), "c b": (1, 1)}


class Whisperer(Listener):
    def step(self, round, inbox):
        super().step(round, inbox)
        return dict.fromkeys(self.node.neighbours, round)


@pytest.mark.parametrize(("algorithm", "loss"), [(Listener, 0), (Whisperer, 0), (Listener, 0.5)])
def test_each_link_loses_its_own_share(algorithm, loss):
    stepper = Stepper("lifetime", linked(PAIRS), algorithm=algorithm, loss=loss)
    for _ in range(1001):
        stepper.step()
    heard = Counter((said[0], node) for node, agent in stepper.agents.items() for said in agent.control.heard)
    ratios = {("a", "base"): 0.3, ("base", "a"): 0.9} | dict.fromkeys(map(tuple, ["ab", "ba", "bc", "cb"]), 1)
    assert heard == pytest.approx({ends: 1000 * pdr * (1 - loss) for ends, pdr in ratios.items()}, abs=45)


def test_a_node_knows_its_neighbours_and_what_data_costs_with_resending():
    node = Stepper("lifetime", linked(PAIRS), algorithm=Direct).agents["base"].control.node
    assert {name: other.cost for name, other in node.neighbours.items()} == pytest.approx(
        {"a": CHIP["tx_fixed"] / 0.27}
    )
    assert (node.outgoing["a"].delivery, node.incoming["a"].delivery) == (0.9, 0.3)


class Once(Direct):
    def step(self, round, inbox):
        self.done = True
        return {EVERYONE: [1.5] * 40} if self.node.id == "base" and round == 1 else {}


@pytest.mark.parametrize("hosts", [1, 4])
@pytest.mark.parametrize(
    ("frame", "size"), [(None, 161), ({"payload": 50}, 161 + 4 * 25), ({"encoding": "cbor"}, 122 + 2 * 25)]
)
def test_a_broadcast_is_sent_once_and_all_in_earshot_pay(frame, size, hosts):
    network = linked(PAIRS | {"d c": (1, 1)})
    network["radio"]["frame"] = frame
    result = motefield.run("lifetime", network, algorithm=Once, bus="memory", hosts=hosts, operate=False)
    paid = {"base": 8 * size * CHIP["tx_fixed"], "d": 0} | dict.fromkeys("abc", 8 * size * CHIP["rx"])
    assert (result.messages, result.bytes, result.spent) == (1, size, pytest.approx(paid))
    assert result.joules == pytest.approx(sum(paid.values()))


@pytest.mark.parametrize(
    ("algorithm", "elsewhere"),
    [
        (Gossip, {"bus": "memory", "hosts": 3}),
        pytest.param("admm", {"bus": "mqtt", "hosts": 2}, marks=pytest.mark.slow),
    ],
)
def test_one_seed_gives_one_digest(algorithm, elsewhere):
    network = measured_network("ring", 7, relays=0.3, mains=0.2)
    network["radio"]["frame"] = {"encoding": "cbor"}
    settings = {"algorithm": algorithm, "loss": 0.1, "charge": True, "events": [{"round": 20, "fail": "n3"}]}
    here, there, other = (
        motefield.run("lifetime", network, **settings, **where)
        for where in ({"bus": "memory"}, elsewhere, {"bus": "memory", "seed": 1})
    )
    assert (here.digest, here.spent, here.net_objective) == (there.digest, there.spent, there.net_objective)
    assert other.digest != here.digest
