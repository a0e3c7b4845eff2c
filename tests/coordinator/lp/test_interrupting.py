"""Ctrl-C reaches into the solver, and a solver's error proves nothing."""

import asyncio
import signal
import subprocess
import sys

import highspy
import numpy as np
import psutil
import pytest
from scipy import sparse

import motefield
from motefield.coordination.loops import wait_until_set
from motefield.lp.highs import LinearProgram
from support.command import MOTEFIELD
from support.deploy import until

BRANCHING = motefield.generate("actuator-placement", 15, seed=1)


def busy_for(process, seconds):
    def used():
        return sum(psutil.Process(process.pid).cpu_times()[:2])

    enough = used() + seconds
    until(lambda: used() > enough, "the solver to be under way")


@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)])
def test_a_signal_in_a_milp_ends_the_command_as_interrupted(number):
    command = [
        *MOTEFIELD,
        "solve",
        "spectrum-sharing",
        "spectrum-b",
        "--epsilon",
        "1e-9",
        "--time-limit",
        "200",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("MILP" in line for line in process.stderr)
        process.send_signal(number)
        output, errors = process.communicate()
    assert (process.returncode, output) == (130, "")
    assert "Traceback" not in errors


LONG_LP = """
import numpy as np
from scipy import sparse
from motefield.lp.interrupting import is_still_solving
from motefield.lp.highs import LinearProgram
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
rng, program = np.random.default_rng(0), LinearProgram(maximize=True)
program.add_columns(rng.random(8000))
program.add_rows(sparse.random_array((8000, 8000), density=0.005, random_state=rng), upper=1)
try:
    print("ready", flush=True)
    print(program.solve().status)
except KeyboardInterrupt:
    while is_still_solving():
        time.sleep(0.01)
    print("interrupted at", program._highs.getModelStatus().name)
"""


def test_ctrl_c_in_a_long_lp_stops_the_solver_and_raises():
    with subprocess.Popen([sys.executable, "-c", LONG_LP], stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        busy_for(process, 0.5)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0] == "interrupted at kTimeLimit\n"


def test_an_exception_in_the_progress_callback_is_not_swallowed():
    def fail(progress):
        if progress.activity == "branching":
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        motefield.solve("actuator-placement", BRANCHING, progress=fail)


@pytest.fixture
def failing_solver(monkeypatch):
    status = highspy.Highs.getModelStatus

    def fail_if_integral(highs):
        return highspy.HighsModelStatus.kSolveError if len(highs.getLp().integrality_) else status(highs)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", fail_if_integral)


def test_an_error_of_the_solver_gives_no_bound(failing_solver):
    program = LinearProgram()
    program.add_columns([1, 1], integer=True)
    program.add_rows(sparse.csr_array(np.ones((1, 2))), lower=1.5)
    outcome = program.solve()
    assert (outcome.status, outcome.bound) == ("unknown", None)


def test_an_error_of_the_solver_is_not_blamed_on_the_time_limit(failing_solver):
    result = motefield.solve("actuator-placement", BRANCHING)
    assert (result.status, result.notes) == ("feasible", ["An error in the MILP solver ended the search."])


@pytest.mark.parametrize("turns", range(4))
async def test_an_interruption_that_comes_with_a_report_is_not_lost(turns):
    reported = asyncio.Event()
    waiting = asyncio.create_task(wait_until_set(reported, 60))
    await asyncio.sleep(0.01)
    reported.set()
    for _ in range(turns):
        await asyncio.sleep(0)
    was_waiting = waiting.cancel()
    await asyncio.wait([waiting])
    assert waiting.cancelled() == was_waiting
