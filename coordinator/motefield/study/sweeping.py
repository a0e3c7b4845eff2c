"""`sweep`: run a grid into a folder, and pick up where an earlier call left off."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import closing, contextmanager
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

from motefield.common.arguments import check_time_limit, require
from motefield.coordination.settings import AXES, SETTINGS, SHARED_IN_SWEEPS, checked, spelt_out
from motefield.records import storage
from motefield.scenario.files import ScenarioSource, save_scenario, scenario_data
from motefield.scenario.model import Scenario
from motefield.study.grid import Cell, Grid, build_grid, scenario_fingerprint
from motefield.study.outcomes import RUNS, Head, Sweep, load_sweep, read_sweep_head
from motefield.study.pool import carry_out_all, core_count
from motefield_protocol.errors import InputError

DEFAULT_SEEDS = 5
MAX_JOBS = 1024
_FILES = (RUNS, "scenarios", "table.csv", "runs.csv")


_DEFAULTS: dict[str, Any] = {name: SETTINGS[name].default for name in SHARED_IN_SWEEPS} | {
    "events": (),
    "operate": False,
}
_UNSTORED = {name: SETTINGS[name].default for name in SHARED_IN_SWEEPS}
"""A sweep that was stored before a setting was added ran with its default."""


@spelt_out(dict.fromkeys(AXES, ()) | _DEFAULTS)
def sweep(
    problem: str,
    scenarios: ScenarioSource | Iterable[ScenarioSource],
    *,
    out: str | os.PathLike[str],
    algorithms: str | Iterable[str] = (),
    seeds: int | Sequence[int] = DEFAULT_SEEDS,
    parameters: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Sweep:
    """Run every scenario, algorithm, link condition and seed on the memory bus, and keep them in `out`.

    `settings` are as for `run`, but `changes` and each link condition take a list, and `operate` is off by
    default unless `charge` is on or an event has a time. Online algorithms always operate, and take `steps`
    in place of `rounds`.

    Without `algorithms`, the problem's built-in ones that decide once run. A number of `seeds` means 0, 1,
    and so on. Each of `parameters` goes to the algorithms that have it. Runs go to `jobs` processes (one a
    core), or to the Dask scheduler at the address `dask`; one that fails, or takes over `time_limit` seconds,
    is noted and the rest go on. Called again, it does what is missing or failed. `progress` is given
    (done, all).
    """
    require(jobs is None or 1 <= jobs <= MAX_JOBS, f"jobs must be from 1 to {MAX_JOBS}", jobs)
    check_time_limit(time_limit)
    shared = _DEFAULTS | {name: value for name, value in settings.items() if name not in AXES}
    shared["events"] = list(map(dict, shared["events"]))
    if settings.get("operate") is None:
        shared["operate"] = shared["charge"] or any(event.get("round") is None for event in shared["events"])
    checked(shared, SHARED_IN_SWEEPS)
    folder, tell = Path(out), progress or (lambda done, total: None)
    grid = build_grid(
        problem,
        _several(scenarios),
        _several(algorithms),
        {name: _several(settings.get(name, ())) for name in AXES},
        seeds if isinstance(seeds, Sized) else range(seeds),
        parameters or {},
        shared,
        _earlier_defaults(folder),
    )
    with _claimed(folder, grid) as log:
        so_far = load_sweep(folder)
        storage.mend_last_line(log)  # only now, so that a file that cannot be read is left alone
        done = {(Cell.of(run), run["seed"]) for run in so_far.runs if not run["error"]}
        # Seed by seed, so that a sweep that is cut short has something of every cell.
        keys = [(cell, seed) for seed, cell in product(grid.seeds, grid.cells) if (cell, seed) not in done]
        total = len(done) + len(keys)
        tell(len(done), total)
        work = _jobs(grid, keys, so_far._head.versions["motefield"])
        outcomes = carry_out_all(work, jobs=jobs or core_count(), dask=dask, time_limit=time_limit)
        with closing(outcomes):
            for count, ((cell, seed), outcome) in enumerate(outcomes, len(done) + 1):
                storage.append_line(log, {"cell": cell.row(), "seed": seed} | outcome)
                tell(count, total)
        result = load_sweep(folder)
        result.export_csv(folder)
    return result


def _several(given: Any) -> list[Any]:
    single = isinstance(given, str | Mapping | Scenario) or not isinstance(given, Iterable)
    return [given] if single else list(given)


def _earlier_defaults(folder: Path) -> dict[str, dict[str, Any]]:
    """Return, by algorithm, the defaults that a stored sweep was begun with, where those have changed."""
    stored = (
        read_sweep_head(folder).parameters.get("subgradient", {})
        if (folder / storage.SWEEP_HEAD).exists()
        else {}
    )
    if stored.get("form") != "textbook":
        return {}
    return {"subgradient": {name: stored[name] for name in ("form", "stage_ticks") if name in stored}}


def _jobs(
    grid: Grid, keys: Iterable[tuple[Cell, int]], version: str
) -> Iterator[tuple[tuple[Cell, int], dict[str, Any]]]:
    scenarios = {name: scenario_data(scenario) for name, scenario in grid.scenarios.items()}
    shared = {"version": version, "folder": os.getcwd(), "path": sys.path}
    for cell, seed in keys:
        arguments = cell.row() | grid.own_options[cell.algorithm] | {"problem": grid.problem, "seed": seed}
        arguments |= {"scenario": scenarios[cell.scenario], "parameters": grid.parameters[cell.algorithm]}
        yield (cell, seed), shared | {"source": grid.sources[cell.algorithm], "arguments": arguments}


@contextmanager
def _claimed(folder: Path, grid: Grid) -> Iterator[BinaryIO]:
    """Write the grid to the folder, if it is free or holds a part of it, and yield the file for its runs."""
    storage.make_folder(folder)
    head = storage.new_head(
        problem=grid.problem,
        options=grid.options,
        scenarios={name: scenario_fingerprint(scenario) for name, scenario in grid.scenarios.items()},
        parameters=grid.parameters,
        sources=grid.sources,
        seeds=grid.seeds,
        cells=[cell.row() for cell in grid.cells],
    )
    if not (folder / storage.SWEEP_HEAD).exists():
        storage.check_unused(folder, _FILES)
        storage.write_json(folder / storage.SWEEP_HEAD, head)
    with storage.reading(folder / RUNS):
        log = (folder / RUNS).open("a+b", buffering=0)
    with log:
        _lock(log, folder)
        earlier = read_sweep_head(folder)
        if difference := _difference(earlier, Head.model_validate(head)):
            raise InputError(f"{folder}: holds a different sweep: {difference}; name another folder")
        storage.write_json(folder / storage.SWEEP_HEAD, head | {"started": earlier.started})
        storage.make_folder(folder / "scenarios")
        for name, scenario in grid.scenarios.items():
            save_scenario(scenario, folder / "scenarios" / f"{head['scenarios'][name]}.yaml")
        yield log


def _lock(log: BinaryIO, folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is running in it") from None
        except OSError:  # some cluster file systems have no locks
            pass


def _difference(old: Head, new: Head) -> str | None:
    """Say why the old runs cannot stand in the new grid. A grid may grow, but not change or shrink."""
    if old.problem != new.problem:
        return f"its problem is {old.problem}"
    if old.versions.get("motefield") != new.versions["motefield"]:
        return f"it was begun by Motefield {old.versions.get('motefield')}"
    for name, value in (_UNSTORED | old.options).items():
        if new.options.get(name) != value:
            return f"its setting of {name} is {'the default' if value in (None, []) else value}"
    for name, fingerprint in old.scenarios.items():
        if new.scenarios.get(name, fingerprint) != fingerprint:
            return f"the scenario {name} has changed since"
    for name in old.parameters.keys() & new.parameters.keys():
        if old.sources.get(name) != new.sources[name]:
            return f"the file of {name} has changed since"
        if old.parameters[name] != new.parameters[name]:
            return f"its parameters of {name} are {old.parameters[name]}"
    if dropped := sorted(set(old.seeds) - set(new.seeds)):
        return f"it has the seed {dropped[0]}, which this grid lacks"
    cells = set(new.cells)
    if cell := next((cell for cell in old.cells if cell not in cells), None):
        described = ", ".join(f"{name} {value}" for name, value in cell.row().items() if value)
        return f"it has a cell that this grid lacks ({described})"
    return None
