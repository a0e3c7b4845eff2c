"""Set every algorithm and baseline of a problem beside its optimum."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any, Unpack

from motefield.central.solving import SolveResult, solve
from motefield.common.registry import algorithms_of
from motefield.common.tables import Table, show, show_percent
from motefield.coordination.job import prepare
from motefield.coordination.results import OVERHEAD_KEYS, RunResult
from motefield.coordination.settings import CENTRAL, Trial, checked
from motefield.launch.running import run
from motefield.plots.drawing import draw_gaps, gap_percent
from motefield.plots.figures import Figure, literal, new_figure, save_figure
from motefield.problems.problem import load_problem, worst_served
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield_agents.kernel.algorithm import Algorithm
from motefield_protocol.errors import InputError, listing
from motefield_protocol.messages import Progress

_RUN_KEYS = ("objective", "gap", "worst_gap", "certified_gap", *OVERHEAD_KEYS, "stop_reason")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    problem: str
    optimum: float | None
    runs: list[RunResult]
    """The central plan with its overhead, then each distributed algorithm."""
    baselines: list[SolveResult]
    """Other central methods; for a problem that does not run on the bus, the default one first."""

    def rows(self) -> list[dict[str, Any]]:
        """Return one flat record for each run and baseline."""
        problem = load_problem(self.problem)
        rows = [
            {"name": one.algorithm, "kind": "central" if one.algorithm == CENTRAL else "distributed"}
            | {key: getattr(one, key) for key in (*_RUN_KEYS, "seconds")}
            for one in self.runs
        ]
        for one in self.baselines:
            gap = (
                None
                if None in (one.objective, self.optimum)
                else problem.gap(one.objective or 0, self.optimum or 0)
            )
            kind = "central" if one.method == next(iter(problem.methods)) else "baseline"
            worst = worst_served(one.values, self.runs[0].optimal_values if self.runs else None)
            found = {"objective": one.objective, "gap": gap, "seconds": one.seconds}
            found["worst_gap"] = worst.gap if worst else None
            rows.append({"name": one.method, "kind": kind} | dict.fromkeys(_RUN_KEYS) | found)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {"problem": self.problem, "optimum": self.optimum, "rows": self.rows()}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw each algorithm's gap by round, with the baselines as levels; save if a path is given."""
        with new_figure(6.5, 4) as figure:
            axes = figure.subplots()
            draw_gaps(axes, {one.algorithm: one.trace for one in self.runs if one.algorithm != CENTRAL})
            levels = [row for row in self.rows() if row["kind"] == "baseline" and row["gap"] is not None]
            for row, (place, side) in zip(levels, cycle([(0.99, "right"), (0.01, "left"), (0.5, "center")])):
                level = gap_percent(row["gap"])
                axes.axhline(level, color="#777777", linestyle="--", linewidth=0.8)
                where = {"transform": axes.get_yaxis_transform(), "ha": side, "va": "bottom"}
                axes.text(place, level, row["name"], where, color="#555555")
            first = (self.runs or self.baselines)[0]
            axes.set_title(literal(f"{self.problem} of {first.scenario.name}"))
        if path is not None:
            save_figure(figure, path)
        return figure


def compare(
    problem: str,
    scenario: ScenarioSource,
    *,
    algorithms: Iterable[str | type[Algorithm]] = (),
    bus: str = "memory",
    progress: Callable[[str, Progress], None] | None = None,
    **trial: Unpack[Trial],
) -> Comparison:
    """Run the built-in algorithms and your own `algorithms` alike, and solve the baselines.

    `trial` is as for `run`: seed, rounds, tolerance, link conditions and events. No network operates.
    """
    checked(trial, Trial.__annotations__)
    definition, network = load_problem(problem), load_scenario(scenario)
    runs = []
    if definition.emulation:
        if external := [node.id for node in network.nodes if node.external]:
            raise network.error(
                f"only emulated nodes can be compared, but these are external: {listing(external)}"
            )
        trial["events"] = list(trial.get("events") or ())
        chosen = list(dict.fromkeys([CENTRAL, *algorithms_of(problem), *algorithms]))
        # Every name is checked before the first run, so that a slip costs no time.
        names = [prepare(problem, network, algorithm=one).algorithm_name for one in chosen]
        for one, name in zip(chosen, names, strict=True):
            relay = partial(progress, name) if progress else None
            runs.append(run(problem, network, algorithm=one, bus=bus, operate=False, progress=relay, **trial))
        network = runs[0].scenario  # as it is after any events
    elif given := [
        name for name, value in {"algorithm": list(algorithms), **trial}.items() if value and name != "seed"
    ]:
        raise InputError(f"{problem} is solved centrally only, so it takes no {listing(given)}")
    methods = [*([] if runs else [None]), *definition.baselines]
    solvable = not runs or runs[0].optimum is not None
    baselines = [
        solve(problem, network, method=one, seed=trial.get("seed", 0)) for one in methods if solvable
    ]
    optimum = runs[0].optimum if runs else baselines[0].objective
    return Comparison(problem=problem, optimum=optimum, runs=runs, baselines=baselines)


def comparison_table(comparison: Comparison) -> Table:
    problem = load_problem(comparison.problem)
    gaps = {"gap": "gap"}
    if any(row["worst_gap"] is not None for row in comparison.rows()):
        gaps["worst_gap"] = "worst node's gap"
    rows = [
        (
            row["name"],
            row["kind"],
            show(row["objective"], problem.unit),
            *(show_percent(row[gap]) for gap in gaps),
            *("–" if row[count] is None else f"{row[count]:,}" for count in ("rounds", "messages")),
            show(row["bytes"], "B"),
            show(row["joules"], "J"),
            (row["stop_reason"] or "–").replace("_", " "),
        )
        for row in comparison.rows()
    ]
    columns = ("", "kind", problem.objective, *gaps.values(), "rounds", "messages", "bytes", "energy", "stop")
    return Table(
        f"{comparison.problem}: the optimum is {show(comparison.optimum, problem.unit)}", columns, rows
    )
