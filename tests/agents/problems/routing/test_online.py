"""How near the online algorithms come to the optimum, with every message paid for."""

import pytest

import motefield
from support.measured import linked, reference
from support.networks import line_network, random_network
from support.online import BURSTS, CHANGING, kinds, online, watched
from support.shapes import shaped_network

slow = pytest.mark.slow
KINDS = kinds(12, seed=2)


def share(*arguments, **options):
    result = online(*arguments, **options)
    assert 0 < result.net_gap == result.gap < 1
    return 1 - result.net_gap


@pytest.mark.parametrize(
    "scenario",
    [
        "afn-10",
        pytest.param("afn-20", marks=slow),
        pytest.param(CHANGING / "shifting-30.yaml", marks=slow, id="shifting-30"),
        pytest.param(CHANGING / "failure-20.yaml", marks=slow, id="failure-20"),
        *(pytest.param(network, marks=slow, id=kind) for kind, network in KINDS.items()),
    ],
)
def test_online_prices_comes_near_the_optimal_lifetime(scenario):
    assert share(scenario) >= 0.95
    assert share(scenario, **BURSTS) >= 0.9


@slow
def test_on_grenoble():
    assert share(reference("grenoble")) >= 0.9


@pytest.mark.parametrize("problem", ["rates", "fair-rates"])
@pytest.mark.parametrize(
    "kind", ["unequal batteries", *(pytest.param(kind, marks=slow) for kind in ("chain", "mixed roles"))]
)
def test_online_prices_comes_near_the_optimal_rates(problem, kind):
    result = online(KINDS[kind], problem=problem, **BURSTS)
    assert 0.9 <= result.objective / motefield.solve(problem, KINDS[kind]).objective < 1


def test_a_far_node_does_not_spend_its_battery_on_the_first_path_that_it_hears_of():
    """The base is heard first, and two time steps' data sent straight to it would empty the last node."""
    assert share(shaped_network("chain", 12, spacing=150, ranged=False), steps=1000) >= 0.9


def test_a_sender_pays_for_what_its_link_costs_the_receiver():
    """c can reach a directly, but a would then hear each bit five times. Through b it hears it once."""
    pairs = {"base a": (1, 1), "a b": (1, 1), "b c": (1, 1), "a c": (0.2, 1)}
    network = linked(pairs, a={"battery": 1000}, b={"battery": 1e5}, c={"battery": 1e5})
    result = online(network, steps=300)
    flows = result.decisions["c"]["shares"]
    assert flows["b"] > 10 * flows.get("a", 0)


def test_rpl_takes_the_path_of_least_expected_transmissions_whatever_the_batteries():
    pairs = {"base a": (1, 1), "base b": (0.6, 0.6), "base s": (0.4, 0.4), "a s": (1, 1), "b s": (1, 1)}
    algorithm, hops, sent = watched("rpl")
    result = online(linked(pairs, a={"battery": 1000}, b={"battery": 1e5}, s={"battery": 1e5}), algorithm)
    assert hops[100] == {"base": [], "a": ["base"], "b": ["base"], "s": ["a"]}
    assert list(result.operation.deaths) == ["a"]
    adverts = [round for round, outboxes in sent.items() if outboxes["base"] != "{}"]
    assert 5 <= len(adverts) <= 20, "Trickle doubles the interval while nothing is new"


@pytest.mark.parametrize("conditions", [{}, BURSTS], ids=["clean", "bursts"])
@pytest.mark.parametrize("problem", ["lifetime", "rates", "fair-rates"])
def test_replan_follows_a_failure(problem, conditions):
    network = random_network(8, seed=1, bases=2)
    flows = motefield.solve("lifetime", network).solution["flows"]
    forwarder = next(hop for hops in flows.values() for hop in hops if hop in flows)
    events = [{"time": "30 days", "fail": forwarder}]
    assert share(network, "replan", problem, events=events, steps=600, **conditions) >= 0.75


def test_replan_pays_for_each_plan_and_takes_the_time_that_the_hops_take():
    algorithm, hops, _ = watched("replan")
    once = online(line_network(5), algorithm, steps=300)
    first_hop_in = {node: min(r for r in hops if hops[r].get(node)) for node in ("n1", "n5")}
    assert first_hop_in["n1"] > 2 * 5, "the tree grows down the line, and n5's state comes up"
    assert first_hop_in["n5"] >= first_hop_in["n1"] + 4
    often = online(line_network(5), "replan", steps=300, parameters={"every": 30})
    assert often.spent["n1"] > 4 * once.spent["n1"]
    assert often.objective < once.objective


@slow
def test_adapting_beats_a_frozen_plan_when_a_forwarder_fails():
    results = {
        name: online("afn-20", name, events=[{"time": "5 days", "fail": "n12"}])
        for name in ("central", "online-prices", "replan")
    }
    days = {name: result.net_objective / 86400 for name, result in results.items()}
    assert {round(result.clairvoyant / 86400, 1) for result in results.values()} == {17.4}
    assert days["central"] == pytest.approx(11.5, abs=0.1)
    assert 16 < min(days["online-prices"], days["replan"]) <= max(days.values()) < 17.4
