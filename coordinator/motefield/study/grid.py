"""A sweep's grid: check all of it before anything runs, and say what each cell is to do."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from itertools import product
from math import prod
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import BeforeValidator

from motefield.common.registry import default_algorithms_of
from motefield.coordination.job import prepare
from motefield.coordination.settings import AXES, CENTRAL, SETTINGS
from motefield.problems.problem import load_problem
from motefield.scenario.files import ScenarioSource, load_scenario, scenario_data
from motefield.scenario.model import Scenario
from motefield.study.applying import own_settings, runs_online
from motefield_agents.hosting.loading import load_algorithm, parameter_model
from motefield_protocol.conditions import LinkConditions
from motefield_protocol.errors import InputError, listing, unknown

CELL_COLUMNS = ("scenario", "algorithm", *AXES)
LINK_AXES = tuple(name for name in AXES if name in LinkConditions.model_fields)
MAX_RUNS = 100_000


class Cell(NamedTuple):
    """A row of the table. It is run once for each seed."""

    scenario: str
    algorithm: str
    levels: tuple[int | float | None, ...]
    """One for each of AXES."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Cell":
        """A sweep that was stored before an axis was added ran with its default."""
        levels = {name: row.get(name, SETTINGS[name].default) for name in AXES}
        levels["changes"] = levels["changes"] or 0  # so that a sweep without any can grow by --changes 0,5
        return cls(row["scenario"], row["algorithm"], tuple(levels.values()))

    def row(self) -> dict[str, Any]:
        return dict(zip(CELL_COLUMNS, (self.scenario, self.algorithm, *self.levels), strict=True))


StoredCell = Annotated[Cell, BeforeValidator(Cell.of)]


@dataclass(frozen=True, kw_only=True)
class Grid:
    problem: str
    scenarios: dict[str, Scenario]
    cells: list[Cell]
    seeds: list[int]
    options: dict[str, Any]
    """The keyword arguments of `run` that every cell shares."""
    parameters: dict[str, dict[str, Any]]
    """By algorithm, with the defaults filled in."""
    sources: dict[str, str | None]
    """By algorithm, the fingerprint of the user's file."""
    own_options: dict[str, dict[str, Any]]
    """By algorithm, those of `options` that apply to it."""


def fingerprint(content: bytes) -> str:
    return blake2b(content, digest_size=8).hexdigest()


def scenario_fingerprint(scenario: Scenario) -> str:
    return fingerprint(orjson.dumps(scenario_data(scenario), option=orjson.OPT_SORT_KEYS))


def source_fingerprint(algorithm: str) -> str | None:
    path = Path(algorithm.rpartition(":")[0])
    return fingerprint(path.read_bytes()) if path.suffix == ".py" and path.is_file() else None


def build_grid(
    problem: str,
    sources: Sequence[ScenarioSource],
    algorithms: Sequence[str],
    conditions: Mapping[str, Sequence[float]],
    seeds: Sequence[Any],
    parameters: Mapping[str, Any],
    options: dict[str, Any],
    defaults: Mapping[str, dict[str, Any]],
) -> Grid:
    if load_problem(problem).emulation is None:
        raise InputError(f"{problem} is solved centrally only, so there is no run to repeat")
    algorithms = list(dict.fromkeys(algorithms or default_algorithms_of(problem) or [CENTRAL]))
    levels: list[Sequence[Any]] = [conditions.get(name) or [None] for name in AXES]
    count = len(sources) * len(algorithms) * prod(map(len, levels)) * len(seeds)
    if not 1 <= count <= MAX_RUNS:
        raise InputError(f"a sweep has from 1 to {MAX_RUNS:,} runs, but this one has {count:,}")
    if wrong := [repr(seed) for seed in seeds if not isinstance(seed, Integral)]:
        raise InputError(f"seeds are whole numbers, unlike {listing(wrong, 3)}")
    scenarios, own = _by_name(sources), _share_out(problem, algorithms, parameters)
    online = {name: runs_online(problem, name) for name in algorithms}
    applied = {name: own_settings(options, online=online[name], among=online.values()) for name in algorithms}
    cells, filled = [], {}
    for (name, scenario), algorithm, values in product(scenarios.items(), algorithms, product(*levels)):
        job = prepare(
            problem,
            scenario,
            algorithm=algorithm,
            parameters=defaults.get(algorithm, {}) | own[algorithm],
            seed=min(seeds) if min(seeds) < 0 else max(seeds),  # whichever may be out of range
            **applied[algorithm],
            **dict(zip(AXES, values, strict=True)),
        )
        cells.append(Cell.of({**job.settings, "scenario": name, "algorithm": algorithm}))
        filled[algorithm] = job.settings["parameters"]
    return Grid(
        problem=problem,
        scenarios=scenarios,
        cells=list(dict.fromkeys(cells)),
        seeds=list(dict.fromkeys(map(int, seeds))),
        options=options,
        parameters=filled,
        sources={algorithm: source_fingerprint(algorithm) for algorithm in algorithms},
        own_options=applied,
    )


def _by_name(sources: Iterable[ScenarioSource]) -> dict[str, Scenario]:
    """Different scenarios with one name go by their paths, or else by number."""
    distinct: dict[str, tuple[ScenarioSource, Scenario]] = {}
    for source in sources:
        scenario = load_scenario(source)
        distinct.setdefault(scenario_fingerprint(scenario), (source, scenario))
    uses = Counter(scenario.name for _, scenario in distinct.values())
    named = {}
    for number, (source, scenario) in enumerate(distinct.values(), 1):
        own = os.fspath(source) if isinstance(source, str | os.PathLike) else f"{scenario.name} #{number}"
        named[scenario.name if uses[scenario.name] == 1 else own] = scenario
    return named


def _share_out(
    problem: str, algorithms: Sequence[str], parameters: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Give each parameter to the algorithms that have it."""
    known = {
        name: [] if name == CENTRAL else list(parameter_model(load_algorithm(name, problem)).model_fields)
        for name in algorithms
    }
    every = sorted(set().union(*known.values()))
    for name in parameters:
        if name not in every:
            raise InputError(unknown("parameter", name, every))
    return {name: {key: parameters[key] for key in keys if key in parameters} for name, keys in known.items()}
