"""The problems that the nodes solve by a heuristic go through every command that the others do."""

import pytest

import motefield
from motefield.common.registry import algorithms_of
from motefield.problems.problem import load_problem
from support.browser import chromium, until
from support.dashboard import Visitor
from support.heuristics import each_problem, in_memory, network_for, run
from support.mosquitto import mosquitto
from support.rounding import nudge_the_nodes_sums

CENTRAL_BY_DEFAULT = ("mobile-base", "indoor-placement")


@each_problem
def test_the_default_is_the_nodes_own_algorithm_unless_the_plan_was_released_as_that(problem):
    result = motefield.run(problem, network_for(problem), bus="memory", rounds=3, operate=False)
    assert (result.algorithm == "central") == (problem in CENTRAL_BY_DEFAULT)


@each_problem
def test_a_run_is_recorded_reported_and_replayed(problem, tmp_path):
    result = run(problem, out=tmp_path)
    definition = load_problem(problem)
    checked = definition.check(result.scenario, definition.solution_type.model_validate(result.solution))
    assert checked.objective == pytest.approx(result.objective)
    assert result.stop_reason == "converged" and result.certified_gap is None
    assert any("heuristic" in note for note in result.notes)
    assert result.messages and (result.joules > 0) == (problem == "mobile-base")
    assert result.operation.delivered == pytest.approx(result.operation.generated)
    assert motefield.load_record(tmp_path).result.to_dict() == result.to_dict()
    assert result.digest in motefield.report(tmp_path).read_text()
    decided = sum(point.phase == "deciding" for point in result.trace) - 1
    with motefield.Dashboard(tmp_path, port=0) as replay:
        visitor = Visitor(replay.url)
        assert visitor.flows(place=decided)
        radii = [radius for _, radius in visitor.state(place=decided)["moment"]["radii"]]
    assert sorted(radii) == pytest.approx(
        sorted(one["radius"] for one in result.solution.get("actuators", ()))
    )


@each_problem
def test_a_comparison_scores_the_plan_and_the_nodes_against_one_optimum(problem):
    comparison = motefield.compare(problem, network_for(problem))
    plan, nodes = comparison.runs
    assert (plan.algorithm, nodes.algorithm) == ("central", *algorithms_of(problem))
    assert plan.optimum == nodes.optimum == comparison.optimum
    assert 0 < plan.messages < nodes.messages
    assert ("no energy model" in comparison.verdict) == (problem != "mobile-base")
    if problem not in CENTRAL_BY_DEFAULT:  # as when they were solved centrally only
        assert (comparison.baselines[0].method, comparison.baselines[0].objective) == ("milp", plan.optimum)


def test_a_comparison_leaves_out_an_algorithm_that_refuses_an_option_and_says_so():
    scenario = network_for("actuator-placement").model_dump(mode="json", exclude_defaults=True)
    scenario["service"]["fading"] = {"range": 1000}
    comparison = motefield.compare("actuator-placement", scenario)
    assert [one.algorithm for one in comparison.runs] == ["central"]
    assert "self-placement does not handle fading" in comparison.to_dict()["notes"][0]
    with pytest.raises(motefield.InputError, match="does not handle fading"):
        motefield.compare("actuator-placement", scenario, algorithms=["self-placement"])


def test_the_central_methods_are_still_compared_where_the_nodes_cannot_run():
    service = {"capacity": 1, "max_radius": 5, "setup_cost": 1, "candidates": [[1, 0]]}
    scenario = {"service": service | {"points": [{"id": "p", "x": 0, "y": 0, "demand": 3}]}}
    comparison = motefield.compare("actuator-placement", scenario)
    assert [(one.method, one.status) for one in comparison.baselines] == [
        ("milp", "infeasible"),
        ("greedy", "infeasible"),
    ]
    assert comparison.to_dict()["notes"][0].startswith("The nodes were not run")


def test_a_file_may_name_a_site_or_a_point_in_its_events():
    scenario = network_for("actuator-placement").model_dump(mode="json", exclude_defaults=True)
    point = scenario["service"]["points"][0]["id"]
    events = [{"round": 2, "fail": "s1"}, {"round": 3, "fail": point}]
    result = motefield.run("actuator-placement", scenario | {"events": events}, bus="memory")
    assert result.objective and not {"s1", point} & {node.id for node in result.scenario.nodes}
    with pytest.raises(motefield.InputError, match="s100000"):
        motefield.load_scenario(scenario | {"events": [{"round": 2, "fail": "s100000"}]})


@pytest.mark.slow
@each_problem
def test_a_sweep_repeats_the_runs(problem, tmp_path):
    algorithms = ["central", *algorithms_of(problem)]
    sweep = motefield.sweep(
        problem, [network_for(problem)], out=tmp_path, algorithms=algorithms, loss=[0.1], seeds=[0], jobs=1
    )
    gaps = {row["algorithm"]: row["gap"] for row in sweep.table}
    assert gaps == pytest.approx({"central": 0, algorithms[1]: in_memory(problem).gap}, abs=1e-6)
    assert algorithms[1] in motefield.report(tmp_path).read_text()


@pytest.mark.slow
@each_problem
def test_one_digest_on_every_bus(problem, tmp_path):
    expected = in_memory(problem)
    with mosquitto(tmp_path) as broker:
        for venue in ({"hosts": 3}, {"bus": "mqtt"}, {"bus": "mqtt", "broker": broker.url, "hosts": 2}):
            result = run(problem, loss=0.1, **venue)
            assert (result.digest, result.messages) == (expected.digest, expected.messages), venue


@pytest.mark.slow
@each_problem
def test_the_digest_does_not_depend_on_how_python_rounds_a_sum(problem, monkeypatch):
    expected = in_memory(problem)
    nudge_the_nodes_sums(monkeypatch)
    assert run(problem, loss=0.1).digest == expected.digest


@pytest.mark.slow
def test_the_page_shows_actuators_and_tells_an_actuators_radius(tmp_path):
    result = run("actuator-placement", algorithm="central", out=tmp_path)
    site = next(node for node, decision in result.decisions.items() if decision.get("shares"))
    with chromium() as browser, motefield.Dashboard(tmp_path, port=0) as replay:
        browser.open(replay.url)
        until(lambda: {"site", "point", "actuator", "supply"} < set(browser.texts("#legend span")))
        assert "battery" not in browser.texts("#legend span")
        browser.find("#find").send_keys(site + "\n")
        until(lambda: "radius" in browser.text("#node-facts"))
        assert browser.errors() == []


@pytest.mark.parametrize("problem", ["actuator-placement", "spectrum-sharing"])
def test_an_energy_section_is_for_a_files_other_problems(problem):
    scenario = network_for(problem).model_dump(mode="json", exclude_defaults=True)
    scenario["energy"] = {"tx_fixed": 1, "tx_amplifier": 0, "rx": 1, "path_loss_exponent": 2}
    scenario["defaults"] = {"radio": {"battery": 1}}
    result = motefield.run(problem, scenario, algorithm="central", bus="memory")
    assert (result.joules, result.net_objective) == (0, result.objective)


def test_a_tolerance_that_would_be_ignored_is_refused():
    with pytest.raises(motefield.InputError, match="does not handle --tolerance"):
        run("actuator-placement", tolerance=0.5)


def test_the_tour_settles_with_no_tolerance():
    assert run("mobile-base", tolerance=0, rounds=5000, operate=False).stop_reason == "converged"


def test_when_the_last_actuator_or_base_fails_the_notes_name_who_is_unserved():
    service = {"capacity": 5, "max_radius": 5, "setup_cost": 1, "candidates": [[1, 0]]}
    scenario = {"service": service | {"points": [{"id": "desk", "x": 0, "y": 0, "demand": 3}]}}
    result = motefield.run("actuator-placement", scenario, bus="memory", events=[{"round": 50, "fail": "s1"}])
    assert result.objective is None and any("in reach of desk" in note for note in result.notes)
    result = run("mobile-base", events=[{"round": 50, "fail": "base"}])
    assert result.objective is None and any("no base is left for n1" in note for note in result.notes)


@each_problem
def test_a_run_that_is_cut_short_has_no_score_but_a_note_and_a_map(problem):
    result = run(problem, rounds=1)
    assert (result.objective, result.gap, result.operation) == (None, None, None)
    assert any("cannot act" in note for note in result.notes)
    assert "no feasible answer" in result.plot().axes[0].get_title()
