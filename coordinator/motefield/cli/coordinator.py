"""`motefield coordinator`."""

from typing import Annotated

import typer

from motefield.cli import options, serving
from motefield.cli.groups import with_groups
from motefield.cli.run import print_result, printing_unrecorded_result
from motefield.cli.run_flags import PaceOption, RunFlags
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT


@with_groups
def command(
    *,
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", envvar="MOTEFIELD_PROBLEM")],
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", envvar="MOTEFIELD_SCENARIO")],
    broker: serving.BrokerOption = DEFAULT_BROKER,
    network: serving.NetworkOption = None,
    hosts: Annotated[
        int | None,
        typer.Option(metavar="N", help="How the nodes are spread, to name a host that is missing."),
    ] = None,
    wait: serving.WaitOption = DEFAULT_WAIT,
    settings: RunFlags,
    pace: PaceOption = 0.0,
    out: options.RecordOption = None,
    health_file: serving.HealthFileOption = None,
    json: options.JsonFlag = False,  # its variable, MOTEFIELD_JSON, is named for it
) -> None:
    """Coordinate one run among hosts started elsewhere, or take it over."""
    with serving.as_service("stopped; the hosts go on, and the same command takes the run over"):
        from motefield.cli.output import run_progress
        from motefield.deploy.services import coordinate

        with printing_unrecorded_result(as_json=json), run_progress(problem) as progress:
            result = coordinate(
                problem,
                scenario,
                broker=broker,
                network=network,
                hosts=hosts,
                wait=wait,
                out=out,
                health_file=health_file,
                progress=progress,
                pace=pace,
                **settings,
            )
        print_result(result, as_json=json)
        if result.objective is None:
            raise typer.Exit(1)
