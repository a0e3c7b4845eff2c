"""Time limits, progress, the search in parts, and what a user sees."""

import math

import pytest

import motefield
from motefield.central.solving import solve_tables
from motefield.problems.problem import Options
from motefield.problems.spectrum import formulation
from motefield.problems.spectrum import problem as spectrum_problems
from motefield.problems.spectrum.formulation import Opening
from motefield.problems.spectrum.network import Network
from motefield.problems.spectrum.power_model import PowerMilp, settle_power
from motefield.problems.spectrum.search import Search
from motefield.problems.spectrum.sharing_lp import settle_sharing
from motefield.problems.spectrum.sharing_milp import BySubband, formulate_sharing, list_groups
from support.spectrum import radios

EXAMPLES = [("spectrum-sharing", "spectrum-b", 206.95036), ("power-control", "power-q10", 296.6954)]


@pytest.mark.parametrize(("problem", "example", "optimum"), EXAMPLES)
def test_without_a_time_limit_the_default_one_applies(problem, example, optimum, monkeypatch):
    monkeypatch.setattr(spectrum_problems, "DEFAULT_SECONDS", 1e-9)
    result = motefield.solve(problem, example)
    assert (result.status, result.solution) == ("unknown", None)
    assert result.bound <= optimum
    assert "time limit of 1e-09 s" in result.notes[0]


@pytest.mark.parametrize(("problem", "example", "optimum"), EXAMPLES)
def test_when_time_runs_out_the_best_answer_and_bound_are_returned(problem, example, optimum, monkeypatch):
    reports = []

    def time_left(_):
        return 0.0 if any(report.objective for report in reports) else 1000.0

    monkeypatch.setattr(Options, "time_left", time_left)
    monkeypatch.setattr(spectrum_problems, "_OPENING_PROBLEMS", 1)
    result = motefield.solve(problem, example, progress=reports.append)
    assert result.status == "feasible"
    assert 0.9 * optimum < result.bound < optimum <= result.objective * (1 + 1e-6)
    assert "ended the search" in result.notes[0]
    assert all(report.bound <= optimum for report in reports)


@pytest.mark.parametrize(
    ("formulate", "settle", "example", "optimum"),
    [(formulate_sharing, settle_sharing, "spectrum-a", 338.5134), (PowerMilp, settle_power, "power-q1", 500)],
)
def test_the_parts_alone_get_from_nothing_to_a_good_schedule(
    formulate, settle, example, optimum, monkeypatch
):
    monkeypatch.setattr(Search, "_solve_whole", lambda *_: False)
    network = Network.of(motefield.load_scenario(example))
    found = Search(network, formulate, settle, Options(), epsilon=0.1).run(Opening(bound=optimum))
    assert optimum * (1 - 1e-6) <= found.best.cost <= optimum / 0.9


def test_a_model_too_large_for_the_time_is_not_handed_to_highs(monkeypatch):
    model = PowerMilp(Network.of(motefield.load_scenario("power-q10")))
    assert formulation.is_manageable(model, 1)
    monkeypatch.setattr(formulation, "ALWAYS_MANAGEABLE", 1000)
    assert not formulation.is_manageable(model, 1)
    assert formulation.is_manageable(model, math.inf)


def test_a_long_chain_with_too_many_groups_to_list_is_solved_exactly():
    places, bands = [(15 * at, 0) for at in range(40)], [{"id": "I", "width": 50, "subbands": 4}]
    scenario = motefield.load_scenario(radios(places, [("a", chr(ord("a") + 39), 10)], bands))
    network = Network.of(scenario)
    assert list_groups(network) is None
    model = BySubband(network)
    every_hop = 39 * 10 / math.log2(1 + (20 / 15) ** 4)
    assert model.program.solve().objective * model.cost_unit == pytest.approx(every_hop, rel=1e-4)
    assert motefield.solve("spectrum-sharing", scenario).objective == pytest.approx(every_hop)


@pytest.mark.parametrize("problem", ["spectrum-sharing", "power-control"])
def test_the_plot_shows_the_schedule_and_keeps_names_as_text(problem, tmp_path):
    scenario = radios([(0, 0), (15, 0)], [("a", "b", 10)], [{"id": r"$\bad$", "width": 50}])
    figure = motefield.solve(problem, scenario).plot(tmp_path / "plan.png")
    assert any("a→b" in text.get_text() for axes in figure.axes for text in axes.texts)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("problem", ["spectrum-sharing", "power-control"])
def test_the_tables_show_the_paths_and_the_units(problem):
    bands = [{"id": name, "width": "20 MHz"} for name in "AB"]
    result = motefield.solve(problem, radios([(0, 0), (15, 0), (30, 0)], [("a", "c", "5 Mb/s")], bands))
    summary, _, routes = solve_tables(result)
    assert "MHz" in str(summary.rows)
    assert routes.rows == [("0", "a → b → c", "5 Mb/s")]
