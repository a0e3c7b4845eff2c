"""What the network achieves once control messages are paid for, witnessed by the emulated batteries."""

import math

import pytest

import motefield
from motefield import InputError
from motefield.scenario.files import scenario_data
from motefield_agents import EVERYONE
from support.measured import CHIP, linked, measured_network
from support.networks import line_network
from support.programs import Direct

slow = pytest.mark.slow


def run(problem, scenario, **settings):
    return motefield.run(problem, scenario, bus="memory", **settings)


def assert_books_balance(result):
    for node in result.scenario.nodes:
        if node.battery:
            books = result.operation.energy[node.id]
            assert math.fsum(books.values()) == pytest.approx(node.battery, rel=1e-9)
            assert books["control"] == min(result.spent[node.id], node.battery)


@pytest.mark.parametrize(
    ("network", "algorithm"),
    [
        ("afn-10", "subgradient"),
        (measured_network("chain", 5, relays=0.3, mains=0.3, orders=2), "central"),
        pytest.param(measured_network("clusters", 8, relays=0.3, orders=3), "admm", marks=slow),
        pytest.param(measured_network("grid", 8, mains=0.3, orders=2), "min-power", marks=slow),
    ],
)
def test_with_charge_the_first_death_is_the_net_objective(network, algorithm):
    result = run("lifetime", network, algorithm=algorithm, charge=True)
    assert result.operation.first_death == pytest.approx(result.net_objective, rel=1e-9)
    assert result.net_objective < result.objective
    assert result.net_gap == pytest.approx(1 - result.net_objective / result.optimum)
    assert sum(result.spent.values()) == pytest.approx(result.joules)
    assert_books_balance(result)


def test_without_charge_the_batteries_are_full_and_the_net_figures_the_same():
    plain, charged = (run("lifetime", line_network(3), algorithm="admm", charge=one) for one in (False, True))
    assert plain.operation.first_death == pytest.approx(plain.objective, rel=1e-9)
    assert (plain.objective, plain.net_objective) == (charged.objective, charged.net_objective)
    assert {books["control"] for books in plain.operation.energy.values()} == {0}
    assert plain.to_dict().keys() >= {"spent", "net_objective", "net_gap"}


def test_the_central_plan_pays_for_each_hop_and_each_try():
    """Node b's two messages cross both links, and a's cross one."""
    result = run(
        "lifetime", linked({"a base": (1, 0.5), "b a": (0.5, 0.5)}), algorithm="central", operate=False
    )
    assert (result.messages, result.rounds) == (2 * (2 * 2 + 4), 2 * (2 + 4))
    assert result.joules == pytest.approx(8 * result.bytes * (CHIP["tx_fixed"] + CHIP["rx"]))
    facts = '{"id":"b","role":"sensor","battery":27000.0,"rate":100.0,"hears":{"a":0.5}}'
    own = len(facts) * CHIP["tx_fixed"] + len('{"shares":{"a":1.0}}') * CHIP["rx"]
    assert result.spent["b"] == pytest.approx(4 * 8 * own)


def test_rates_are_scaled_to_what_is_left():
    result = run("rates", linked({"a base": (1, 1)}, a={"battery": 864.01}), algorithm="admm", operate=False)
    assert result.net_gap == pytest.approx(result.spent["a"] / 0.01)
    assert result.net_gap > 0.1


class Talkative(Direct):
    def step(self, round, inbox):
        self.done = True
        return {EVERYONE: "x" * 1000} if (self.node.id, round) == ("b", 1) else {}


def test_a_battery_that_messages_empty_leaves_no_net_figure_and_dies_at_once():
    pairs = dict.fromkeys(["a base", "b base", "b r", "r base"], (1, 1))
    network = linked(pairs, r={"role": "relay", "battery": 1e-3, "idle": 0})
    result = run("lifetime", network, algorithm=Talkative, charge=True)
    assert (result.gap, result.net_objective, result.net_gap) == (pytest.approx(0, abs=1e-6), None, None)
    assert any("messages alone empty the batteries of r" in note for note in result.notes)
    assert (result.operation.first_death, list(result.operation.deaths)) == (0, ["r", "b", "a"])
    assert_books_balance(result)


def test_the_auction_cannot_be_afforded_on_the_papers_batteries():
    result = run("relay-assignment", "relay-10", operate=False)
    assert (result.gap < 1e-3, result.net_objective) == (True, None)


@pytest.mark.parametrize(
    ("problem", "algorithm"), [("relay-assignment", "nearest"), ("relay-placement", "central")]
)
def test_drained_relays_deliver_about_the_net_objective(problem, algorithm):
    network = scenario_data(motefield.load_scenario("relay-10"))
    for node in network["nodes"]:
        node |= {"battery": 4 * node["battery"]} if node["role"] == "relay" else {}
    result = run(problem, network, algorithm=algorithm, charge=True)
    assert result.net_gap > 0.03
    assert result.operation.delivered == pytest.approx(result.net_objective, rel=0.03)


def test_charge_needs_a_network_that_operates():
    with pytest.raises(InputError, match="--charge is for a network that operates"):
        run("lifetime", "afn-10", charge=True, operate=False)
