"""`motefield agent`."""

from pathlib import Path
from typing import Annotated

import typer

from motefield.cli import serving
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", envvar="MOTEFIELD_SCENARIO", help="A file or an example's name."
        ),
    ] = None,
    host_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In place of a scenario, a file that `deploy` wrote.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="HOST", help="This host's name: h1, or its first --node.")
    ] = None,
    node: Annotated[list[str] | None, typer.Option(metavar="ID", help="Carry this node. Repeatable.")] = None,
    hosts: Annotated[
        int | None, typer.Option(metavar="N", help="Carry the share of --name, h1 to hN, among N hosts.")
    ] = None,
    problem: Annotated[
        str | None, typer.Option(metavar="P", help="Add the nodes that this problem implies, such as relays.")
    ] = None,
    algorithm: Annotated[
        list[str] | None, typer.Option(metavar="FILE.py:CLASS", help="An algorithm of your own. Repeatable.")
    ] = None,
    broker: serving.BrokerOption = DEFAULT_BROKER,
    network: serving.NetworkOption = None,
    wait: serving.WaitOption = DEFAULT_WAIT,
    health_file: serving.HealthFileOption = None,
) -> None:
    """Carry some of a scenario's nodes on a broker, until stopped."""
    with serving.as_service():
        from motefield.deploy.services import serve_agents
        from motefield_agents.process import collect_garbage_rarely

        collect_garbage_rarely()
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
