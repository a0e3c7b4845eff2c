"""With default settings, the nodes come close to the optimum and know that they have."""

import pytest

import motefield
from support.algorithms import ALGORITHMS, by_default, decide, worst_shortfall
from support.networks import line_network, random_network

slow = pytest.mark.slow
WITHIN = {"subgradient": 0.01, "primal-dual": 0.001, "admm": 0.001}


def assert_proved_within(result, gap):
    assert result.stop_reason == "converged"
    assert 0 <= result.gap <= result.certified_gap <= gap


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("scenario", ["afn-10", "afn-20", pytest.param("static-50", marks=slow)])
def test_lifetime_is_proved_within_the_default_tolerance(scenario, algorithm):
    result = by_default(scenario, algorithm)
    assert_proved_within(result, WITHIN[algorithm])
    assert result.rounds < 1000


@pytest.mark.parametrize(
    ("scenario", "algorithm", "shortfall"),
    [
        ("afn-10", "subgradient", 0.02),
        ("afn-10", "primal-dual", 0.005),
        ("afn-10", "admm", 0.005),
        pytest.param("afn-20", "subgradient", 0.02, marks=slow),
        pytest.param("afn-20", "primal-dual", 0.005, marks=slow),
    ],
)
def test_every_node_gets_nearly_its_own_optimal_rate(scenario, algorithm, shortfall):
    result = decide("rates", scenario, algorithm)
    assert_proved_within(result, WITHIN[algorithm])
    assert worst_shortfall(result) < shortfall
    # The decided rates fit the batteries as they are: scoring had nothing to scale down.
    assert {node: result.decisions[node]["rate"] for node in result.values} == pytest.approx(result.values)


def test_operating_on_the_decisions_gives_both_levels_of_node_lifetimes():
    result = motefield.run("node-lifetimes", "afn-10", algorithm="primal-dual", bus="memory")
    assert result.operation.deaths == pytest.approx(result.optimal_values, rel=0.005)


@pytest.mark.parametrize("scenario", ["afn-10", "static-50"])
def test_fair_rates_are_proved_within_the_default_tolerance(scenario):
    assert_proved_within(decide("fair-rates", scenario, "subgradient"), 0.01)


def test_a_heavier_weight_gets_a_higher_fair_rate():
    network = line_network(3)
    network["nodes"][3]["weight"] = 5
    result = decide("fair-rates", network, "subgradient")
    assert_proved_within(result, 0.01)
    assert result.values["n3"] / result.values["n2"] == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        *(("rates", algorithm) for algorithm in ALGORITHMS),
        ("lifetime", "admm"),
        ("node-lifetimes", "primal-dual"),
        ("fair-rates", "subgradient"),
    ],
)
def test_every_kind_of_node_is_ordinary(problem, algorithm):
    """Two parts, one with two bases that only an edge node joins; an idle sensor, an empty relay, twins."""

    def node(name, role, x, y=0, battery=5e4, **more):
        return {"id": name, "role": role, "x": x, "y": y, "battery": battery, **more}

    nodes = [
        *({"id": name, "role": "base", "x": x, "y": 0} for name, x in [("a", 0), ("b", 600), ("c", 5000)]),
        node("empty", "relay", 100, battery=0),
        node("idle", "sensor", 100, 50, battery=2e4, rate=0),
        node("twin", "sensor", 200, rate=100),
        node("twin 2", "sensor", 200, rate=300),
        node("edge", "edge", 330, rate=200),
        node("relay", "relay", 470, battery=1e4),
        node("apart", "sensor", 5100, rate=200),
    ]
    result = decide(problem, line_network(1) | {"nodes": nodes}, algorithm)
    assert_proved_within(result, WITHIN[algorithm])
    assert problem in ("lifetime", "fair-rates") or worst_shortfall(result) < 0.05


@slow
@pytest.mark.parametrize("seed", range(3))
def test_multi_hop_networks_are_proved_within_the_tolerance(seed):
    network = random_network(30, seed, relays=0.1 * seed, edges=0.1 * seed, bases=1 + seed % 2)
    assert_proved_within(decide("lifetime", network, "primal-dual"), 0.001)


def test_a_looser_tolerance_stops_sooner():
    loose, tight = (decide("lifetime", random_network(5), "admm", tolerance=gap) for gap in (0.2, 1e-6))
    assert_proved_within(loose, 0.2)
    assert_proved_within(tight, 1e-6)
    assert loose.rounds < tight.rounds


@pytest.mark.parametrize("problem", ["lifetime", "rates"])
def test_no_tolerance_runs_to_the_cap_and_keeps_improving(problem):
    result = decide(problem, random_network(5), "primal-dual", tolerance=0, rounds=800)
    assert (result.stop_reason, result.rounds) == ("out_of_rounds", 800)
    assert result.certified_gap < 2e-5


def test_parameters_reach_the_nodes():
    usual = by_default("afn-10", "subgradient")
    stuck = decide("lifetime", "afn-10", "subgradient", parameters={"step": 1e-6}, rounds=usual.rounds)
    assert stuck.gap > 0.05 > usual.gap
