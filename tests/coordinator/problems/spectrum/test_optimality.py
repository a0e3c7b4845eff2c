"""Every method against brute force and the reference answers."""

import math
from functools import cache

import pytest

import motefield
from motefield.problems.spectrum import sharing_milp
from motefield.problems.spectrum.network import Network
from motefield.problems.spectrum.power_model import PowerMilp
from support.reference import assert_holds, reference_cases
from support.spectrum import BruteForce, papers_lower_bound, radios, tiny

EVERY_SEED = range(12)
SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] if seed >= 4 else []) for seed in EVERY_SEED]


@cache
def sharing_optimum(seed, leave_unused):
    return BruteForce(tiny(seed, leave_unused=leave_unused)).sharing()


@cache
def power_optimum(seed):
    return BruteForce(tiny(seed)).power()


def assert_solves_to(result, optimum):
    if optimum == math.inf:
        assert (result.status, result.solution) == ("infeasible", None)
        assert "flows[" in result.notes[0]
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=2e-5)
        assert result.bound <= optimum * (1 + 1e-6)


@pytest.mark.parametrize(
    "case",
    reference_cases(
        "spectrum-sharing", "power-control", slow=("spectrum-sharing spectrum-b", "power-control power-q10")
    ),
)
def test_the_reference_answers_hold(case):
    assert assert_holds(case).status == "optimal"


@pytest.mark.slow
def test_the_tiny_cases_are_of_every_kind():
    pairs = [(sharing_optimum(seed, True), sharing_optimum(seed, False)) for seed in EVERY_SEED]
    assert any(loose < tight * 0.99 for loose, tight in pairs)
    for optima in ([loose for loose, _ in pairs], [power_optimum(seed) for seed in EVERY_SEED]):
        assert math.inf in optima
        assert sum(map(math.isfinite, optima)) >= 4
    for problem in ("spectrum-sharing", "power-control"):
        plans = filter(None, (motefield.solve(problem, tiny(seed)).solution for seed in EVERY_SEED))
        slots = [[(sent["band"], sent.get("subband")) for sent in plan["schedule"]] for plan in plans]
        assert any(len(set(used)) < len(used) for used in slots), "no optimum reuses a band"


@pytest.mark.parametrize("most_groups", [8000, 0], ids=["by group", "by sub-band"])
@pytest.mark.parametrize("leave_unused", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_both_sharing_models_agree_with_brute_force(seed, leave_unused, most_groups, monkeypatch):
    monkeypatch.setattr(sharing_milp, "MOST_GROUPS", most_groups)
    scenario, optimum = tiny(seed, leave_unused=leave_unused), sharing_optimum(seed, leave_unused)
    assert_solves_to(motefield.solve("spectrum-sharing", scenario), optimum)
    assert_model_alone_reaches(sharing_milp.formulate_sharing, scenario, optimum)


def assert_model_alone_reaches(formulate, scenario, optimum):
    """The heuristics often close a tiny case before the MILP is asked."""
    network = Network.of(motefield.load_scenario(scenario))
    if network.may_carry.any(axis=1).all():
        model = formulate(network)
        outcome = model.program.solve()
        assert (outcome.objective * model.cost_unit if outcome.found else math.inf) == pytest.approx(
            optimum, rel=2e-4
        )


@pytest.mark.parametrize("threshold", [0.51, 0.85, 1])
@pytest.mark.parametrize("leave_unused", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_sequential_fixing_and_its_bound_enclose_the_optimum(seed, leave_unused, threshold):
    result = motefield.solve(
        "spectrum-sharing",
        tiny(seed, leave_unused=leave_unused),
        method="sequential-fixing",
        parameters={"threshold": threshold},
    )
    optimum = sharing_optimum(seed, leave_unused)
    if result.status == "infeasible":
        assert optimum == math.inf
    else:
        assert 0 < result.bound <= optimum * (1 + 1e-6)
        assert result.status == "unknown" or optimum <= result.objective * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["spectrum-a", "spectrum-b"])
def test_the_bound_of_sequential_fixing_is_the_papers(example):
    result = motefield.solve("spectrum-sharing", example, method="sequential-fixing")
    assert result.bound == pytest.approx(papers_lower_bound(result.scenario.model_dump()), rel=1e-7)


def test_the_speed_up_takes_fewer_linear_programs():
    def count(threshold):
        steps = []
        parameters = {"threshold": threshold}
        motefield.solve(
            "spectrum-sharing",
            "spectrum-a",
            method="sequential-fixing",
            parameters=parameters,
            progress=steps.append,
        )
        return len(steps)

    assert count(0.85) < count(1)


@pytest.mark.parametrize("method", ["milp", "branch-and-bound"])
@pytest.mark.parametrize("seed", SEEDS)
def test_power_control_agrees_with_brute_force(seed, method):
    result = motefield.solve("power-control", tiny(seed), method=method, epsilon=1e-6)
    assert_solves_to(result, power_optimum(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_power_model_alone_agrees_with_brute_force(seed):
    assert_model_alone_reaches(PowerMilp, tiny(seed), power_optimum(seed))


@pytest.mark.parametrize("epsilon", [0.3, 0.05])
def test_branch_and_bound_keeps_its_promise_on_the_papers_network(epsilon):
    result = motefield.solve("power-control", "power-q10", method="branch-and-bound", epsilon=epsilon)
    assert result.status == "optimal"
    assert (1 - epsilon) * result.objective <= result.bound <= 296.6954


def test_a_flow_too_fast_for_one_path_takes_two():
    places = [(0, 0), (16, 12, ["I", "II"]), (16, -12, ["III", "IV"]), (32, 0)]
    bands = [{"id": name, "width": 10} for name in ("I", "II", "III", "IV")]
    for problem in ("spectrum-sharing", "power-control"):
        (route,) = motefield.solve(problem, radios(places, [("a", "d", 15)], bands)).solution["routes"]
        assert sorted(path["nodes"] for path in route["paths"]) == [list("abd"), list("acd")]


def test_lower_power_lets_two_links_share_the_only_band():
    def solved(levels):
        places, flows = [(0, 0), (8, 0), (30, 0), (38, 0)], [("a", "b", 10), ("c", "d", 10)]
        return motefield.solve(
            "power-control", radios(places, flows, [{"id": "I", "width": 50}], power_levels=levels)
        )

    assert solved(1).status == "infeasible"
    assert solved(4).objective == pytest.approx(2 * 50 * math.sqrt(1 / 4))
