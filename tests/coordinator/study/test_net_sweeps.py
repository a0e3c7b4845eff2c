"""Net figures in sweeps, and in the reports of sweeps and runs."""

import json
import shutil

import pytest

import motefield
from motefield.cli.output import split_to_fit
from motefield.common.tables import Table
from motefield.study.sweep_figures import sweep_figures
from motefield.study.wording import sweep_notes, sweep_table
from support.command import motefield_command
from support.measured import linked
from support.study import MARKUP, VERSION_1, diamond, read_csv

OLD_GRID = {"algorithms": ["min-power", "central"], "loss": [0, 0.4], "jobs": 1}
CELL = "scenario algorithm loss burst delay jitter sleep"
MEASURES = "objective gap rounds messages bytes joules first_death delivered"


@pytest.fixture
def old_sweep(tmp_path):
    return shutil.copytree(VERSION_1 / "sweep", tmp_path / "sweep")


def net_gaps(sweep):
    table = sweep_table(sweep)
    return [row[table.columns.index("net gap")] for row in table.rows]


@pytest.mark.slow
def test_charge_and_measured_links_reach_the_workers(tmp_path):
    network = linked({"a base": (0.9, 0.6), "a b": (0.7, 0.8)}, a={"battery": 0.5}, b={"battery": "mains"})
    grid = {"algorithms": "min-power", "seeds": 1, "jobs": 1}
    [run] = motefield.sweep("lifetime", network, out=tmp_path, charge=True, **grid).runs
    assert run["first_death"] == pytest.approx(run["net_objective"], rel=1e-6)
    assert run["net_objective"] < 0.999 * run["objective"]
    [row], [cell] = read_csv(tmp_path / "runs.csv"), read_csv(tmp_path / "table.csv")
    assert float(row["net_gap"]) == float(cell["net_gap"]) == run["net_gap"]
    with pytest.raises(motefield.InputError, match="its setting of charge is True"):
        motefield.sweep("lifetime", network, out=tmp_path, operate=True, **grid)


def test_a_net_mean_says_how_many_runs_it_lacks(old_sweep):
    emptied = {
        "net_objective": None,
        "net_gap": None,
        "notes": ["There is no net figure: control messages alone empty the batteries of n1."],
    }
    paid = {"net_objective": 1.0, "net_gap": 0.25}
    lines = [json.loads(line) for line in (old_sweep / "runs.jsonl").read_text().splitlines()]
    for line in lines:
        unpaid = line["cell"]["algorithm"] == "min-power" and (line["seed"] or line["cell"]["loss"])
        line |= emptied if unpaid else paid
    (old_sweep / "runs.jsonl").write_text("\n".join(map(json.dumps, lines)))
    sweep = motefield.load_sweep(old_sweep)
    assert [row["net_scored"] for row in sweep.table] == [1, 0, 2, 2]
    assert net_gaps(sweep) == ["25% (1 of 2)", "batteries emptied", "25%", "25%"]
    assert sweep_notes(sweep)[-1].startswith("3 of 8 runs, of min-power, have no net figure: control")
    drawn = next(one for one in sweep_figures(sweep) if one.name == "net_gap")
    assert "3 of 8 runs have no net figure" in drawn.caption
    assert [text.get_text() for text in drawn.figure.axes[0].texts] == ["1 of 2"]
    assert [list(line.get_xdata()) for line in drawn.figure.axes[0].lines if line.get_marker() == "x"] == [
        [40]
    ]


def test_a_released_sweep_has_no_net_figures_and_its_columns_come_first(tmp_path):
    sweep = motefield.load_sweep(VERSION_1 / "sweep")
    assert net_gaps(sweep) == ["not recorded"] * 4
    table, runs = (" ".join(read_csv(path)[0]) for path in sweep.export_csv(tmp_path))
    means = " ".join(f"{name} {name}_ci" for name in (*MEASURES.split(), "worst_gap"))
    assert table.startswith(f"{CELL} runs failed scored converged {means} ")
    rest = "certified_gap stop_reason digest notes error worst_gap"
    assert runs.startswith(f"{CELL} seed optimum bound {MEASURES} {rest} ")


@pytest.mark.slow
def test_a_released_sweep_resumes_and_only_its_new_runs_have_net_figures(old_sweep):
    [scenario] = (old_sweep / "scenarios").iterdir()
    grown = motefield.sweep("lifetime", scenario, out=old_sweep, seeds=3, **OLD_GRID)
    assert [run["net_note"] for run in grown.runs] == ["not recorded", "not recorded", None] * 4
    assert all(text.endswith("(1 of 3)") for text in net_gaps(grown))


def test_a_released_sweep_that_operated_for_free_is_not_resumed_with_charge(old_sweep):
    head = json.loads((old_sweep / "sweep.json").read_text())
    head["options"]["operate"] = True
    (old_sweep / "sweep.json").write_text(json.dumps(head))
    [scenario] = (old_sweep / "scenarios").iterdir()
    with pytest.raises(motefield.InputError, match="its setting of charge is False"):
        motefield.sweep("lifetime", scenario, out=old_sweep, seeds=2, charge=True, **OLD_GRID)


def test_a_table_that_is_too_wide_is_split_evenly_and_loses_nothing():
    row = ["key", *(letter * 30 for letter in "abcde")]
    parts = split_to_fit(Table("wide", ["name", *"ABCDE"], [row]), 1)
    assert [part.rows for part in parts] == [[row[:4]], [["key", *row[4:]]]]


@pytest.mark.slow
def test_the_flag_charge_makes_a_sweep_operate(tmp_path):
    command = ("sweep", "lifetime", "afn-10", "--algorithm", "min-power", "--seeds", 1, "--charge")
    [run] = json.loads(motefield_command(*command, "--out", tmp_path / "a", "--json").stdout)["runs"]
    assert run["first_death"] == pytest.approx(run["net_objective"], rel=1e-6)
    assert motefield_command(*command, "--no-operate", "--out", tmp_path / "b").returncode == 2


@pytest.mark.slow
def test_a_runs_report_has_the_net_figures_and_the_energy_by_kind(tmp_path, monkeypatch):
    monkeypatch.setattr("motefield.study.reporting.FORMATS", ["svg"])
    result = motefield.run(
        "lifetime", diamond(), algorithm="min-power", bus="memory", charge=True, out=tmp_path
    )
    page = motefield.report(tmp_path).read_text()
    assert f"<dt>net gap</dt><dd>{result.net_gap:.3%}</dd>" in page
    assert "figures/energy.pdf" in page and "Energy by node" in page and MARKUP not in page
    older = motefield.report(VERSION_1 / "run", out=tmp_path / "older").read_text()
    assert "<dt>net gap</dt><dd>not recorded</dd>" in older
