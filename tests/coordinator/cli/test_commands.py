import json
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
import typer

import motefield
from motefield.cli import app
from support.command import MOTEFIELD, motefield_command
from support.programs import CHEAPEST_PATH

SOLVE_KEYS = {"problem", "method", "status", "objective", "bound", "seconds", "solution"}
RUN_KEYS = {"problem", "algorithm", "optimum", "objective", "gap", "rounds", "messages", "bytes"}
RUN_KEYS |= {"stop_reason", "digest", "seconds"}
slow = pytest.mark.slow


def test_solve_prints_one_json_object_and_a_plot(tmp_path):
    done = motefield_command("solve", "rates", "afn-10", "--json", "--plot", tmp_path / "rates.png")
    answer = json.loads(done.stdout)
    assert answer.keys() >= SOLVE_KEYS
    assert answer["objective"] == min(answer["values"].values()) == pytest.approx(91.4195, rel=1e-5)
    assert (tmp_path / "rates.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_run_prints_one_json_object_and_a_plot(tmp_path):
    flags = [
        "--algorithm",
        CHEAPEST_PATH,
        "--event",
        "fail:n9@20",
        "--event",
        "fail:n1@30days",
        "--event",
        "fail:base@50days",
        "--set",
        "repeats=2",
    ]
    done = motefield_command(
        "run", "node-lifetimes", "afn-10", *flags, "--json", "--plot", tmp_path / "run.svg"
    )
    answer = json.loads(done.stdout)
    assert answer.keys() >= RUN_KEYS | {"values"}
    assert answer["operation"].keys() >= {"first_death", "deaths", "delivered"}
    assert answer["operation"]["failures"] == {"n1": 30 * 86_400, "base": 50 * 86_400}
    assert "n9" not in answer["values"]
    assert "gap to the optimum" in (tmp_path / "run.svg").read_text()


def test_flags_take_units_as_a_scenario_does(capsys):
    def digest(*flags):
        common = ["run", "lifetime", "afn-10", "--algorithm=min-power", "--bus=memory", "--no-operate"]
        app([*common, "--json", *flags], standalone_mode=False)
        return json.loads(capsys.readouterr().out)["digest"]

    assert digest("--loss=20%", "--patience=0.5min", "--pace=1ms") == digest("--loss=0.2") != digest()
    with pytest.raises(typer.BadParameter, match="wrong unit in '5m': expected a time"):
        digest("--patience=5m")


def test_write_spares_the_scenario_that_is_read(tmp_path):
    path = tmp_path / "field.yaml"
    motefield.save_scenario(motefield.load_scenario("static-3"), path)
    before = path.read_bytes()
    with pytest.raises(motefield.InputError, match="is the file that is read"):
        app(["solve", "base-placement", str(path), "--write", str(path)], standalone_mode=False)
    assert path.read_bytes() == before


@pytest.mark.parametrize("seed", [-1, 2**53])
def test_every_function_takes_the_same_seeds(seed):
    for function, arguments in [
        (motefield.solve, ("lifetime", "afn-10")),
        (motefield.run, ("lifetime", "afn-10")),
        (motefield.compare, ("lifetime", "afn-10")),
        (motefield.generate, ("lifetime",)),
    ]:
        with pytest.raises(motefield.InputError, match="the seed must be from 0 to 2"):
            function(*arguments, seed=seed)


def test_compare_sets_algorithms_and_baselines_beside_the_optimum(tmp_path):
    comparison = motefield.compare("lifetime", "afn-10", algorithms=[CHEAPEST_PATH], rounds=100, steps=100)
    rows = {row["name"]: row for row in comparison.rows()}
    assert rows.keys() >= {"central", "subgradient", "primal-dual", "admm", CHEAPEST_PATH, "min-power"}
    assert rows["central"]["gap"] < 1e-6
    assert rows["central"]["joules"] > 0
    assert rows["min-power"]["gap"] == pytest.approx(1 - 2497752 / 3949322.6, rel=1e-5)
    assert all(0 <= row["gap"] < 1 for row in rows.values())
    assert len(comparison.plot(tmp_path / "compare.pdf").axes[0].lines) >= 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "lifetme", "afn-10"], "did you mean 'lifetime'"),
        (["check", "missing.yaml"], "missing.yaml: no such file"),
        (["run", "lifetime", "afn-10", "--loss", "1"], "loss: must be less than 1"),
        (["run", "lifetime", "afn-10", "--broker", "http://me:secret@x"], "expected mqtt://host:port"),
        (["run", "lifetime", "afn-10", "--plot", "no/folder.png"], "does not exist"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, cause):
    done = motefield_command(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
    assert "secret" not in done.stderr


@pytest.mark.parametrize("listens", [False, pytest.param(True, marks=slow)], ids=["refused", "mute"])
def test_an_unreachable_broker_is_one_line_and_status_1(listens):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        url = f"mqtt://127.0.0.1:{ours.getsockname()[1]}"
        done = motefield_command("run", "lifetime", "afn-10", "--broker", url)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert f"cannot reach the broker at {url}" in done.stderr


@pytest.mark.parametrize(
    "ending",
    [signal.SIGINT, pytest.param(signal.SIGTERM, marks=slow), pytest.param(signal.SIGKILL, marks=slow)],
)
def test_an_interrupted_run_leaves_no_process(ending, tmp_path):
    command = [*MOTEFIELD, "run", "lifetime", "afn-10", "--hosts", "2", "--pace", "0.2"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as parent:
        assert "round" in parent.stderr.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(ending)
        assert "Traceback" not in parent.communicate(timeout=60)[1]
    assert len(children) == 3
    deadline = time.monotonic() + 10
    while (left := [child for child in children if is_running(child)]) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert left == []
    assert ending == signal.SIGKILL or list(tmp_path.iterdir()) == []


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("module", ["motefield.cli", "motefield_agents.services.process"])
def test_starting_imports_nothing_heavy(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "scipy", "highspy", "matplotlib", "pint", "aiohttp"} & set(loaded)
