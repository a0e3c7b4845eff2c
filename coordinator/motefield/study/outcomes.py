"""A sweep's outcome, read from its folder: every run, and each cell's means with confidence intervals."""

import math
import os
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter

from motefield.coordination.results import OVERHEAD_KEYS
from motefield.records import storage
from motefield.study.grid import CELL_COLUMNS, LINK_AXES, Cell, StoredCell
from motefield.study.net_figures import NOT_RECORDED, net_note

RUNS = "runs.jsonl"
CONFIDENCE = 0.95
_FIRST_MEASURES = ("objective", "gap", *OVERHEAD_KEYS, "first_death", "delivered")
_FIRST_KEYS = ("optimum", "bound", *_FIRST_MEASURES, "certified_gap", "stop_reason", "digest", "notes")
# Later columns come last, for programs that read the CSV files by position.
_LATER_MEASURES = ("worst_gap", "net_objective", "net_gap")
MEASURES = (*_FIRST_MEASURES, *_LATER_MEASURES)
RUN_KEYS = (*_FIRST_KEYS, *_LATER_MEASURES, "clairvoyant")
_FIRST_CELL = ("scenario", "algorithm", *LINK_AXES)
_LATER_CELL = tuple(name for name in CELL_COLUMNS if name not in _FIRST_CELL)
_LAST_OF_RUN = (*_LATER_CELL, "clairvoyant")
_RUN_COLUMNS = (*_FIRST_CELL, "seed", *_FIRST_KEYS, "error", *_LATER_MEASURES, "net_note", *_LAST_OF_RUN)


class _Line(BaseModel):
    """What a line of runs.jsonl must have, beside a value for each of RUN_KEYS."""

    cell: StoredCell
    seed: int
    curve: list[tuple[int, float | None]] = []
    notes: list[str] = []
    error: str | None = None


class Head(BaseModel):
    """sweep.json."""

    started: str
    versions: dict[str, str]
    problem: str
    options: dict[str, Any]
    scenarios: dict[str, str]
    """Name to fingerprint, which is also the name of its copy in scenarios/."""
    parameters: dict[str, dict[str, Any]]
    sources: dict[str, str | None]
    seeds: list[int]
    cells: list[StoredCell]


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A grid of runs, in SI base units. Make one with `sweep` or `load_sweep`."""

    folder: Path
    problem: str
    table: list[dict[str, Any]] = field(repr=False)
    """A row for each cell, with `gap`, `gap_ci` and so on: a mean, and the half-width of its 95% interval.

    The means of the net figures are of the `net_scored` runs that have one.
    """
    runs: list[dict[str, Any]] = field(repr=False)
    """A row for each run so far, in the grid's order. One that failed has an `error`.

    One that ended with no net figure has the cause as `net_note`.
    """
    missing: int
    """The runs that are yet to be done."""
    _head: Head = field(repr=False)
    _curves: dict[Cell, list[list[tuple[int, float | None]]]] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {"problem": self.problem, "table": self.table, "runs": self.runs, "missing": self.missing}

    def export_csv(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write table.csv and runs.csv to `folder`, and return them."""
        storage.make_folder(Path(folder))
        runs = (run | {"notes": " ".join(run["notes"])} for run in self.runs)
        return [
            storage.write_csv(Path(folder, "table.csv"), list(self.table[0]), self.table),
            storage.write_csv(Path(folder, "runs.csv"), _RUN_COLUMNS, runs),
        ]


def mean_and_interval(values: Sequence[float]) -> tuple[float | None, float | None]:
    """Return the mean, and the half-width of its confidence interval by Student's t."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return (float(values[0]) if values else None), None
    factor = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    return float(statistics.mean(values)), factor * statistics.stdev(values) / math.sqrt(len(values))


def read_sweep_head(folder: Path) -> Head:
    data = storage.read_head(folder, storage.SWEEP_HEAD)
    with storage.reading(folder / storage.SWEEP_HEAD):
        head = Head.model_validate(data)
        if not head.cells:
            raise ValueError("it has no cells")
    head.parameters = {name: storage.migrated_parameters(name, own) for name, own in head.parameters.items()}
    return head


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Return the sweep in `folder`, as far as it has got."""
    path = Path(folder)
    head = read_sweep_head(path)
    numbers = TypeAdapter(list[float | None])
    found = {}
    for place, text in storage.whole_lines(path / RUNS):
        with storage.reading(place):
            data = storage.parse_object(text)
            line = _Line.model_validate(data)
            numbers.validate_python([data.get(name) for name in (*MEASURES, "clairvoyant")], strict=True)
        outcome = {name: data.get(name) for name in (*RUN_KEYS, "error")} | {"notes": line.notes}
        outcome["net_note"] = None if line.error else _net_note(data, line.notes)
        run = _with_last(line.cell.row() | {"seed": line.seed} | outcome, _LAST_OF_RUN)
        found[line.cell, line.seed] = (run, line.curve)
    by_cell = {
        cell: [found[cell, seed] for seed in head.seeds if (cell, seed) in found] for cell in head.cells
    }
    runs = [row for done in by_cell.values() for row, _ in done]
    return Sweep(
        folder=path,
        problem=head.problem,
        table=[_summarise(cell, [row for row, _ in done]) for cell, done in by_cell.items()],
        runs=runs,
        missing=len(head.cells) * len(head.seeds) - len(runs),
        _head=head,
        _curves={cell: [curve for _, curve in done if curve] for cell, done in by_cell.items()},
    )


def _net_note(data: dict[str, Any], notes: list[str]) -> str | None:
    if "net_objective" not in data:
        return NOT_RECORDED
    return net_note(data.get("objective"), data["net_objective"], notes)


def _summarise(cell: Cell, runs: list[dict[str, Any]]) -> dict[str, Any]:
    row = cell.row() | {
        "runs": len(runs),
        "failed": sum(run["error"] is not None for run in runs),
        "scored": sum(run["objective"] is not None for run in runs),
        "converged": sum(run["stop_reason"] in ("converged", "planned", "online") for run in runs),
    }
    for name in MEASURES:
        row[name], row[f"{name}_ci"] = mean_and_interval([run[name] for run in runs if run[name] is not None])
    row["net_scored"] = sum(run["net_objective"] is not None for run in runs)
    return _with_last(row, _LATER_CELL)


def _with_last(row: dict[str, Any], last: Sequence[str]) -> dict[str, Any]:
    return {name: row[name] for name in (*(name for name in row if name not in last), *last)}
