"""Each joule is booked to the node that spends it, and control can run beside data."""

import math

import pytest

from motefield.coordination.coordinator import Observer
from motefield.coordination.job import prepare
from motefield.coordination.loops import block_on
from motefield.launch.running import Infrastructure, launch
from motefield.scenario.files import load_scenario
from motefield_agents import EVERYONE, Algorithm, Decision
from motefield_protocol.messages import Operate
from support.networks import line_network, random_network
from support.programs import Direct, Gossip
from support.stepping import Stepper

RX, SEND_100_M, SEND_200_M = 5e-8, 5e-8 + 1.3e-15 * 100**4, 5e-8 + 1.3e-15 * 200**4


class LastReports(Observer):
    def saw(self, progress, nodes):
        self.nodes = nodes


def run(problem, network, hosts=1, **settings):
    """Return the result, and each node's final report."""
    job, last = prepare(problem, load_scenario(network), **settings), LastReports()
    return block_on(launch(job, Infrastructure("memory", hosts=hosts), [last])), last.nodes


class Once(Direct):
    """n1 broadcasts 5 bytes, and sends 2 to n2."""

    def step(self, round, inbox):
        self.done = True
        return {EVERYONE: 12345, "n2": 12} if (self.node.id, round) == ("n1", 1) else {}


@pytest.mark.parametrize("hosts", [1, 4])
def test_the_sender_pays_to_send_and_each_hearer_to_hear(hosts):
    _, nodes = run("lifetime", line_network(3, radio_range=250), hosts, algorithm=Once, operate=False)
    paid = {"n1": 40 * SEND_200_M + 16 * SEND_100_M, "base": 40 * RX, "n2": 56 * RX, "n3": 40 * RX}
    assert {node: report.spent["control"] for node, report in nodes.items()} == pytest.approx(paid)


@pytest.mark.parametrize(
    ("problem", "network", "settings"),
    [
        ("lifetime", random_network(9), {"algorithm": Gossip, "rounds": 150, "loss": 0.3, "sleep": 0.2}),
        ("lifetime", random_network(9), {"algorithm": "admm", "events": [{"round": 70, "fail": "n4"}]}),
        ("relay-placement", "relay-10", {"rounds": 130}),
    ],
)
def test_what_the_nodes_pay_is_the_overhead_on_any_number_of_hosts(problem, network, settings):
    (result, alone), (_, spread) = (
        run(problem, network, hosts, operate=False, **settings) for hosts in (1, 3)
    )
    assert sum(report.spent["control"] for report in alone.values()) == pytest.approx(result.joules, rel=1e-9)
    assert alone == spread


@pytest.mark.parametrize(("problem", "name"), [("lifetime", "afn-10"), ("relay-assignment", "relay-10")])
def test_data_drains_the_battery_and_deciding_does_not(problem, name):
    result, nodes = run(problem, name, rounds=300)
    assert sum(result.spent.values()) == pytest.approx(result.joules, rel=1e-9)
    powered = [node for node in result.scenario.nodes if node.battery]
    assert any(nodes[node.id].spent["data"] > 0.99 * node.battery for node in powered)
    for node in powered:
        assert nodes[node.id].spent["data"] + nodes[node.id].battery == pytest.approx(node.battery)


class Sparing(Algorithm):
    """n2 sends through n1 until n1 says that half its battery is gone, and then straight to the base."""

    hop = "n1"

    def step(self, round, inbox):
        if any(message.sender == "n1" and message.body < 2.5e4 for message in inbox):
            self.hop = "base"
        return {EVERYONE: self.node.battery} if self.node.id == "n1" else {}

    def decision(self):
        return Decision(shares={"n1": {"base": 1}, "n2": {self.hop: 1}}.get(self.node.id, {}))


def test_an_algorithm_can_go_on_deciding_while_the_network_operates():
    network = line_network(2, radio_range=250)
    network["nodes"][2]["battery"] = 1e7
    stepper = Stepper("lifetime", network, algorithm=Sparing)
    stepper.begin(Operate(do="operate", epoch=4e6, control=stepper.job.decide_task()))
    for _ in range(400):
        stepper.step()
    n1, n2 = stepper.agents["n1"], stepper.agents["n2"]
    forwarding, alone = 200 * (2 * SEND_100_M + RX), 200 * SEND_100_M
    assert n1.data.tally.died_at == pytest.approx(2.5e4 / forwarding + 2.5e4 / alone, rel=0.02)
    assert n2.data.decision.shares == {"base": 1}
    for agent in (n1, n2):
        assert agent.battery.spent["control"] > 0
        assert math.fsum([agent.battery.left, *agent.battery.spent.values()]) == pytest.approx(
            agent.facts.battery, rel=1e-13
        )
