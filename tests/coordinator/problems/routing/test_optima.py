"""The solvers against reference answers, plain LPs, and cases that can be worked on paper."""

import random

import numpy as np
import pytest
from scipy.optimize import minimize

import motefield
from support.networks import line_network, random_network
from support.reference import assert_holds, reference_cases
from support.routing import TIGHT, FullModel, cold_levels, full_lifetime, in_other_units

PROBLEMS = ["lifetime", "node-lifetimes", "rates", "fair-rates"]
HOP = 5e-8 + 1.3e-15 * 100**4
RX = 5e-8
DAYS_100 = 100 * 86400


def varied_network(seed, sizes=(2, 5, 8)):
    """Limited and unlimited range, relays, edge nodes, several bases, and ties from a grid."""
    rng = random.Random(seed)
    network = random_network(
        rng.choice(sizes),
        seed,
        radio_range=rng.choice([None, 150]),
        relays=rng.choice([0, 0.3]),
        edges=rng.choice([0, 0.25]),
        bases=rng.choice([1, 1, 2]),
        spread=rng.choice([0, 0.5, 5]),
    )
    network["energy"]["tx_amplifier"] *= rng.choice([1, 30])
    if network["radio"]["range"] is None and rng.random() < 0.5:
        for node in network["nodes"]:
            node.update(x=round(node["x"], -2), y=round(node["y"], -2))
    return network


@pytest.mark.parametrize("case", reference_cases("lifetime", "node-lifetimes", "rates"))
def test_reference_answers_hold(case):
    result = assert_holds(case)
    assert result.status == ("feasible" if case["args"] else "optimal")


@pytest.mark.parametrize("seed", range(15))
def test_lifetime_is_that_of_the_full_lp(seed):
    network = varied_network(seed, sizes=(1, 10, 40))
    result = motefield.solve("lifetime", network)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(full_lifetime(network, **TIGHT), rel=1e-7)
    assert result.bound == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_every_level_is_that_of_cold_serial_lps(seed):
    problem, network = ("node-lifetimes", "rates")[seed % 2], varied_network(seed)
    result = motefield.solve(problem, network)
    assert result.status == "optimal"
    assert result.values == pytest.approx(cold_levels(network, problem), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_fair_rates_are_those_of_a_general_purpose_optimizer(seed):
    network, rng = varied_network(seed, sizes=(3, 5)), random.Random(seed)
    for node in network["nodes"]:
        node["weight"] = rng.choice([1, 2, 5])
    model = FullModel(network)
    balance, energy = model.balance.toarray(), model.energy.toarray()
    own, idle = balance[model.sources], np.delete(balance, model.sources, axis=0)
    weight = np.array([model.nodes[at].weight for at in model.sources], dtype=float)
    weight /= weight.sum()
    # The variables are the links' volumes, then the logarithms of the sources' volumes.
    links = model.links
    answer = minimize(
        lambda v: -weight @ v[links:],
        np.append(np.zeros(links), np.full(len(own), -3.0)),
        method="SLSQP",
        bounds=[(0, None)] * links + [(-20, 20)] * len(own),
        constraints=[
            {"type": "ineq", "fun": lambda v: own @ v[:links] - np.exp(v[links:])},
            {
                "type": "ineq",
                "fun": lambda v: np.append(idle @ v[:links], model.battery - energy @ v[:links]),
            },
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    result = motefield.solve("fair-rates", network)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.exp(-answer.fun) * model.unit / DAYS_100, rel=1e-6)


def test_a_line_lives_as_long_as_the_node_beside_the_base():
    result = motefield.solve("node-lifetimes", line_network(4))
    expected = 5e4 / (200 * (4 * HOP + 3 * RX))
    assert result.values == pytest.approx(dict.fromkeys(["n1", "n2", "n3", "n4"], expected))
    assert len(result.solution["intervals"]) == 1


def test_fair_rates_share_a_bottleneck_by_weight():
    network = line_network(2)
    network["nodes"][2]["weight"] = 3
    watts = 5e4 / DAYS_100
    expected = {"n1": watts / 4 / HOP, "n2": 3 * watts / 4 / (HOP + RX)}
    result = motefield.solve("fair-rates", network)
    assert result.values == pytest.approx(expected, rel=1e-5)
    assert result.objective == pytest.approx(expected["n1"] ** 0.25 * expected["n2"] ** 0.75)


def test_height_counts_in_the_distance():
    network = line_network(1)
    network["nodes"][1].update(x=60, z=80)
    assert motefield.solve("lifetime", network).objective == pytest.approx(5e4 / (200 * HOP))


def test_a_sensor_that_generates_nothing_forwards_and_has_no_value():
    network = line_network(2)
    network["nodes"][1]["rate"] = 0
    assert motefield.solve("node-lifetimes", network).values == pytest.approx(
        {"n2": 5e4 / (200 * (HOP + RX))}
    )
    assert motefield.solve("rates", network).values == pytest.approx({"n2": 5e4 / (DAYS_100 * (HOP + RX))})


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("joule", "bit", "metre"), [(1e-12, 1e9, 1e-3), (1e15, 1e-9, 1e4)])
def test_units_change_nothing(problem, joule, bit, metre):
    network = random_network(15, 2, relays=0.2, edges=0.2, spread=3)
    other = in_other_units(network, joule=joule, bit=bit, metre=metre)
    first, second = motefield.solve(problem, network), motefield.solve(problem, other)
    scale = bit if "rates" in problem else 1
    assert second.status == "optimal"
    assert second.objective / scale == pytest.approx(first.objective, rel=1e-8)
    for name, value in (first.values or {}).items():
        assert second.values[name] / scale == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("change", [{"battery": 1e-12}, {"x": 1e6}])
def test_a_hopeless_node_leaves_the_later_levels_as_they_were(change):
    network = random_network(8, 3, radio_range=None)
    without = motefield.solve("rates", network | {"nodes": network["nodes"][:-1]})
    network["nodes"][-1].update(change)
    result = motefield.solve("rates", network)
    assert result.status == "optimal"
    assert result.objective < 1e-9 * without.objective
    assert {name: result.values[name] for name in without.values} == pytest.approx(without.values)


@pytest.mark.parametrize("battery", [1e12, 1e30])
def test_a_battery_as_good_as_mains_power_is_used_to_the_full(battery):
    network = line_network(2)
    network["nodes"][1]["battery"] = battery
    result = motefield.solve("node-lifetimes", network)
    assert result.status == "optimal"
    assert result.values == pytest.approx({"n1": battery / (200 * HOP), "n2": 5e4 / (200 * HOP)})


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("seed", range(2))
def test_batteries_and_rates_six_orders_apart_are_solved_to_the_bound(problem, seed):
    network = random_network(60, seed, radio_range=300, relays=0.3, spread=1e3)
    assert motefield.solve(problem, network).status == "optimal"


def test_nodes_in_one_place_pool_their_batteries_when_passing_data_is_free():
    network = line_network(3)
    network["energy"].update(tx_fixed=0, rx=0)
    for node, battery in zip(network["nodes"][1:], [1e4, 2e4, 6e4], strict=True):
        node.update(x=100, battery=battery)
    result = motefield.solve("node-lifetimes", network)
    assert list(result.values.values()) == pytest.approx([9e4 / (600 * 1.3e-7)] * 3)


@pytest.mark.parametrize("seed", range(5))
def test_reserving_matches_the_first_death_and_never_beats_the_optimum(seed):
    network = varied_network(seed)
    best, reserved = (
        sorted(motefield.solve("node-lifetimes", network, method=method).values.values())
        for method in ("serial-lp", "reserve")
    )
    assert reserved[0] == pytest.approx(best[0])
    differences = [one / other - 1 for one, other in zip(best, reserved, strict=True)]
    assert next((difference for difference in differences if abs(difference) > 1e-5), 1) > 0


def test_min_power_ends_a_source_when_it_is_cut_off():
    result = motefield.solve("node-lifetimes", line_network(2), method="min-power")
    assert result.values == pytest.approx(dict.fromkeys(["n1", "n2"], 5e4 / (200 * (2 * HOP + RX))))


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        *((problem, None) for problem in PROBLEMS),
        ("node-lifetimes", "reserve"),
        ("node-lifetimes", "min-power"),
    ],
)
def test_no_time_at_all_still_gives_a_checked_answer(problem, method):
    result = motefield.solve(problem, "afn-20", method=method, time_limit=1e-9)
    assert result.status == "feasible"
    assert "time limit" in result.notes[0]
    assert 0 < result.objective <= motefield.solve(problem, "afn-20").objective <= (result.bound or np.inf)


@pytest.mark.parametrize("problem", ["lifetime", "fair-rates"])
def test_epsilon_stops_at_a_proven_gap(problem):
    network = random_network(60, 1, radio_range=None)
    rough, exact = motefield.solve(problem, network, epsilon=0.2), motefield.solve(problem, network)
    assert rough.status == "optimal"
    assert 0.8 * rough.bound <= rough.objective < exact.objective <= rough.bound


def test_progress_counts_the_levels():
    heard = []
    motefield.solve("rates", "afn-20", progress=heard.append)
    assert heard[0].activity == "level 1, 20 sources left"
    assert heard[-1].activity == "level 4, 10 sources left"


def test_a_source_that_sends_almost_for_free_still_pays_for_what_it_receives():
    network = line_network(2)
    network["energy"]["tx_fixed"] = 0
    network["nodes"][1]["x"], network["nodes"][2]["x"] = 0.01, 100.01
    network["radio"]["range"] = 100.005
    near, far = 1.3e-15 * 0.01**4, 1.3e-15 * 100**4
    result = motefield.solve("node-lifetimes", network)
    assert result.values == pytest.approx(
        {"n1": 5e4 * (1 - RX / far) / (200 * near), "n2": 5e4 / (200 * far)}
    )
