"""Measured links, idle power and mains, in the central methods and their checkers."""

import json

import pytest

import motefield
from motefield import InputError
from motefield.problems.problem import CheckError, load_problem
from motefield.problems.routing import levels
from support.measured import CHIP, REFERENCE, PlainLp, every_measured, linked, measured_network, reference

CASES = json.loads((REFERENCE / "expected.json").read_text())
KINDS = [{"relays": 0.3, "mains": 0.3, "orders": 2}, {"relays": 0.4, "orders": 1, "idle": 5e-4}]
SEND, RX, IDLE = CHIP["tx_fixed"], CHIP["rx"], CHIP["idle"]
CHAIN = {"a base": (0.8, 0.5), "b a": (0.5, 0.5)}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['problem']} {case['scenario']}")
def test_the_reference_answers(case):
    result = motefield.solve(case["problem"], reference(case["scenario"].removesuffix(".yaml")))
    assert result.status == "optimal"
    assert case["low"] <= result.objective <= case["high"]
    assert (result.values or {}) == pytest.approx(case.get("values", {}), rel=1e-3)


@pytest.mark.parametrize("method", ["lp", "min-power"])
def test_both_ends_pay_for_every_try(method):
    watts = 200 * SEND / 0.4 + 100 * RX / 0.25 + IDLE
    assert motefield.solve("lifetime", linked(CHAIN), method=method).objective == pytest.approx(27000 / watts)


@pytest.mark.parametrize(("ratios", "used"), [((0.2, 0.5), True), ((0.19, 0.5), False), ((1, None), False)])
def test_a_pair_under_min_pdr_carries_no_data(ratios, used):
    network = linked(CHAIN | {"b base": ratios}, a={"battery": 2000})
    assert ("base" in motefield.solve("lifetime", network).solution["flows"]["b"]) is used


def test_a_range_applies_to_measured_links_too():
    network = linked(CHAIN | {"b base": (1, 1)}, a={"x": 10, "y": 0}, b={"x": 20, "y": 0})
    network["nodes"][0] |= {"x": 0, "y": 0}
    network["radio"]["range"] = 15
    assert motefield.solve("lifetime", network).solution["flows"]["b"] == {"a": 100}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("kind", KINDS, ids=["mains", "idle relays"])
def test_every_method_agrees_with_a_plain_lp(kind, seed, monkeypatch):
    for network in every_measured(5, 8 + seed, seed, **kind):
        best = motefield.solve("lifetime", network)
        assert (best.objective, best.bound) == pytest.approx(
            (PlainLp(network, "lifetime").first_death(),) * 2
        )
        assert motefield.solve("fair-rates", network).status == "optimal"
        for problem in ("rates", "node-lifetimes"):
            expected = PlainLp(network, problem).levels()
            for exact_up_to in (100, 0):
                monkeypatch.setattr(levels, "MAX_NODES", exact_up_to)
                best = motefield.solve(problem, network)
                assert best.values == pytest.approx(expected, rel=1e-3), network["name"]
        for baseline in ("min-power", "reserve"):
            assert motefield.solve("node-lifetimes", network, method=baseline).objective <= best.bound * (
                1 + 1e-6
            )


def test_a_relay_that_idles_out_ends_the_lifetime_but_no_source():
    network = linked({"a base": (1, 1), "r base": (1, 1)}, r={"role": "relay", "battery": 100})
    assert motefield.solve("lifetime", network).objective == pytest.approx(100 / IDLE)
    result = motefield.solve("node-lifetimes", network)
    assert (result.status, result.values) == ("optimal", {"a": pytest.approx(27000 / (100 * SEND + IDLE))})


def test_no_optimum_is_claimed_where_emptying_a_relay_early_does_better():
    pairs = {"a base": (0.3, 0.4), "a r": (1, 1), "r base": (1, 1)}
    network = linked(pairs, r={"role": "relay", "battery": 5000})
    best = motefield.solve("node-lifetimes", network)
    assert (
        best.objective < motefield.solve("node-lifetimes", network, method="min-power").objective < best.bound
    )
    assert (best.status, "Emptying a relay early" in best.notes[0]) == ("feasible", True)


def test_fair_rates_copes_with_a_cycle_on_mains():
    network = measured_network("clusters", 5, relays=0.3, mains=0.3, orders=2)
    assert sum(node.get("battery") == "mains" for node in network["nodes"]) >= 2
    assert motefield.solve("fair-rates", network).status == "optimal"


def test_a_source_on_mains_limits_the_lifetime_only_through_others():
    network = linked(CHAIN, a={"battery": "mains"})
    assert motefield.solve("lifetime", network).objective == pytest.approx(27000 / (400 * SEND + IDLE))
    with pytest.raises(InputError, match=r"nodes\[1\].battery: a can reach a base on mains power alone"):
        motefield.solve("rates", network)


@pytest.mark.parametrize(
    ("flows", "lifetime", "cause"),
    [
        ({"a": {"base": 100}, "b": {"base": 100}}, 1, "b to base has no link in each direction"),
        ({"a": {"base": 100}, "b": {"c": 100}, "c": {"base": 100}}, 1, "b to c takes a link that is under"),
        (
            {"a": {"base": 200}, "b": {"a": 100}},
            27000 / (500 * SEND + 400 * RX + 0.99 * IDLE),
            "a spends more",
        ),
    ],
)
def test_the_checker_knows_the_links_and_idle_power(flows, lifetime, cause):
    pairs = CHAIN | {"b base": (1, None), "b c": (0.3, 0.3), "c base": (1, 1)}
    problem, scenario = load_problem("lifetime"), motefield.load_scenario(linked(pairs, c={"rate": 0}))
    with pytest.raises(CheckError, match=cause):
        problem.check(scenario, problem.solution_type(lifetime=lifetime, flows=flows))


@pytest.mark.parametrize(
    ("problem", "network", "message"),
    [
        ("lifetime", linked({"a base": (1, 1), "b a": (1, None)}), r"nodes\[2\]: no usable path .* from b"),
        ("rates", linked(CHAIN, b={"idle": "1 W"}), r"nodes\[2\]: idle power of 1 W .* of b after 7.5 h"),
        ("fair-rates", linked(CHAIN) | {"required_lifetime": None}, "required_lifetime: is missing"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_place(problem, network, message):
    with pytest.raises(InputError, match=message):
        motefield.solve(problem, network)


@pytest.mark.parametrize(("rate", "noted"), [("38.4 kb/s", False), ("38.5 kb/s", True)])
def test_a_note_tells_when_a_plan_does_not_fit_on_the_air(rate, noted):
    """Node a hears each bit of b's 4 times and sends it 2.5 times, so 38.46 kb/s fill its 250."""
    network = linked(CHAIN, a={"rate": 0}, b={"rate": rate}) | {"energy": {"chip": "cc2420"}}
    for result in (
        motefield.solve("lifetime", network),
        motefield.run("lifetime", network, algorithm="min-power", bus="memory", operate=False),
    ):
        assert sum("more air time than there is, at a:" in note for note in result.notes) == noted
