"""`solve`, `check`, `import` and `generate`: the commands that need no agents."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motefield.cli import options
from motefield.cli.options import JsonFlag, ScenarioArgument, flag
from motefield.coordination.settings import read_assignments
from motefield.scenario.chips import CHIPS
from motefield_protocol.errors import InputError

if TYPE_CHECKING:
    from motefield.scenario.model import Scenario

OutOption = Annotated[Path | None, flag("FILE", "Where to write; else standard output.", "--out", "-o")]
ForceFlag = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
RangeOption = Annotated[str | None, flag("R", "The radio range, as in '150 m'.", "--range")]


def solve_command(
    problem: options.ProblemArgument,
    scenario: options.ScenarioArgument,
    method: Annotated[str | None, flag("M", "Another method than the default.")] = None,
    epsilon: Annotated[float | None, options.number("E", "Stop at this relative gap.")] = None,
    time_limit: Annotated[
        float | None, options.seconds("Return the best so far after this many seconds.")
    ] = None,
    seed: options.SeedOption = 0,
    assignments: options.SetOption = None,
    write: Annotated[Path | None, flag("PLACED.yaml", "Save the scenario with its nodes placed.")] = None,
    plot: options.PlotOption = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Solve a problem centrally."""
    from motefield.central.solving import solve, solve_progress_line, solve_tables
    from motefield.cli.output import print_json, print_notes, print_tables, status_line
    from motefield.common.files import check_writable
    from motefield.plots.figures import check_figure_path
    from motefield.problems.problem import load_problem
    from motefield.scenario.files import save_scenario
    from motefield_protocol.errors import InputError

    definition = load_problem(problem)
    if write:
        if definition.place is None:
            raise InputError(f"--write: {problem} places no nodes")
        check_writable(write, source=Path(scenario))
    if plot:
        check_figure_path(plot)
    with status_line() as status:
        result = solve(
            problem,
            scenario,
            method=method,
            epsilon=epsilon,
            time_limit=time_limit,
            seed=seed,
            parameters=read_assignments(assignments or ()),
            progress=lambda progress: status(solve_progress_line(progress, definition.unit)),
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print_tables(solve_tables(result))
    print_notes(result.notes)
    if result.solution is None:
        raise typer.Exit(1)
    if write:
        save_scenario(result.placed(), write)
    if plot:
        result.plot(plot)


def import_command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table, k7 trace, graph, map of points, Cooja or ns-2 file, or IoT-LAB list.",
        ),
    ],
    out: OutOption = None,
    base: Annotated[
        str | None, flag("ID|X,Y|centre", "The node that is the base, or where to add one.")
    ] = None,
    battery: Annotated[str | None, flag("E", "For nodes with none, as in '20 kJ' or '2500 mAh'.")] = None,
    rate: Annotated[str | None, flag("R", "For nodes with none, as in '0.2 kb/s'.")] = None,
    radio_range: RangeOption = None,
    links: Annotated[Path | None, flag("FILE", "The nodes' measured links, if FILE has none.")] = None,
    chip: Annotated[str | None, flag("NAME", f"The radio: {', '.join(CHIPS)}.")] = None,
    listen: Annotated[
        str | None, flag("SHARE", "How much of its idle time the chip listens, as in 1%.")
    ] = None,
    voltage: Annotated[str | None, flag("V", "The supply, for a chip and for mAh, as in '3 V'.")] = None,
    drop_unreachable: Annotated[
        bool, typer.Option("--drop-unreachable", help="Leave out nodes with no usable path to a base.")
    ] = False,
    columns: Annotated[str | None, flag("NAMES", "What the columns are, as in id,x,y; - skips one.")] = None,
    decimal: Annotated[str | None, flag(".|,", "The decimal mark, if it is unclear.")] = None,
    encoding: Annotated[str | None, flag("NAME", "A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, flag("NAME", "The workbook's sheet to read.")] = None,
    site: Annotated[str | None, flag("NAME", "The IoT-LAB site to take, if there are several.")] = None,
    band: Annotated[str | None, flag("2.4GHz|868MHz", "The IoT-LAB radios to take, likewise.")] = None,
    replay: Annotated[
        str | None, flag("DURATION", "Spread a k7 trace's changes over this time, as in '400 days'.")
    ] = None,
    force: ForceFlag = False,
) -> None:
    """Make a scenario from a file of nodes or links."""
    from motefield.central.importing import import_nodes
    from motefield.cli.output import print_notes
    from motefield.common.files import check_writable

    if out:
        for source in filter(None, (file, links)):
            check_writable(out, source=source)
    result = import_nodes(
        file,
        base=base,
        battery=battery,
        rate=rate,
        radio_range=radio_range,
        columns=[name.strip() for name in columns.split(",")] if columns else None,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        links=links,
        chip=chip,
        listen=listen,
        voltage=voltage,
        drop_unreachable=drop_unreachable,
        site=site,
        band=band,
        replay=replay,
    )
    print_notes(result.notes)
    _deliver(result.scenario, out, force=force)


def generate_command(
    problem: options.ProblemArgument,
    out: OutOption = None,
    nodes: Annotated[int, flag("N", "Sensors, edge nodes, areas, points or radios.")] = 20,
    seed: options.SeedOption = 0,
    radio_range: RangeOption = None,
    shadowing: Annotated[
        str | None, flag("DB", "Draw lossy links, with this deviation, as in '4 dB'.")
    ] = None,
    force: ForceFlag = False,
) -> None:
    """Make a seeded, connected network for a problem."""
    from motefield.central.generating import generate

    scenario = generate(problem, nodes, seed=seed, radio_range=radio_range, shadowing=shadowing)
    _deliver(scenario, out, force=force)


def _deliver(scenario: "Scenario", out: Path | None, *, force: bool) -> None:
    from motefield.common.files import check_writable, write_atomically
    from motefield.scenario.files import scenario_yaml

    if out is None:
        sys.stdout.buffer.write(scenario_yaml(scenario))
        return
    check_writable(out)
    content = scenario_yaml(scenario)
    if out.is_file() and not force and out.read_bytes() != content:
        raise InputError(f"{out}: exists; give --force to replace it")
    write_atomically(out, content)
    print(f"wrote {out}", file=sys.stderr)


def check_command(scenario: ScenarioArgument, as_json: JsonFlag = False) -> None:
    """Validate a scenario and summarise it."""
    from motefield.central.checking import check
    from motefield.cli.output import print_json, print_tables
    from motefield.common.tables import Table, show

    result = check(scenario)
    if as_json:
        print_json(vars(result))
        return
    rows = []
    if result.roles:
        rows.append(("nodes", ", ".join(f"{count} {role}" for role, count in result.roles.items())))
        if result.on_mains:
            rows.append(("on mains", f"{result.on_mains:,}"))
        if result.radio_range or result.measured_links is None:
            rows.append(("radio range", show(result.radio_range, "m") if result.radio_range else "unlimited"))
        if result.measured_links is None:
            rows.append(("pairs in range", f"{result.pairs_in_range:,}"))
        else:
            rows.append(("measured links", f"{result.measured_links:,}"))
            rows.append(("pairs that carry data", f"{result.pairs_in_range:,}"))
    if result.chip:
        rows.append(("chip", result.chip))
    if result.idle:
        rows.append(("idle power", show(result.idle, "W")))
    rows.append(("ready for", ", ".join(result.problems)))
    rows += [(f"not for {name}", cause) for name, cause in result.lacking.items()]
    print_tables([Table(f"{result.name} is valid", ("", ""), rows)])
