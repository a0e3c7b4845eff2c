"""What a deployment runs: `agent`, `coordinator` and `bridge`, whose flags can be variables."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from motefield.cli import options
from motefield.cli.options import PaceOption, flag
from motefield.cli.run import print_result, printing_unrecorded_result
from motefield.cli.run_flags import with_settings
from motefield.coordination.settings import SETTINGS, RunSettings
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT

FROM_ENVIRONMENT = {"auto_envvar_prefix": "MOTEFIELD"}

BrokerOption = Annotated[str, flag("URL", "mqtt://host:port or mqtts://host:port.")]
NetworkOption = Annotated[str | None, flag("NAME", "The name in every topic; by default the scenario's.")]
WaitOption = Annotated[float, options.seconds("How long to wait for the others to start.")]
HealthFileOption = Annotated[Path | None, flag("FILE", "Touch this file for as long as the broker hears us.")]


@contextmanager
def as_service(last_words: str = "stopped") -> Iterator[None]:
    """Log what happens, and take SIGTERM or Ctrl-C as an ordinary way to end."""
    try:
        from motefield_agents.services.process import log_to_standard_error

        log_to_standard_error()
        yield
    except KeyboardInterrupt:
        print(f"motefield: {last_words}", file=sys.stderr)


def agent_command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", envvar="MOTEFIELD_SCENARIO", help="A file or an example's name."
        ),
    ] = None,
    host_file: Annotated[
        Path | None, flag("FILE", "In place of a scenario, a file that `deploy` wrote.")
    ] = None,
    name: Annotated[str | None, flag("HOST", "This host's name: h1, or its first --node.", "--name")] = None,
    node: Annotated[list[str] | None, flag("ID", "Carry this node. Repeatable.")] = None,
    hosts: Annotated[int | None, flag("N", "Carry the share of --name, h1 to hN, among N hosts.")] = None,
    problem: Annotated[
        str | None, flag("P", "Add the nodes that this problem implies, such as relays.")
    ] = None,
    algorithm: Annotated[
        list[str] | None, flag("FILE.py:CLASS", "An algorithm of your own. Repeatable.")
    ] = None,
    broker: BrokerOption = DEFAULT_BROKER,
    network: NetworkOption = None,
    wait: WaitOption = DEFAULT_WAIT,
    health_file: HealthFileOption = None,
) -> None:
    """Carry some of a scenario's nodes on a broker, until stopped."""
    with as_service():
        from motefield.deploy.services import serve_agents

        serve_agents(
            scenario,
            host_file=host_file,
            name=name,
            nodes=node or (),
            hosts=hosts,
            problem=problem,
            algorithms=algorithm or (),
            broker=broker,
            network=network,
            wait=wait,
            health_file=health_file,
        )


@with_settings(SETTINGS)
def coordinator_command(
    *,
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", envvar="MOTEFIELD_PROBLEM")],
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", envvar="MOTEFIELD_SCENARIO")],
    broker: BrokerOption = DEFAULT_BROKER,
    network: NetworkOption = None,
    hosts: Annotated[
        int | None, flag("N", "How the nodes are spread, to name a host that is missing.")
    ] = None,
    wait: WaitOption = DEFAULT_WAIT,
    settings: RunSettings,
    pace: PaceOption = 0.0,
    out: options.RecordOption = None,
    health_file: HealthFileOption = None,
    json: options.JsonFlag = False,  # its variable, MOTEFIELD_JSON, is named for it
) -> None:
    """Coordinate one run among hosts started elsewhere, or take it over."""
    with as_service("stopped; the hosts go on, and the same command takes the run over"):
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
        if result.objective is None and result.readings is None:
            raise typer.Exit(1)


def bridge_command(
    port: Annotated[
        str, typer.Argument(metavar="PORT", envvar="MOTEFIELD_PORT", help="Such as /dev/ttyUSB0 or COM3.")
    ],
    name: Annotated[str, flag("HOST", "The mote's name as a host.", "--name")],
    network: Annotated[str, flag("NAME", "The name in every topic.")],
    baud: Annotated[int, flag("RATE", "The port's speed.")] = 115200,
    broker: BrokerOption = DEFAULT_BROKER,
    wait: WaitOption = DEFAULT_WAIT,
    health_file: HealthFileOption = None,
) -> None:
    """Join a mote that speaks JSON lines on a serial port, until stopped."""
    with as_service():
        from motefield.deploy.services import serve_bridge

        serve_bridge(
            port, name=name, network=network, baud=baud, broker=broker, wait=wait, health_file=health_file
        )
