"""A sweep as a table and notes that a person can read, for the terminal and for reports."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from motefield.common.tables import Table, show
from motefield.coordination.settings import AXES, CENTRAL, SETTINGS
from motefield.problems.problem import load_problem
from motefield.study.outcomes import CONFIDENCE, Sweep

_MOST_ERRORS = _MOST_NOTES = 5


def varying(rows: Iterable[Mapping[str, Any]], names: Iterable[str] = AXES) -> list[str]:
    every = list(rows)
    return [name for name in names if len({row[name] for row in every}) > 1]


def show_level(name: str, value: Any) -> str:
    """Return a cell's scenario, algorithm or level of a link condition as text."""
    if name in AXES and SETTINGS[name].unit == "%":
        return f"{100 * value:g}%"
    return "none" if value is None else f"{value:g}" if name in AXES else str(value)


def show_estimate(mean: float | None, half_width: float | None, unit: str = "") -> str:
    """Return a mean and its interval in one unit, such as `45.7 ± 1.2 days`. The unit `%` is for a share."""
    if mean is None:
        return "–"
    number, _, name = show(mean, "" if unit == "%" else unit).partition(" ")
    scale = 100 if unit == "%" else float(number.replace(",", "")) / mean if mean else 1
    mean, suffix = mean * scale, "%" if unit == "%" else f" {name}".rstrip()
    spread = (half_width or 0) * scale
    if unit != "%" and 0 < abs(mean) < 1e-4:
        return f"{mean:.4g}{f' ± {spread:.2g}' if spread else ''}{suffix}"
    # Two figures of the interval, and no more than five of the mean.
    places = [digits - 1 - math.floor(math.log10(abs(x))) for x, digits in ((spread, 2), (mean, 5)) if x]
    decimals = max(0, min([*places, 3 if unit == "%" else 12] if places else [0]))
    if not spread and mean == round(mean):
        decimals = 0
    interval = f" ± {spread:,.{decimals}f}" if spread else ""
    return f"{mean:,.{decimals}f}{interval}{suffix}"


def sweep_table(sweep: Sweep, *, narrow: bool = False) -> Table:
    problem, rows = load_problem(sweep.problem), sweep.table
    in_use = [name for name in AXES if any(row[name] for row in rows)]
    keys = [*varying(rows, ["scenario"]), "algorithm", *in_use]
    measures = {
        "objective": (problem.objective, problem.unit),
        "gap": ("gap", "%"),
        "worst_gap": ("worst node's gap", "%"),
        "rounds": ("rounds", ""),
        "messages": ("messages", ""),
        "joules": ("energy", "J"),
    }
    if all(row["worst_gap"] is None for row in rows):
        del measures["worst_gap"]
    if narrow:
        del measures["objective"], measures["joules"]
    if sweep._head.options.get("operate") and problem.emulation:
        measures["first_death"] = ("first death", problem.emulation.time_unit)
        measures["delivered"] = ("delivered", problem.emulation.traffic_unit)
    seeds = len(sweep._head.seeds)
    counts = [*(["scored"] if any(row["scored"] < seeds for row in rows) else []), "converged"]
    shown = [
        (
            *(show_level(name, row[name]) for name in keys),
            *(show_estimate(row[name], row[f"{name}_ci"], unit) for name, (_, unit) in measures.items()),
            *(f"{row[name]}/{seeds}" for name in counts),
        )
        for row in rows
    ]
    subject = sweep.problem if "scenario" in keys else f"{sweep.problem} of {rows[0]['scenario']}"
    basis = f"means of {seeds} seeds, ± {CONFIDENCE:.0%} confidence" if seeds > 1 else "one seed"
    return Table(f"{subject}: {basis}", (*keys, *(label for label, _ in measures.values()), *counts), shown)


def sweep_notes(sweep: Sweep) -> list[str]:
    total = len(sweep.runs) + sweep.missing
    notes = []
    if sweep.missing:
        notes.append(
            f"{sweep.missing} of {total} runs are yet to be done. The same command resumes the sweep."
        )
    errors = Counter((run["algorithm"], run["error"]) for run in sweep.runs if run["error"])
    for (algorithm, error), count in errors.most_common(_MOST_ERRORS):
        notes.append(f"{count} of {total} runs failed, of {algorithm}: {error}")
    if len(errors) > _MOST_ERRORS:
        notes.append(f"In all, {errors.total()} runs failed; runs.csv has each cause.")
    if any(row["algorithm"] == CENTRAL and any(row[name] for name in AXES) for row in sweep.table):
        notes.append("Link conditions do not apply to the central plan, which is priced on perfect links.")
    if unscored := sum(run["objective"] is None and not run["error"] for run in sweep.runs):
        notes.append(
            f"{unscored} of {total} runs ended with decisions that the network cannot act on. "
            "They have no objective or gap, so those means are of the other runs only."
        )
    said = Counter(note for run in sweep.runs if run["objective"] is not None for note in run["notes"])
    notes += [f"In {count} of {total} runs: {note}" for note, count in said.most_common(_MOST_NOTES)]
    if len(said) > _MOST_NOTES:
        notes.append("runs.csv has the other notes on single runs.")
    return notes
