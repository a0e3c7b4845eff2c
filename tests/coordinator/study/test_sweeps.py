import json
import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import motefield
from motefield.study.outcomes import mean_and_interval
from motefield.study.wording import show_estimate, sweep_notes, sweep_table
from support.browser import until
from support.command import MOTEFIELD, motefield_command
from support.mosquitto import free_port
from support.study import VERSION_1, contents, diamond, read_csv

GRID = {"algorithms": ["min-power", "central"], "loss": [0, 0.5], "seeds": 3}
TROUBLE = """
import os, pathlib, time
from motefield_agents.problems.routing.min_power import MinPower

class Troubled(MinPower):
    def step(self, round, inbox):
        print("not for standard output")
        seed, cured = self.node.seed, pathlib.Path("cured").exists()
        if seed == 1 and not cured:
            raise ValueError("a slip")
        if seed == 2 and not cured:
            os._exit(7)
        if seed == 4 and not cured:
            pathlib.Path("stuck").touch()
            time.sleep(600)
        return super().step(round, inbox)
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return motefield.sweep("lifetime", "afn-10", out=tmp_path_factory.mktemp("sweep"), jobs=2, **GRID)


@pytest.fixture
def copy(swept, tmp_path):
    return shutil.copytree(swept.folder, tmp_path / "copy")


@pytest.fixture
def troubled(tmp_path, monkeypatch):
    """An algorithm that raises with seed 1, crashes with 2 and hangs with 4, until `cured` exists."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(TROUBLE)
    return "own.py:Troubled"


def test_each_run_of_a_sweep_is_the_run_that_its_settings_give(swept):
    assert len(swept.runs) == 12
    for row in swept.runs[2:7]:
        settings = {name: row[name] for name in ("algorithm", "loss", "seed")}
        alone = motefield.run("lifetime", "afn-10", bus="memory", operate=False, **settings)
        assert (row["digest"], row["gap"], row["messages"]) == (alone.digest, alone.gap, alone.messages)


def test_the_table_has_students_intervals(swept):
    [row] = [row for row in read_csv(swept.folder / "table.csv")[:2] if row["loss"] == "0.5"]
    sample = [run["messages"] for run in swept.runs if (run["algorithm"], run["loss"]) == ("min-power", 0.5)]
    mean, half = float(row["messages"]), float(row["messages_ci"])
    assert half > 0
    assert (mean - half, mean + half) == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval())


def test_intervals_cover_the_true_mean_95_times_in_100():
    rng = random.Random(1)
    intervals = [mean_and_interval([rng.gauss(10, 2) for _ in range(3)]) for _ in range(2000)]
    assert sum(abs(mean - 10) <= half for mean, half in intervals) / 2000 == pytest.approx(0.95, abs=0.015)
    assert mean_and_interval([4]) == (4, None)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((45.71 * 86400, 1.234 * 86400, "s"), "45.7 ± 1.2 days"),
        ((0.0123, 0.0004, "%"), "1.230 ± 0.040%"),
        ((123456.7, 2500.0, ""), "123,457 ± 2,500"),
        ((0.002, None, "J"), "2 mJ"),
        ((2.5e-14, 1e-15, "J"), "2.5e-14 ± 1e-15 J"),
        ((0.0, 0.0, "%"), "0%"),
    ],
)
def test_a_mean_and_its_interval_share_one_unit(estimate, text):
    assert show_estimate(*estimate) == text


def test_resuming_does_only_what_is_missing_even_after_a_torn_line_and_the_grid_may_grow(swept, copy):
    lines = (copy / "runs.jsonl").read_bytes().splitlines(keepends=True)
    (copy / "runs.jsonl").write_bytes(b"".join(lines[:9]) + lines[9][:40])
    assert "3 of 12 runs are yet to be done" in sweep_notes(motefield.load_sweep(copy))[0]
    counts, wider = [], GRID | {"loss": np.array([0, 0.25, 0.5]), "seeds": np.arange(4), "jobs": 1}
    grown = motefield.sweep("lifetime", "afn-10", out=copy, progress=lambda *at: counts.append(at), **wider)
    assert counts == [(done, 24) for done in range(9, 25)]
    assert len((copy / "runs.jsonl").read_bytes().splitlines()) == len(grown.runs) == 24
    assert all(run in grown.runs for run in swept.runs)


def test_resuming_keeps_a_whole_last_line_that_has_lost_its_newline(copy):
    whole = (copy / "runs.jsonl").read_bytes()
    (copy / "runs.jsonl").write_bytes(whole.rstrip())
    motefield.sweep("lifetime", "afn-10", out=copy, **GRID)
    assert (copy / "runs.jsonl").read_bytes() == whole


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problem": "node-lifetimes"}, "its problem is lifetime"),
        ({"rounds": 5}, "its setting of rounds is the default"),
        ({"scenarios": diamond("afn-10")}, "the scenario afn-10 has changed"),
        ({"loss": [0]}, "a cell that this grid lacks .*loss 0.5"),
        ({"seeds": 2}, "the seed 2"),
    ],
)
def test_a_folder_with_another_grid_is_refused_and_left_alone(change, cause, copy):
    before = contents(copy)
    with pytest.raises(motefield.InputError, match=cause):
        motefield.sweep(**{"problem": "lifetime", "scenarios": "afn-10", "out": copy} | GRID | change)
    assert contents(copy) == before


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ({"algorithms": ["min-power", "amdm"]}, "did you mean 'admm'"),
        ({"loss": [0, 10]}, "loss"),
        ({"seeds": 0}, "from 1 to 100,000 runs"),
        ({"seeds": 10**9}, "from 1 to 100,000 runs"),
        ({"seeds": [1, -1]}, "the seed must be"),
        ({"parameters": {"nonsense": 1}}, "unknown parameter"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_a_slip_anywhere_in_the_grid_is_refused_before_anything_is_written(slip, cause, tmp_path):
    with pytest.raises(motefield.InputError, match=cause):
        motefield.sweep("lifetime", "afn-10", out=tmp_path / "sweep", **GRID | slip)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_runs_that_raise_or_crash_cost_only_themselves_and_are_tried_again(troubled, tmp_path):
    arguments = ["sweep", "lifetime", "afn-10", "--algorithm", troubled, "--seeds=4", "--jobs=1", "--out=s"]
    first = motefield_command(*arguments, "--json")
    errors = [run["error"] for run in json.loads(first.stdout)["runs"]]
    assert first.returncode == 0 and "1 of 4 runs failed" in first.stderr
    assert errors[0] is errors[3] is None
    assert "own.py:10" in errors[1] and "a slip" in errors[1] and "status 7" in errors[2]
    (tmp_path / "cured").touch()
    again = {"out": "s", "algorithms": troubled, "seeds": 4, "jobs": 1}
    assert motefield.sweep("lifetime", "afn-10", **again).table[0]["scored"] == 4
    (tmp_path / "own.py").write_text(TROUBLE + "# edited")
    with pytest.raises(motefield.InputError, match=r"the file of own\.py:Troubled has changed"):
        motefield.sweep("lifetime", "afn-10", **again)


def test_a_run_that_hangs_is_stopped_at_the_time_limit_but_starting_up_does_not_count(troubled, monkeypatch):
    Path("sitecustomize.py").write_text("import time; time.sleep(0.7); open('started', 'w').close()")
    monkeypatch.setenv("PYTHONPATH", os.getcwd(), prepend=os.pathsep)
    result = motefield.sweep("lifetime", "afn-10", out="s", algorithms=troubled, seeds=[4], time_limit=0.5)
    assert result.runs[0]["error"] == "over the time limit of 0.5 s"
    assert Path("started").exists()
    assert sweep_table(result).rows == [(troubled, *"–––––––", "0/1", "0/1")]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends the workers of a killed sweep at once")
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_same_table(blow, troubled, tmp_path):
    grid = {"algorithms": troubled, "loss": [0.3, 0.6], "seeds": [0, 3, 4, 5], "jobs": 1}
    flags = [f"--algorithm={troubled}", "--loss=0.3", "--loss=0.6", "--seed=0,3,4,5", "--jobs=1", "--out=cut"]
    with subprocess.Popen([*MOTEFIELD, "sweep", "lifetime", "afn-10", *flags]) as process:
        try:
            until(lambda: (tmp_path / "stuck").exists() and motefield.load_sweep("cut").missing == 4, 200)
            with pytest.raises(motefield.InputError, match="another sweep is running"):
                motefield.sweep("lifetime", "afn-10", out="cut", **grid)
            [worker] = psutil.Process(process.pid).children()
            process.send_signal(blow)
            assert process.wait(60) != 0
        finally:
            process.kill()
    until(lambda: _is_gone(worker))
    assert motefield.load_sweep("cut").missing == 4
    if blow == signal.SIGINT:  # it leaves the same files, so resuming is tried once
        return
    (tmp_path / "cured").touch()
    for folder in ("cut", "whole"):
        motefield.sweep("lifetime", "afn-10", out=folder, **grid)
    for name in ("table.csv", "runs.csv"):
        assert (tmp_path / "cut" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def _is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_and_is_left_clean(swept, tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        result = motefield.sweep("lifetime", "afn-10", out=tmp_path, dask=cluster.scheduler_address, **GRID)
        assert cluster.scheduler.n_tasks == 12
        assert not psutil.Process(cluster.workers[0].pid).children()
    assert (result.table, result.runs) == (swept.table, swept.runs)


def test_a_dask_scheduler_that_is_not_there_is_an_error(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("motefield.study.pool._SECONDS_TO_CONNECT", 0.2)
    with pytest.raises(motefield.RunError, match="cannot reach a Dask scheduler"):
        motefield.sweep("lifetime", "afn-10", out=tmp_path, dask=f"tcp://127.0.0.1:{free_port()}", **GRID)


def test_a_sweep_of_version_1_opens():
    old = motefield.load_sweep(VERSION_1 / "sweep")
    assert (len(old.table), len(old.runs), old.missing) == (4, 8, 0)
    assert old.table[-1]["gap"] == pytest.approx(0, abs=1e-9)
    assert old.table[0]["gap"] == pytest.approx(0.013584, rel=1e-4)


def test_a_sweep_from_before_subgradient_had_forms_resumes_in_the_textbook_one(tmp_path):
    options = {"algorithms": "subgradient", "rounds": 100, "jobs": 1, "out": tmp_path}
    released = {"stage_gap": 0.5, "stage_ticks": 3000, "step": 0.5, "hop_charge": 2.0}
    motefield.sweep("lifetime", "afn-10", seeds=1, parameters=released | {"form": "textbook"}, **options)
    head = json.loads((tmp_path / "sweep.json").read_text())
    (tmp_path / "sweep.json").write_text(json.dumps(head | {"parameters": {"subgradient": released}}))
    first, second = motefield.sweep("lifetime", "afn-10", seeds=2, **options).runs
    assert first["digest"] == second["digest"]
