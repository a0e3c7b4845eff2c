"""Comparisons and sweeps of frozen plans and online algorithms, in a world that changes."""

import json
import shutil
from dataclasses import replace

import pytest

import motefield
from motefield.study.comparing import comparison_notes, comparison_tables
from motefield.study.sweep_figures import sweep_figures
from motefield.study.wording import sweep_notes, sweep_table
from support.study import FAILURE, MARKUP, VERSION_1, diamond, diamond_clairvoyant, read_csv

FROZEN = ["central", "subgradient", "primal-dual", "admm", "min-power"]
ONLINE = ["online-prices", "rpl", "replan"]


@pytest.fixture(scope="module")
def compared():
    return motefield.compare("lifetime", diamond(), events=[FAILURE], rounds=60, steps=150)


def test_a_timed_event_reaches_every_row_and_no_setting_reaches_the_wrong_one(compared):
    rows, best = compared.rows(), diamond_clairvoyant()
    assert [row["name"] for row in rows] == [*FROZEN, *ONLINE, "min-power"]
    assert [row["kind"] for row in rows[4:]] == ["distributed", "online", "online", "coordinated", "baseline"]
    for run in compared.runs:
        assert run.net_gap == pytest.approx(1 - run.net_objective / best, abs=1e-6)
        assert (run.rounds > 60) == (run.algorithm in ONLINE)
    assert compared.to_dict()["clairvoyant"] == pytest.approx(best) and best < compared.optimum
    assert not [note for note in comparison_notes(compared) if "apply" in note or "applies" in note]


def test_the_ranking_and_its_figure_are_against_the_clairvoyant_optimum(compared):
    table = comparison_tables(compared)[0]
    assert f"the clairvoyant optimum is {diamond_clairvoyant() / 86400:.5g} days" in table.title
    assert table.columns == ("rank", "net lifetime", "net gap", "without the events")
    curves, ranking = compared.plot().axes
    assert [text.get_text() for text in curves.get_legend().get_texts()] == FROZEN[1:]
    best_first = sorted(compared.runs, key=lambda run: run.net_gap)
    assert [text.get_text() for text in ranking.get_yticklabels()] == [run.algorithm for run in best_first]


@pytest.mark.parametrize(
    ("gaps", "said"),
    [
        ((0.3, 0.05, 0.02), "the coordinator's replan beats the best distributed algorithm, rpl, by 3.000%"),
        ((0.3, 0.01, 0.02), "rpl, beats the coordinator's replan by 1.000% of the clairvoyant optimum"),
        ((0.0, 0.05, 0.02), "the central plan beats the best distributed algorithm, rpl, by 5.000%"),
    ],
)
def test_replan_is_on_the_coordinators_side(gaps, said, compared):
    runs = [run for run in compared.runs if run.algorithm in ("central", "rpl", "replan")]
    runs = [replace(run, net_gap=gap) for run, gap in zip(runs, gaps, strict=True)]
    assert said in replace(compared, runs=runs).verdict


@pytest.mark.slow
def test_the_same_random_changes_befall_every_row():
    runs = motefield.compare("lifetime", diamond(), changes=4, seed=3, rounds=60, steps=150).runs
    assert len(runs[0].scenario.events) == 4
    assert all(run.scenario.events == runs[0].scenario.events for run in runs)
    assert [run.clairvoyant for run in runs] == pytest.approx([runs[0].clairvoyant] * 8)


@pytest.mark.slow
def test_events_in_rounds_leave_the_online_algorithms_out_with_a_note():
    comparison = motefield.compare("lifetime", diamond(), events=[{"round": 20, "fail": MARKUP}], rounds=60)
    assert [run.algorithm for run in comparison.runs] == FROZEN
    assert "online algorithms are left out" in comparison_notes(comparison)[-1]


@pytest.mark.slow
def test_a_sweep_gives_each_algorithm_its_settings_and_grows_by_changes(tmp_path):
    grid = {"algorithms": ["central", "online-prices"], "seeds": [3], "rounds": 60, "steps": 150, "jobs": 1}
    motefield.sweep("lifetime", diamond(), out=tmp_path, **grid)
    sweep = motefield.sweep("lifetime", diamond(), out=tmp_path, changes=[0, 4], **grid)
    assert len((tmp_path / "runs.jsonl").read_text().splitlines()) == 4
    alone = motefield.run(
        "lifetime", diamond(), algorithm="online-prices", bus="memory", seed=3, steps=150, changes=4
    )
    assert sweep.runs[3]["digest"] == alone.digest
    assert sweep.runs[1]["clairvoyant"] == pytest.approx(alone.clairvoyant)
    assert [row["converged"] for row in sweep.table] == [1] * 4
    assert not [note for note in sweep_notes(sweep) if "apply" in note or "applies" in note]
    assert "figures/changes.pdf" in motefield.report(tmp_path).read_text()


@pytest.mark.slow
def test_a_timed_event_makes_a_sweep_operate(tmp_path):
    grid = {"algorithms": "central", "seeds": 1, "jobs": 1, "events": [FAILURE]}
    [run] = motefield.sweep("lifetime", diamond(), out=tmp_path, **grid).runs
    assert run["clairvoyant"] == pytest.approx(diamond_clairvoyant())
    assert run["net_objective"] == pytest.approx(run["first_death"], rel=1e-3)


def test_the_figure_of_changes_has_a_panel_for_each_scenario_and_means_of_shares(tmp_path):
    """The two seeds have different optima, so the mean of the shares is not the share of the means."""
    folder = shutil.copytree(VERSION_1 / "sweep", tmp_path / "sweep")
    head, lines = json.loads((folder / "sweep.json").read_text()), []
    cell = head["cells"][0] | {"algorithm": "central"}
    head["scenarios"] = {"one": "1", "$two": "2"}
    head["parameters"] = {"central": {}}
    head["cells"] = [cell | {"scenario": name, "changes": n} for name in head["scenarios"] for n in (20, 0)]
    for cell in head["cells"]:
        for seed, best, reached in [(0, 100.0, 50.0), (1, 10.0, 9.0)]:
            net = reached if cell["changes"] else best
            figures = {"objective": 100.0, "net_objective": net, "net_gap": 1 - net / best}
            lines.append({"cell": cell, "seed": seed, "clairvoyant": best} | figures)
    (folder / "sweep.json").write_text(json.dumps(head))
    (folder / "runs.jsonl").write_text("\n".join(map(json.dumps, lines)))
    sweep = motefield.load_sweep(folder)
    name, _, figure = next(sweep_figures(sweep))
    assert (name, [axes.get_title() for axes in figure.axes]) == ("changes", ["one", r"\$two"])
    assert list(figure.axes[1].lines[0].get_ydata()) == pytest.approx([100, 70])
    assert [text.get_text() for text in figure.axes[1].get_xticklabels()] == ["0", "20"]
    assert "gap" not in sweep_table(sweep).columns
    assert not any(note.startswith("Link conditions") for note in sweep_notes(sweep))


def test_a_released_sweep_has_no_changes_and_that_column_comes_last(tmp_path):
    sweep = motefield.load_sweep(VERSION_1 / "sweep")
    table, runs = (read_csv(path)[0] for path in sweep.export_csv(tmp_path))
    assert list(table.items())[-1] == ("changes", "0")
    assert list(runs)[-3:] == ["net_note", "changes", "clairvoyant"]
    assert list(sweep.runs[0])[6:8] == ["sleep", "seed"]
