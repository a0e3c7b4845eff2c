"""The algorithms, and operation, with measured links, idle power and mains."""

import pytest

import motefield
from support.algorithms import ALGORITHMS, decide
from support.measured import CHIP, every_measured, linked, measured_network, reference

slow = pytest.mark.slow
WITHIN = {"admm": 0.002, "primal-dual": 0.002, "subgradient": 0.01}
MIXED = {"relays": 0.3, "mains": 0.3, "orders": 1}


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("measured-12", "admm"),
        *(pytest.param("measured-12", one, marks=slow) for one in ("primal-dual", "subgradient")),
        pytest.param("measured-40", "primal-dual", marks=slow),
        pytest.param("grenoble", "admm", marks=slow),
    ],
)
def test_the_nodes_stop_near_the_optimum(name, algorithm):
    result = decide("lifetime", reference(name), algorithm)
    assert (result.stop_reason, result.certified_gap <= WITHIN[algorithm]) == ("converged", True)


@slow
@pytest.mark.parametrize("problem", ["lifetime", "node-lifetimes", "rates", "fair-rates"])
def test_on_every_shape(problem):
    for at, network in enumerate(every_measured(5, 7, len(problem), **MIXED)):
        result = decide(problem, network, "subgradient" if problem == "fair-rates" else ALGORITHMS[at % 3])
        assert (result.stop_reason, result.certified_gap <= 0.01) == ("converged", True), network["name"]
        assert problem == "fair-rates" or (result.worst_gap or 0) < 0.05, network["name"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_relay_that_idles_out_first_neither_sets_the_level_nor_is_certified(algorithm):
    pairs = {"a base": (1, 1), "b a": (1, 1), "b base": (0.7, 0.7), "r base": (1, 1), "b r": (1, 1)}
    result = decide("node-lifetimes", linked(pairs, r={"role": "relay", "battery": 3000}), algorithm)
    assert result.optimum > 5 * 3000 / CHIP["idle"]
    assert (result.stop_reason, result.certified_gap <= 0.01) == ("converged", True)


@pytest.mark.parametrize("seed", range(4))
def test_min_power_finds_the_central_paths_over_the_weakest_links(seed):
    pairs = {"a base": (1, 0.1), "b a": (1, 0.1), "c b": (1, 0.1), "c a": (1, None), "d c": (0.1, 1)}
    result = decide("lifetime", linked(pairs), "min-power", seed=seed)
    assert result.objective == pytest.approx(motefield.solve("lifetime", linked(pairs)).objective)


@pytest.mark.parametrize(
    "name",
    ["idle-10", *(pytest.param(one, marks=slow) for one in ("measured-12", "measured-40", "grenoble"))],
)
@pytest.mark.parametrize("problem", ["lifetime", pytest.param("rates", marks=slow)])
def test_operating_the_central_plan_gives_its_first_death(problem, name):
    result = motefield.run(problem, reference(name), algorithm="central", bus="memory")
    expected = result.optimum if problem == "lifetime" else result.scenario.required_lifetime
    assert result.operation.first_death == pytest.approx(expected, rel=1e-6)


def test_every_battery_idles_until_it_is_empty_or_its_node_fails():
    """Node b is cut off when a fails, r never carries anything, and m is on mains."""
    pairs = dict.fromkeys(["a m", "m base", "b a", "r base"], (1, 0.5))
    own = {"r": {"role": "relay", "idle": 2e-4}, "m": {"role": "relay", "battery": "mains"}}
    events = [{"fail": "a", "time": 5e7}]
    operation = motefield.run(
        "lifetime", linked(pairs, **own), algorithm="central", bus="memory", events=events
    ).operation
    sending = 5e7 * 200 * CHIP["tx_fixed"]
    assert operation.deaths == pytest.approx({"r": 27000 / 2e-4, "b": (27000 - sending) / 1e-4}, rel=1e-6)
    assert operation.energy.keys() == {"a", "b", "r"}
    assert operation.energy["a"]["idle"] == pytest.approx(5e7 * 1e-4)
    assert operation.energy["b"] == pytest.approx(
        {"data": sending, "control": 0, "idle": 27000 - sending, "left": 0}
    )


def test_operation_delivers_what_the_plan_for_every_lifetime_promises():
    result = motefield.run(
        "node-lifetimes", measured_network("grid", 6, **MIXED), algorithm="central", bus="memory"
    )
    assert result.operation.delivered == pytest.approx(200 * sum(result.optimal_values.values()), rel=5e-3)
