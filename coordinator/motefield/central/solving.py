"""Solve a problem centrally, and pass the answer through its checker."""

import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from motefield.common.arguments import check_seed, check_time_limit, require
from motefield.common.tables import Table, show
from motefield.plots.figures import Figure, new_figure, save_figure
from motefield.problems.problem import CheckError, Options, Problem, SolveProgress, Status, load_problem
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield.scenario.model import Scenario
from motefield.scenario.spans import timed_events
from motefield_protocol.errors import InputError, RunError, unknown

CLAIRVOYANT = "clairvoyant"
AGREEMENT = 1e-6
"""How far, relatively, a method's claim and its bound may stray from the checker's objective."""


@dataclass(frozen=True, kw_only=True)
class SolveResult:
    """A central answer. Numbers are in SI base units, and `objective` is the checker's."""

    problem: str
    method: str
    status: Status
    objective: float | None
    bound: float | None
    seconds: float
    values: dict[str, float] | None = field(repr=False)
    notes: list[str]
    solution: dict[str, Any] | None = field(repr=False)
    scenario: Scenario = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        data = {name: value for name, value in vars(self).items() if name != "scenario"}
        if self.values is None:
            del data["values"]
        return data

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the solution, and save it if a path (.png, .svg or .pdf) is given."""
        problem, solution = typed_solution(self)
        with new_figure() as figure:
            problem.draw(figure, self.scenario, solution)
        if path is not None:
            save_figure(figure, path)
        return figure

    def placed(self) -> Scenario:
        """Return the scenario with the nodes where a placement problem put them."""
        problem, solution = typed_solution(self)
        if problem.place is None:
            raise InputError(f"{self.problem} places no nodes")
        return problem.place(self.scenario, solution)


def typed_solution(result: SolveResult) -> tuple[Problem[Any], Any]:
    if result.solution is None:
        raise RunError(f"{result.problem} has no solution here: the status is {result.status}")
    problem = load_problem(result.problem)
    return problem, problem.solution_type.model_validate(result.solution)


def solve(
    problem: str,
    scenario: ScenarioSource,
    *,
    method: str | None = None,
    epsilon: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[SolveProgress], None] | None = None,
) -> SolveResult:
    """Solve `problem` centrally. An infeasible input is a result with that status, not an error."""
    definition = load_problem(problem)
    network = load_scenario(scenario)
    method = method or next(iter(definition.methods))
    if method not in definition.methods:
        raise InputError(f"{problem}: {unknown('method', method, definition.methods)}")
    require(epsilon is None or 0 < epsilon < 1, "epsilon must lie between 0 and 1", epsilon)
    check_time_limit(time_limit)
    check_seed(seed)
    if parameters and method not in definition.tunable:
        raise InputError(f"{problem}: the method {method} has no parameters to set")
    definition.validate(network)
    options = Options(method, epsilon, time_limit, seed, parameters or {}, progress or (lambda _: None))
    answer = definition.methods[method](network, options)
    score = None if answer.solution is None else definition.check(network, answer.solution)
    bound, notes = answer.bound, list(answer.notes)
    if method != CLAIRVOYANT and CLAIRVOYANT in definition.methods and timed_events(network):
        notes.append(
            f"This is for the network as it starts. `--method {CLAIRVOYANT}` heeds the timed events."
        )
    elif method != CLAIRVOYANT and timed_events(network):
        notes.append("This is for the network as it starts. The timed events play a part only in a run.")
    if score:
        notes += definition.caveats(network, answer.solution) if definition.caveats else []
        if answer.objective is not None and not _close(answer.objective, score.objective):
            raise CheckError(f"{method} claims {answer.objective}, but the checker finds {score.objective}")
        if bound is not None and definition.gap(score.objective, bound) < 0:
            if not _close(bound, score.objective):
                raise CheckError(f"{method} reaches {score.objective}, past its own bound of {bound}")
            bound = score.objective
    return SolveResult(
        problem=problem,
        method=method,
        status=answer.status,
        objective=float(score.objective) if score else None,
        bound=None if bound is None or not math.isfinite(bound) else float(bound),
        seconds=time.monotonic() - options.started,
        values=score.values if score else None,
        notes=notes,
        solution=None if answer.solution is None else answer.solution.model_dump(mode="json"),
        scenario=network,
    )


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=AGREEMENT, abs_tol=1e-300)


def solve_progress_line(progress: SolveProgress, unit: str) -> str:
    figures = {"best": progress.objective, "bound": progress.bound}
    known = [f"{name} {show(value, unit)}" for name, value in figures.items() if value is not None]
    return ", ".join([progress.activity, *known])


def solve_tables(result: SolveResult) -> list[Table]:
    problem = load_problem(result.problem)
    facts = [
        ("status", result.status),
        (problem.objective, show(result.objective, problem.unit)),
        ("proven bound", show(result.bound, problem.unit)),
        ("solved in", f"{result.seconds:.2f} s"),
    ]
    head = Table(f"{result.problem} of {result.scenario.name}, by {result.method}", ("", ""), facts)
    if result.solution is None:
        return [head]
    return [head, *problem.describe(result.scenario, typed_solution(result)[1])]
