"""`motefield firmware`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from motefield.cli import options
from motefield.cli.options import flag
from motefield.cli.serving import NetworkOption
from motefield_protocol.errors import InputError

_GAUGE = "PIN,EMPTY,FULL[,DIVIDER]"


def command(
    scenario: options.ScenarioArgument,
    node: Annotated[str, flag("ID", "The node whose place the board takes.", "--node")],
    out: Annotated[Path, flag("DIR", "A new or empty folder.")],
    broker: Annotated[
        str | None, flag("URL", "mqtt://host:port or mqtts://host:port. Without it, the serial port.")
    ] = None,
    network: NetworkOption = None,
    name: Annotated[
        str | None, flag("HOST", "The board's name as a host; by default its node's.", "--name")
    ] = None,
    algorithm: Annotated[
        list[str] | None, flag("FILE.py:CLASS", "An algorithm of your own. Repeatable.")
    ] = None,
    wifi: Annotated[str | None, flag("SSID", "Join this network, with MOTEFIELD_WIFI_PASSWORD.")] = None,
    gauge: Annotated[str | None, flag(_GAUGE, "Read the battery on this pin, between these volts.")] = None,
    source: Annotated[
        bool, typer.Option("--source", help="Write source files, and not compiled ones.")
    ] = False,
    as_json: options.JsonFlag = False,
) -> None:
    """Write the folder that makes a MicroPython board one of a scenario's nodes."""
    from motefield.cli.output import print_json, print_notes, printable
    from motefield.firmware.folder import write_firmware

    made = write_firmware(
        scenario,
        node,
        out,
        broker=broker,
        network=network,
        host=name,
        algorithms=algorithm or (),
        wifi=None if wifi is None else (wifi, os.environ.get("MOTEFIELD_WIFI_PASSWORD", "")),
        gauge=None if gauge is None else _read_gauge(gauge),
        source=source,
    )
    if as_json:
        print_json(vars(made) | {"path": str(made.path)})
    else:
        print(printable(f"Wrote {made.path} for host {made.host} of the network {made.network}."))
        print(printable(f"It follows the central plan, and runs {', '.join(made.algorithms)}."))
        print(printable(f"Copy it with: cd {shlex.quote(str(made.path))} && mpremote cp * : + reset"))
    print_notes(made.notes)


def _read_gauge(text: str) -> dict[str, float]:
    try:
        pin, *rest = text.split(",")
        empty, full, divider = map(float, [*rest, "1"] if len(rest) == 2 else rest)
        if not (int(pin) >= 0 <= empty < full < 1000 and 0 < divider < 1000):
            raise ValueError(text)
    except ValueError:
        raise InputError(
            f"--gauge {text}: expected {_GAUGE}, as in 28,3.3,4.2,2, with EMPTY under FULL"
        ) from None
    return {"pin": int(pin), "empty": empty, "full": full, "divider": divider}
