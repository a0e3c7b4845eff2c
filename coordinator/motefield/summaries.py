"""Results as tables that a person can read."""

from motefield.solvers.problem import SolveProgress
from motefield.solvers.registry import load_problem
from motefield.solving import SolveResult, typed_solution
from motefield.tables import Table, show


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
