"""`motefield bridge`."""

from typing import Annotated

import typer

from motefield.cli import serving
from motefield_protocol.bus.address import DEFAULT_BROKER, DEFAULT_WAIT


def command(
    port: Annotated[
        str, typer.Argument(metavar="PORT", envvar="MOTEFIELD_PORT", help="Such as /dev/ttyUSB0 or COM3.")
    ],
    name: Annotated[str, typer.Option("--name", metavar="HOST", help="The mote's name as a host.")],
    network: Annotated[str, typer.Option(metavar="NAME", help="The name in every topic.")],
    baud: Annotated[int, typer.Option(metavar="RATE", help="The port's speed.")] = 115200,
    broker: serving.BrokerOption = DEFAULT_BROKER,
    wait: serving.WaitOption = DEFAULT_WAIT,
    health_file: serving.HealthFileOption = None,
) -> None:
    """Join a mote that speaks JSON lines on a serial port, until stopped."""
    with serving.as_service():
        from motefield.deploy.services import serve_bridge

        serve_bridge(
            port, name=name, network=network, baud=baud, broker=broker, wait=wait, health_file=health_file
        )
