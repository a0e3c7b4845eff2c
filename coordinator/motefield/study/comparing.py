"""Set every algorithm and baseline of a problem beside its optimum."""

import math
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

from motefield.central.solving import SolveResult, solve
from motefield.common.registry import algorithms_of, online_algorithms_of
from motefield.common.tables import Table, show, show_percent
from motefield.coordination.job import Job, UnhandledError, prepare
from motefield.coordination.loops import block_on
from motefield.coordination.results import OVERHEAD_KEYS, RunResult, is_online, optimum_label
from motefield.coordination.settings import CENTRAL, Trial, checked
from motefield.launch.running import Infrastructure, ProgressRelay, launch
from motefield.plots.figures import Figure, literal, new_figure, save_figure
from motefield.problems.problem import load_problem, worst_served
from motefield.scenario.files import ScenarioSource, load_scenario
from motefield.scenario.model import Scenario
from motefield.study import ranking
from motefield.study.applying import own_settings
from motefield.study.comparison_figure import draw_convergence, draw_ranking
from motefield.study.net_figures import net_note
from motefield.study.wording import NET_HAS_THE_EVENTS, PLAN_IS_SPARED, short_names
from motefield_agents.kernel.algorithm import Algorithm
from motefield_protocol.errors import MotefieldError, listing
from motefield_protocol.messages import Progress

_RUN_KEYS = ("objective", "gap", "worst_gap", "certified_gap", *OVERHEAD_KEYS, "stop_reason")
_NET_KEYS = ("net_objective", "net_gap", "net_note", "rank")
_NOT_ONLINE = (
    "The built-in online algorithms are left out: events in rounds befall nodes while they decide, "
    "a phase that online algorithms do not have. Give each event a time to compare them too."
)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    problem: str
    optimum: float | None
    runs: list[RunResult]
    """The central plan with its overhead, the algorithms that decide once, the online ones, then your own."""
    baselines: list[SolveResult]
    """Other central methods; for actuators and cognitive radio, the default one first."""
    _left_out: list[str] = field(default_factory=list, repr=False)
    """Notes on what could not be run."""

    @property
    def verdict(self) -> str:
        """One sentence that says which approach won, once every message is paid for."""
        return ranking.verdict(self.runs, baselines=bool(self.baselines))

    def rows(self) -> list[dict[str, Any]]:
        """Return one flat record for each of `runs`, and then of `baselines`.

        `rank` is 1 for the best net figure. Where there is no net figure it is None, and `net_note` says why.
        """
        problem = load_problem(self.problem)
        rows = [
            {"name": one.algorithm, "kind": _kind(one)}
            | {key: getattr(one, key) for key in (*_RUN_KEYS, "seconds", "net_objective", "net_gap")}
            | {"net_note": net_note(one.objective, one.net_objective, one.notes), "rank": rank}
            for one, rank in zip(self.runs, ranking.ranks(self.runs), strict=True)
        ]
        for one in self.baselines:
            gap = (
                None
                if None in (one.objective, self.optimum)
                else problem.gap(one.objective or 0, self.optimum or 0)
            )
            kind = "central" if one.method == next(iter(problem.methods)) else "baseline"
            worst = worst_served(one.values, self.runs[0].optimal_values if self.runs else None)
            found: dict[str, Any] = {"objective": one.objective, "gap": gap, "seconds": one.seconds}
            found["worst_gap"] = worst.gap if worst else None
            found |= dict.fromkeys(_NET_KEYS) | {"net_note": "no messages counted"}
            rows.append({"name": one.method, "kind": kind} | dict.fromkeys(_RUN_KEYS) | found)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        said: dict[str, Any] = {"verdict": self.verdict, "notes": comparison_notes(self)}
        said["clairvoyant"] = _clairvoyant(self)
        return {"problem": self.problem, "optimum": self.optimum, "rows": self.rows()} | said

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the gaps by round, and the ranking by net gap with the verdict; save if a path is given."""
        with new_figure(10 if self.runs else 6.5, 4.6 if self.runs else 4) as figure:
            axes = figure.subplots(1, 2 if self.runs else 1, squeeze=False)[0]
            draw_convergence(axes[0], self.runs, self.rows())
            first = (self.runs or self.baselines)[0]
            unchanged = "" if _clairvoyant(self) is None else ", without the events"
            axes[0].set_title(literal(f"{self.problem} of {first.scenario.name}{unchanged}"))
            if self.runs:
                draw_ranking(axes[1], self.runs, _ranked_rows(self))
                figure.supxlabel(literal(textwrap.fill(self.verdict, 140)), fontsize=9)
        if path is not None:
            save_figure(figure, path)
        return figure


def _kind(run: RunResult) -> str:
    if is_online(run):
        return "coordinated" if ranking.is_coordinators(run) else "online"
    return "central" if ranking.is_coordinators(run) else "distributed"


def _clairvoyant(comparison: Comparison) -> float | None:
    """Return what the net gaps are measured against, if the world changes in operation."""
    return next(
        (one.clairvoyant for one in comparison.runs if ranking.is_coordinators(one) and one.clairvoyant), None
    )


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

    `trial` is as for `run`: seed, rounds, tolerance, link conditions, events, changes and steps. Each
    algorithm gets those that apply to it, and all meet the same events and the same random changes.
    """
    checked(trial, Trial.__annotations__)
    definition, network = load_problem(problem), load_scenario(scenario)
    own, default = list(algorithms), next(iter(definition.methods))
    given = [name for name, value in {"algorithm": own, **trial}.items() if value and name != "seed"]
    runs, left_out, optima = list[RunResult](), list[str](), dict[frozenset[str], SolveResult]()
    try:
        jobs, left_out = _prepare_all(problem, network, own, trial)
        for job in jobs:
            observers = [ProgressRelay(partial(progress, job.algorithm_name))] if progress else []
            runs.append(block_on(launch(replace(job, optima=optima), Infrastructure(bus), observers)))
    except MotefieldError as error:
        # The central methods can still be compared, if that is all that was asked for.
        if runs or given or (definition.emulation and default not in definition.baselines):
            raise
        left_out = [f"The nodes were not run: {error}"]
    if runs:
        network = runs[0].scenario  # as it is after any events
    solved = {one.method: one for one in optima.values() if one.scenario.nodes == network.nodes or not runs}
    methods = dict.fromkeys([*([] if runs else [default]), *definition.baselines])
    baselines = [
        solved.get(one) or solve(problem, network, method=one, seed=trial.get("seed", 0))
        for one in methods
        if not runs or runs[0].optimum is not None
    ]
    optimum = runs[0].optimum if runs else baselines[0].objective
    return Comparison(problem=problem, optimum=optimum, runs=runs, baselines=baselines, _left_out=left_out)


def _prepare_all(
    problem: str, network: Scenario, own: list[str | type[Algorithm]], trial: Mapping[str, Any]
) -> tuple[list[Job], list[str]]:
    """Return the runs, with notes on those left out. A slip is found before the first, and costs no time."""
    if external := [node.id for node in network.nodes if node.external]:
        raise network.error(
            f"only emulated nodes can be compared, but these are external: {listing(external)}"
        )
    shared: dict[str, Any] = {**trial, "events": list(trial.get("events") or ()), "operate": False}
    world = prepare(problem, network, algorithm=CENTRAL, events=shared["events"])
    if world.emulation.measuring:
        # As the scenario's own, timed events are played out for the net figure, and no plan need operate.
        network, shared["events"] = network.model_copy(update={"events": world.scenario.events}), []
    online = [] if world.event_rounds else online_algorithms_of(problem)
    operates, left_out = {}, []
    for one in dict.fromkeys([CENTRAL, *algorithms_of(problem), *online, *own]):
        try:
            operates[one] = prepare(problem, network, algorithm=one).online
        except UnhandledError as error:
            if one in own:
                raise
            left_out.append(f"{one} is left out: {error}.")
    jobs = [
        prepare(problem, network, algorithm=one, **own_settings(shared, online=its, among=operates.values()))
        for one, its in operates.items()
    ]
    return jobs, left_out


def _ranked_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """The best net figure comes first, then the runs that have none, and then the baselines."""
    return sorted(comparison.rows(), key=lambda row: math.inf if row["net_gap"] is None else row["net_gap"])


def comparison_tables(comparison: Comparison) -> list[Table]:
    """Return the ranking, and what deciding cost. One table of both would not fit a terminal."""
    problem, rows = load_problem(comparison.problem), _ranked_rows(comparison)
    title = f"{comparison.problem}: the optimum is {show(comparison.optimum, problem.unit)}"
    if clairvoyant := _clairvoyant(comparison):
        title = (
            f"{comparison.problem}: the {optimum_label(changed=True)} is {show(clairvoyant, problem.unit)}"
        )
    gaps = {"gap": "gap"}
    if any(row["worst_gap"] is not None for row in rows):
        gaps["worst_gap"] = "worst node's gap"

    def gross(row: dict[str, Any]) -> tuple[str, ...]:
        # A baseline may pass the optimum by a rounding error, which would show as -0.000%.
        shares = (row[gap] and (round(row[gap], 9) or 0.0) for gap in gaps)
        cells = show(row["objective"], problem.unit), *map(show_percent, shares)
        # An online algorithm always pays, so it has no gross figure.
        return ("–", "–", *cells[2:]) if row["stop_reason"] == "online" else cells

    if not comparison.runs:
        solved = [(row["name"], row["kind"], *gross(row)) for row in rows]
        return [Table(title, ("", "kind", problem.objective, *gaps.values()), solved)]
    labels = short_names(row["name"] for row in rows)
    ranked = [
        (
            f"{row['rank'] or '–'} {labels[row['name']]}",
            "baseline"
            if row["rounds"] is None
            else row["net_note"] or show(row["net_objective"], problem.unit),
            show_percent(row["net_gap"]),
            *gross(row),
        )
        for row in rows
    ]
    overhead = [
        (
            labels[row["name"]],
            *(f"{row[count]:,}" for count in ("rounds", "messages")),
            show(row["bytes"], "B"),
            show(row["joules"] if row["joules"] or not row["messages"] else None, "J"),
            row["stop_reason"].replace("_", " "),
        )
        for row in rows
        if row["rounds"] is not None
    ]
    columns: tuple[str, ...] = ("rank", f"net {problem.objective}", "net gap")
    if clairvoyant:  # the gross gaps are to another optimum, and would only mislead here
        columns, ranked = (*columns, "without the events"), [row[:4] for row in ranked]
    else:
        columns = (*columns, problem.objective, *gaps.values())
    return [
        Table(title, columns, ranked),
        Table("Control overhead", ("", "rounds", "messages", "bytes", "energy", "stop"), overhead),
    ]


def comparison_notes(comparison: Comparison) -> list[str]:
    """Return each of the runs' notes once, after the names of those that have it, unless all do."""
    runs = comparison.runs
    if not runs:
        return [*comparison._left_out, *comparison.baselines[0].notes]
    labels = short_names(one.algorithm for one in runs)
    notes = list(comparison._left_out)
    for note in dict.fromkeys(note for one in runs for note in one.notes):
        names = [labels[one.algorithm] for one in runs if note in one.notes]
        notes.append(note if len(names) == len(runs) else f"{', '.join(names)}: {note}")
    if any(dict(runs[0].scenario.links).values()):
        notes.append(PLAN_IS_SPARED)
    if _clairvoyant(comparison):
        notes.append(NET_HAS_THE_EVENTS)
    in_rounds = any(event.round is not None for event in runs[0].scenario.events)
    if in_rounds and online_algorithms_of(comparison.problem):
        notes.append(_NOT_ONLINE)
    if in_rounds and (names := [labels[one.algorithm] for one in runs if is_online(one)]):
        notes.append(
            f"{listing(names)} met those events while operating, so the net gap is to another optimum."
        )
    return notes
