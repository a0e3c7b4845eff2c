"""`motefield coordinator`."""

from typing import Annotated

import typer

from motefield.cli import options, serving
from motefield.cli.run import print_result
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT


def command(
    context: typer.Context,
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", envvar="MOTEFIELD_PROBLEM")],
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", envvar="MOTEFIELD_SCENARIO")],
    broker: serving.BrokerOption = DEFAULT_BROKER,
    network: serving.NetworkOption = None,
    hosts: Annotated[
        int | None,
        typer.Option(metavar="N", help="How the nodes are spread, to name a host that is missing."),
    ] = None,
    wait: serving.WaitOption = DEFAULT_WAIT,
    algorithm: options.AlgorithmOption = None,
    # A variable is named for its parameter, so these three have their flags' names.
    set: options.SetOption = None,
    event: options.EventOption = None,
    json: options.JsonFlag = False,
    seed: options.SeedOption = 0,
    rounds: options.RoundsOption = None,
    tolerance: options.ToleranceOption = None,
    loss: options.LossOption = None,
    burst: options.BurstOption = None,
    delay: options.DelayOption = None,
    jitter: options.JitterOption = None,
    sleep: options.SleepOption = None,
    operate: options.OperateFlag = True,
    pace: options.PaceOption = 0.0,
    patience: options.PatienceOption = 20.0,
    out: options.RecordOption = None,
    health_file: serving.HealthFileOption = None,
) -> None:
    """Coordinate one run among hosts started elsewhere, or take it over."""
    with serving.as_service("stopped; the hosts go on, and the same command takes the run over"):
        from motefield.cli.output import run_progress
        from motefield.deploy.services import coordinate

        with run_progress(problem) as progress:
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
                **serving.run_settings(context),
            )
        print_result(result, as_json=json)
        if result.objective is None:
            raise typer.Exit(1)
