"""Plans for the nodes, and what the nodes' own decisions are worth."""

import random

import pytest

import motefield
from motefield.central.solving import typed_solution
from motefield.problems.problem import load_problem
from motefield.scenario.files import load_scenario
from motefield_protocol.models import Decision
from support.networks import line_network, random_network

LIFETIME, NODE_LIFETIMES, RATES, FAIR_RATES = map(
    load_problem, ("lifetime", "node-lifetimes", "rates", "fair-rates")
)
PROBLEMS = pytest.mark.parametrize(
    "problem", [LIFETIME, NODE_LIFETIMES, RATES, FAIR_RATES], ids=lambda p: p.name
)


def diamond(**batteries):
    """`far` reaches the base through `left` or `right`. A bit costs 1 to send, and nothing to receive."""
    places = {"left": (1, 0), "right": (0, 1), "far": (1, 1)}
    nodes = [
        {"id": name, "x": x, "y": y, "rate": 1, "battery": batteries.get(name, 100)}
        for name, (x, y) in places.items()
    ]
    return load_scenario(
        {
            "energy": {"tx_fixed": 1, "tx_amplifier": 0, "rx": 0, "path_loss_exponent": 2},
            "required_lifetime": 10,
            "radio": {"range": 1},
            "nodes": [*nodes, {"id": "base", "role": "base", "x": 0, "y": 0}],
        }
    )


def score(problem, scenario, rate=None, **shares):
    shares = {"left": {"base": 1}, "right": {"base": 1}} | shares
    decisions = {name: Decision(shares=table, rate=rate) for name, table in shares.items()}
    solution = problem.emulation.realise(scenario, decisions)
    return solution and problem.check(scenario, solution)


@PROBLEMS
@pytest.mark.parametrize("source", ["afn-10", random_network(25, 1, relays=0.2, edges=0.2, bases=2)])
def test_acting_on_the_central_plan_achieves_the_optimum(problem, source):
    result = motefield.solve(problem.name, source)
    plan = problem.emulation.plan(result.scenario, typed_solution(result)[1])
    achieved = problem.check(result.scenario, problem.emulation.realise(result.scenario, plan))
    assert plan.keys() == {node.id for node in result.scenario.nodes}
    assert achieved.objective == pytest.approx(result.objective)
    assert achieved.values == (result.values and pytest.approx(result.values))


def test_a_plan_has_intervals_only_where_the_shares_change():
    result = motefield.solve("node-lifetimes", "afn-10", method="min-power")
    plan = NODE_LIFETIMES.emulation.plan(result.scenario, typed_solution(result)[1])
    assert plan["n9"] == Decision(shares={"base": 1})
    first, second = plan["n6"].intervals[:2]
    assert (first.start, first.shares, second.start) == (0, {"n7": 1}, result.values["n7"])


@PROBLEMS
@pytest.mark.parametrize("seed", range(3))
def test_wild_decisions_are_feasible_and_never_beat_the_optimum(problem, seed):
    rng, scenario = random.Random(seed), load_scenario(random_network(12, seed, relays=0.3, edges=0.2))
    hops = [node.id for node in scenario.nodes] + ["gone"]
    decisions = {
        node.id: Decision(
            shares={hop: 10 ** rng.uniform(-3, 3) for hop in hops}, rate=10 ** rng.uniform(1, 6)
        )
        for node in scenario.nodes
    }
    achieved = problem.check(scenario, problem.emulation.realise(scenario, decisions))
    assert 0 < achieved.objective <= motefield.solve(problem.name, scenario).bound


@pytest.mark.parametrize("scale", [1, 1e-320, 5e307])
def test_shares_may_have_any_scale_and_name_nodes_that_are_not_there(scale):
    far = {"left": 3 * scale, "right": scale, "gone": 9, "base": 9, "far": 9}
    assert score(LIFETIME, diamond(), far=far).objective == pytest.approx(100 / 1.75)


def test_data_that_goes_round_a_loop_is_paid_for():
    looped = score(LIFETIME, diamond(), far={"left": 1}, left={"base": 1, "far": 1})
    assert looped.objective == pytest.approx(100 / 4)


@PROBLEMS
@pytest.mark.parametrize(
    "shares",
    [
        {},
        {"far": {"base": 1}},
        {"far": {"left": 1}, "left": {"far": 1}},
        {"far": {"left": 1}, "left": {"far": 1, "base": 1e-30}},
    ],
)
def test_there_is_no_answer_while_some_data_cannot_arrive(problem, shares):
    assert score(problem, diamond(), rate=1, **shares) is None


def test_there_are_no_rates_until_every_source_has_chosen_one():
    assert score(RATES, diamond(), far={"left": 1}) is None


def test_rates_are_scaled_by_the_worst_overload_on_their_way_and_never_up():
    achieved = score(RATES, diamond(left=20), rate=4, far={"left": 1})
    assert achieved.values == pytest.approx({"left": 1, "far": 1, "right": 4})


def test_a_dead_hops_share_takes_the_fallback_route_and_a_source_ends_when_cut_off():
    achieved = score(NODE_LIFETIMES, diamond(left=15), far={"left": 1, "right": 1})
    assert achieved.values == pytest.approx({"left": 10, "right": 10 + 85 / 2, "far": 10 + 85 / 2})


def test_data_with_no_share_left_takes_the_cheapest_path():
    achieved = score(NODE_LIFETIMES, diamond(left=20), far={"left": 1})
    assert achieved.values == pytest.approx({"left": 10, "right": 10 + 90 / 2, "far": 10 + 90 / 2})


def test_a_death_traps_no_data_in_a_loop():
    achieved = score(NODE_LIFETIMES, diamond(left=30), far={"left": 1, "right": 1}, right={"far": 1})
    # `right` still sends 3 round the loop, and now also the 2 that `far` meant for `left`.
    assert achieved.values == pytest.approx({"left": 10, "right": 10 + 70 / 5, "far": 10 + 70 / 5})


def test_those_behind_a_failed_node_are_cut_off():
    scenario = load_scenario(line_network(4))
    assert LIFETIME.emulation.cut_off(scenario) == []
    for failed, lost in {"n2": ["n3", "n4"], "base": ["n1", "n2", "n3", "n4"]}.items():
        rest = scenario.with_nodes(node for node in scenario.nodes if node.id != failed)
        assert LIFETIME.emulation.cut_off(rest) == lost


@PROBLEMS
def test_a_time_step_is_a_small_part_of_the_time_to_the_first_death(problem):
    result = motefield.solve(problem.name, "afn-10")
    days = 100 if "rates" in problem.name else 45.71
    epoch = problem.emulation.time_step(result.scenario, typed_solution(result)[1])
    assert epoch == pytest.approx(days * 86400 / 400, rel=1e-3)
