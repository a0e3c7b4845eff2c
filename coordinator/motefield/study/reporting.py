"""`report`: a run or a sweep as one page that needs no other file, with its figures and data beside it."""

import base64
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2

from motefield.common.files import write_atomically
from motefield.common.tables import Table, show, show_percent
from motefield.coordination.net_score import NO_NET_FIGURE
from motefield.coordination.results import RunResult, optimum_label, worst_delivery
from motefield.coordination.run_tables import run_progress_line, run_tables
from motefield.plots.figures import FORMATS, save_figure
from motefield.problems.problem import load_problem
from motefield.records.record import Record, load_record, ran_online
from motefield.records.storage import SWEEP_HEAD, make_folder
from motefield.study.energy import energy_table
from motefield.study.grid import CELL_COLUMNS, LINK_AXES
from motefield.study.net_figures import NOT_RECORDED, net_note
from motefield.study.outcomes import Sweep, load_sweep
from motefield.study.run_figures import CaptionedFigure, run_figures, world_changed
from motefield.study.sweep_figures import MOST_SCENARIOS, sweep_figures
from motefield.study.wording import show_level, sweep_notes, sweep_table
from motefield_protocol.messages import Progress

_PRINT_DPI = 300
_MOST_ROWS = 2000


@dataclass(frozen=True, kw_only=True)
class _Page:
    title: str
    subtitle: str
    notes: list[str]
    headlines: list[tuple[str, str]]
    lead: list[Table]
    """The tables that come before the figures."""
    figures: Iterable[CaptionedFigure]
    details: list[Table]


def report(folder: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None) -> Path:
    """Write report.html, figures/ and csv/ for the run or sweep in `folder`, and return the page.

    They go to `folder` too, or to `out`, and replace an earlier report.
    """
    target = Path(folder if out is None else out)
    study = load_sweep(folder) if Path(folder, SWEEP_HEAD).exists() else load_record(folder)
    page = _sweep_page(study) if isinstance(study, Sweep) else _run_page(study)
    make_folder(target)
    make_folder(target / "figures")
    study.export_csv(target / "csv")
    figures = [_save(captioned, target / "figures") for captioned in page.figures]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    text = template.render(page=page, figures=figures, most_rows=_MOST_ROWS)
    write_atomically(target / "report.html", text.encode())
    return target / "report.html"


def _save(captioned: CaptionedFigure, folder: Path) -> dict[str, Any]:
    for kind in FORMATS:
        save_figure(captioned.figure, folder / f"{captioned.name}.{kind}", dpi=_PRINT_DPI)
        captioned.figure.set_layout_engine("none")  # laid out once, which is most of the work
    picture = base64.b64encode((folder / f"{captioned.name}.svg").read_bytes()).decode()
    wide = captioned.figure.get_figwidth() > 5
    return {"name": captioned.name, "caption": captioned.caption, "picture": picture, "wide": wide}


def _facts(title: str, facts: Mapping[str, Any]) -> Table:
    return Table(title, ("", ""), [(name, _plain(value)) for name, value in facts.items()])


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_plain(part)}" for name, part in value.items()) or "none"
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], Mapping) else ", ").join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "default" if value is None else str(value)


def _run_page(record: Record) -> _Page:
    problem, result, scenario = load_problem(record.settings["problem"]), record.result, record.scenario
    tables, notes = [], list(result.notes) if result else []
    if result:
        outcome, *rest = run_tables(result, most_sources=None)
        tables = [replace(outcome, title="Outcome"), *reversed(rest)]
        tables += (
            [energy_table(result)]
            if any(result.spent.values()) or (result.operation and result.operation.energy)
            else []
        )
    else:
        cause = (
            f"failed: {record.error}" if record.error else "did not finish: it was stopped, or is still going"
        )
        notes.append(f"This run {cause.rstrip('.')}.")
        if record.trace:
            notes[-1] += f" The last that it recorded is {run_progress_line(record.trace[-1], problem)}."
    imperfections = {
        "link conditions": scenario.links.model_dump(exclude_defaults=True),
        "events": [event.model_dump(exclude_none=True) for event in scenario.events],
    }
    settings = [_facts("Settings", record.settings | imperfections), _facts("Software", record.versions)]
    return _Page(
        title=f"{problem.name} of {scenario.name}, by {record.settings['algorithm']}",
        subtitle=f"A run of {len(scenario.nodes):,} nodes, begun {_date(record.started)}",
        notes=notes,
        headlines=_run_headlines(record) if record.trace else [],
        lead=[],
        figures=run_figures(record),
        details=[*tables, *settings],
    )


def _run_headlines(record: Record) -> list[tuple[str, str]]:
    """The last point of a trace has the latest of every score, whichever phase it is of."""
    problem, result, last = load_problem(record.settings["problem"]), record.result, record.trace[-1]
    online, changed = ran_online(record), world_changed(record)
    absent = _why_no_net_figure(result, last)
    reached, best = show(last.objective, problem.unit), show(last.optimum, problem.unit)
    net = (f"net {problem.objective}", absent or show(last.net_objective, problem.unit))
    net_gap = ("net gap", absent or show_percent(last.net_gap))
    worst = []
    if result and result.worst_gap is not None:
        worst = [("worst node's gap", show_percent(result.worst_gap))]
    if online:
        scores = [net, (optimum_label(changed=changed), best), net_gap, *worst]
        if result and result.operation and (delivery := worst_delivery(result.operation)):
            scores.append(("worst delivery ratio", show_percent(delivery[0])))
    elif changed:
        clairvoyant = show(last.clairvoyant, problem.unit)
        unchanged = (f"{problem.objective} without the events", reached)
        scores = [net, (optimum_label(changed=True), clairvoyant), net_gap, unchanged]
    else:
        gap = ("gap", show_percent(last.gap))
        scores = [
            (problem.objective, reached),
            net,
            (optimum_label(changed=False), best),
            gap,
            net_gap,
            *worst,
        ]
    counted = (point.round for point in reversed(record.trace) if online or point.phase == "deciding")
    rounds = result.rounds if result else next(counted, 0)
    return [
        *scores,
        ("time steps" if online else "rounds", f"{rounds:,}"),
        ("messages", f"{last.messages:,}"),
    ]


def _why_no_net_figure(result: RunResult | None, last: Progress) -> str | None:
    if last.net_objective is not None:
        return None
    if result is None or not (result.spent or any(note.startswith(NO_NET_FIGURE) for note in result.notes)):
        return NOT_RECORDED
    return net_note(result.objective, result.net_objective, result.notes)


def _sweep_page(sweep: Sweep) -> _Page:
    head, table, notes = sweep._head, sweep_table(sweep), sweep_notes(sweep)
    title, _, basis = table.title.rpartition(": ")
    if len(head.scenarios) > MOST_SCENARIOS:
        notes.append(f"Only the first {MOST_SCENARIOS} scenarios have figures of their own.")
    levels = {
        name: list(dict.fromkeys(show_level(name, row[name]) for row in sweep.table)) for name in CELL_COLUMNS
    }
    parameters = {f"parameters of {name}": values for name, values in head.parameters.items() if values}
    problem = load_problem(sweep.problem)
    optima = {run["clairvoyant"] or run["optimum"] for run in sweep.runs} - {None}
    label = optimum_label(changed=any(run["clairvoyant"] for run in sweep.runs))
    headlines = [(label, show(optima.pop(), problem.unit))] if len(optima) == 1 else []
    conditions = {tuple(row[name] for name in LINK_AXES) for row in sweep.table}
    headlines += [
        ("scenarios", f"{len(head.scenarios):,}"),
        ("algorithms", f"{len(head.parameters):,}"),
        ("link conditions", f"{len(conditions):,}"),
        *([("changes in a life", ", ".join(levels["changes"]))] if levels["changes"] != ["0"] else []),
        ("seeds", f"{len(head.seeds):,}"),
    ]
    return _Page(
        title=title,
        subtitle=f"A sweep of {len(sweep.runs) + sweep.missing:,} runs, begun {_date(head.started)}",
        notes=notes,
        headlines=headlines,
        lead=[replace(table, title=basis.capitalize())],
        figures=sweep_figures(sweep),
        details=[
            _facts("Settings", levels | {"seeds": head.seeds} | head.options | parameters),
            _facts("Software", head.versions),
        ],
    )


def _date(started: str) -> str:
    return started.replace("T", " ").replace("+00:00", " UTC")
