"""A sweep as a table and notes that a person can read, for the terminal and for reports."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from motefield.common.tables import Table, show
from motefield.coordination.net_score import NO_NET_FIGURE
from motefield.coordination.settings import AXES, CENTRAL, SETTINGS
from motefield.problems.problem import load_problem
from motefield.study.grid import LINK_AXES, Cell
from motefield.study.net_figures import EMPTIED, NO_ANSWER, NOT_RECORDED, SEE_NOTES
from motefield.study.outcomes import CONFIDENCE, Sweep
from motefield_protocol.errors import listing

PLAN_IS_SPARED = (
    "Link conditions do not apply to the central plan: its messages take paths that it is taken to know, "
    "and suffer only the measured links' own losses, if there are any."
)
NET_HAS_THE_EVENTS = (
    "Where the world changes, the net figures are what operation measured, and the net gap is to the "
    "clairvoyant optimum, which knows the events beforehand."
)
_MOST_ERRORS = _MOST_NOTES = 5
GROSS_MEASURES = ("objective", "gap", "worst_gap")
_NO_NET_CAUSES = {
    EMPTIED: "control messages alone empty a battery",
    NO_ANSWER: "they reached no answer",
    NOT_RECORDED: "the version of Motefield that did them recorded none",
    SEE_NOTES: "their notes say why",
}


def short_names(algorithms: Iterable[str]) -> dict[str, str]:
    """Return labels without the paths of files, for which there is no room, unless two would be the same."""
    short = {name: name.rpartition(":")[2] for name in algorithms}
    return short if len(set(short.values())) == len(short) else {name: name for name in short}


def varying(rows: Iterable[Mapping[str, Any]], names: Iterable[str] = AXES) -> list[str]:
    every = list(rows)
    return [name for name in names if len({row[name] for row in every}) > 1]


def show_level(name: str, value: Any) -> str:
    """Return a cell's scenario, algorithm or level of an axis as text."""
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


def cell_columns(sweep: Sweep) -> list[str]:
    """Return the names of the columns that tell the table's rows apart."""
    in_use = [name for name in AXES if any(row[name] for row in sweep.table)]
    return [*varying(sweep.table, ["scenario"]), "algorithm", *in_use]


def sweep_table(sweep: Sweep, *, narrow: bool = False) -> Table:
    problem, rows, keys = load_problem(sweep.problem), sweep.table, cell_columns(sweep)
    measures = {
        "objective": (problem.objective, problem.unit),
        "net_objective": (f"net {problem.objective}", problem.unit),
        "gap": ("gap", "%"),
        "net_gap": ("net gap", "%"),
        "worst_gap": ("worst node's gap", "%"),
        "rounds": ("rounds", ""),
        "messages": ("messages", ""),
        "joules": ("energy", "J"),
    }
    if all(row["worst_gap"] is None for row in rows):
        del measures["worst_gap"]
    if all(row["joules"] == 0 for row in rows):
        del measures["joules"]
    if any(run["clairvoyant"] for run in sweep.runs):  # a frozen plan's gross figures leave the events out
        measures = {name: one for name, one in measures.items() if name not in GROSS_MEASURES}
    if narrow:
        measures = {name: one for name, one in measures.items() if not name.endswith(("objective", "joules"))}
    if sweep._head.options.get("operate") and problem.emulation:
        measures["first_death"] = ("first death", problem.emulation.time_unit)
        measures["delivered"] = ("delivered", problem.emulation.traffic_unit)
    seeds = len(sweep._head.seeds)
    counts = [*(["scored"] if any(row["scored"] < seeds for row in rows) else []), "converged"]
    causes = defaultdict(set)
    for run in sweep.runs:
        causes[Cell.of(run)].add(run["net_note"])

    def estimate(row: Mapping[str, Any], name: str, unit: str) -> str:
        text = show_estimate(row[name], row[f"{name}_ci"], unit)
        if not name.startswith("net_") or not (missing := causes[Cell.of(row)] - {None}):
            return text
        if row["net_scored"]:
            return f"{text} ({row['net_scored']} of {row['runs']})"
        return text if name == "net_objective" else missing.pop() if len(missing) == 1 else SEE_NOTES

    shown = [
        (
            *(show_level(name, row[name]) for name in keys),
            *(estimate(row, name, unit) for name, (_, unit) in measures.items()),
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
    if any(row["algorithm"] == CENTRAL and any(row[name] for name in LINK_AXES) for row in sweep.table):
        notes.append(PLAN_IS_SPARED)
    if any(run["clairvoyant"] for run in sweep.runs):
        notes.append(NET_HAS_THE_EVENTS)
    if unscored := sum(run["objective"] is None and not run["error"] for run in sweep.runs):
        notes.append(
            f"{unscored} of {total} runs ended with decisions that the network cannot act on. "
            "They have no objective or gap, so those means are of the other runs only."
        )
    notes += _net_notes(sweep, total)
    said = Counter(
        note
        for run in sweep.runs
        for note in run["notes"]
        # Which batteries were emptied differs from run to run, and would crowd out the other notes.
        if run["objective"] is not None
        and not (run["net_note"] == EMPTIED and note.startswith(NO_NET_FIGURE))
    )
    notes += [f"In {count} of {total} runs: {note}" for note, count in said.most_common(_MOST_NOTES)]
    if len(said) > _MOST_NOTES:
        notes.append("runs.csv has the other notes on single runs.")
    return notes


def _net_notes(sweep: Sweep, total: int) -> list[str]:
    notes = []
    for note, cause in _NO_NET_CAUSES.items():
        if names := [run["algorithm"] for run in sweep.runs if run["net_note"] == note]:
            subject = f"{len(names)} of {total} runs, of {listing(dict.fromkeys(names))},"
            notes.append(f"{subject} have no net figure: {cause}. The net means leave them out.")
    return notes
