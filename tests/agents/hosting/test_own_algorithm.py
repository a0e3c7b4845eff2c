import numpy as np
import pytest

import motefield
from motefield import InputError, RunError
from motefield_agents import EVERYONE, Decision, Synchronous
from support.programs import CHEAPEST_PATH, Direct, Faulty

SOURCE = CHEAPEST_PATH.rpartition(":")[0]


def run(algorithm, **options):
    return motefield.run(
        "lifetime", "afn-10", algorithm=algorithm, operate=False, **{"bus": "memory"} | options
    )


def test_the_tutorial_is_short_and_finds_the_cheapest_paths_on_every_bus():
    with open(SOURCE) as source:
        assert len(source.readlines()) < 60
    result = run(CHEAPEST_PATH)
    # With equal batteries its paths are the central baseline's.
    assert result.objective == pytest.approx(
        motefield.solve("lifetime", "afn-10", method="min-power").objective
    )
    assert result.stop_reason == "converged"
    assert run(CHEAPEST_PATH, bus="mqtt", hosts=2).digest == result.digest


def test_an_entry_point_names_an_algorithm(tmp_path, monkeypatch):
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[motefield.algorithms]\nstraight = support.programs:Direct\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert run("straight", bus="mqtt").digest == run(Direct).digest


def test_parameters_are_set_and_checked():
    assert run(CHEAPEST_PATH, parameters={"repeats": "9"}).messages > run(CHEAPEST_PATH).messages
    with pytest.raises(InputError, match="did you mean 'repeats'"):
        run(CHEAPEST_PATH, parameters={"repeat": 2})
    with pytest.raises(InputError, match="caution: must not be negative"):
        run(CHEAPEST_PATH, parameters={"caution": -1})


def test_an_exception_is_reported_with_the_node_the_round_and_the_line():
    with pytest.raises(RunError, match=r"node n4, round 7: KeyError at .*programs.py:\d+ in step: 'raise'"):
        run(Faulty, bus="mqtt", hosts=2)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("nan", "inf or nan"), ("stranger", "not its neighbour"), ("set", "not JSON serializable")],
)
def test_what_cannot_be_sent_is_reported(fault, cause):
    with pytest.raises(RunError, match=f"node n4, round 7: .*{cause}"):
        run(Faulty, parameters={"fault": fault}, hosts=3)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import math\n1 / 0\n", r"mine.py:2: ZeroDivisionError"),
        ("def broken(:\n", r"SyntaxError.*line 1"),
        ("class Mine: pass\n", r"unknown subclass of Algorithm 'Mine'"),
        ("from motefield_agents import Algorithm\nclass Mine(Algorithm): pass\n", r"define decision or step"),
    ],
)
def test_a_file_that_holds_no_algorithm_is_bad_input(tmp_path, source, cause):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        run(f"{tmp_path / 'mine.py'}:Mine")


def test_numpy_values_travel_as_plain_ones():
    class WithNumpy(Direct):
        def step(self, round, inbox):
            assert all(message.body == {"price": 0.5, "flows": [0, 1]} for message in inbox)
            return {EVERYONE: {"price": np.float64(0.5), "flows": np.arange(2)}}

    assert run(WithNumpy, rounds=3).messages == 33


def test_a_host_loads_the_algorithm_before_a_thread_waits_on_standard_input(tmp_path):
    """On Windows, importing NumPy hangs while another thread is reading."""
    source = "import threading\nfrom support.programs import Direct\nclass Mine(Direct): pass\n"
    source += "assert '_stop_with_parent' not in str(threading.enumerate())\n"
    (tmp_path / "mine.py").write_text(source)
    assert run(f"{tmp_path / 'mine.py'}:Mine", bus="mqtt").objective > 0


def test_an_error_in_a_procedure_is_placed_in_the_users_file():
    class Dividing(Synchronous):
        def run(self):
            heard = yield 0
            yield 1 / heard[0]

        def decision(self):
            return Decision()

    with pytest.raises(
        motefield.RunError, match=r"round 2: ZeroDivisionError at .*test_own_algorithm.py:\d+ in run"
    ):
        motefield.run("lifetime", "static-3", algorithm=Dividing, bus="memory")
