"""`motefield dashboard`, and `--dashboard` for the commands that run."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motefield.cli import options
from motefield.cli.options import flag
from motefield_protocol.errors import InputError

if TYPE_CHECKING:
    from motefield.dashboard.server import Dashboard

DashboardFlag = Annotated[
    bool, typer.Option("--dashboard", help="Watch on a live page, and fail nodes there.")
]
WatchingPaceOption = Annotated[
    float | None, options.seconds("The least seconds a round takes; --dashboard sets one.", "--pace")
]
_SECONDS_TO_OPEN_THE_PAGE = 60


def command(
    record: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A record to replay, from `run --out`.")
    ] = None,
    broker: Annotated[str | None, flag("URL", "The broker to follow; by default MOTEFIELD_BROKER.")] = None,
    network: Annotated[
        str | None, flag("NAME", "The network to follow; by default MOTEFIELD_NETWORK, or all.")
    ] = None,
    bind: Annotated[str, flag("ADDRESS", "Whoever can reach this address can fail nodes.")] = "127.0.0.1",
    port: Annotated[int | None, flag("N", "8750, or any free port, by default.")] = None,
    allow_hosts: Annotated[
        list[str] | None, flag("NAME", "A name that browsers reach it by. Repeatable.", "--allow-host")
    ] = None,
) -> None:
    """Watch the runs on a broker in a browser, or replay a record."""
    from motefield.dashboard.server import Dashboard

    if record is None:
        broker = broker or os.environ.get("MOTEFIELD_BROKER")
        network = network or os.environ.get("MOTEFIELD_NETWORK")
        if not broker:
            raise InputError("name a record's folder or --broker; or try `motefield demo --dashboard`")
    with Dashboard(
        record, broker=broker, network=network, bind=bind, port=port, allow_hosts=allow_hosts or ()
    ) as dashboard:
        _stay_up(dashboard)


@contextmanager
def optional_dashboard(wanted: bool) -> Iterator["Dashboard | None"]:
    """On a terminal, the page stays up after the block, until Ctrl-C."""
    if not wanted:
        yield None
        return
    from motefield.dashboard.server import Dashboard

    attended = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    with Dashboard(hold=_SECONDS_TO_OPEN_THE_PAGE if attended else 0) as dashboard:
        _say(f"The dashboard is at {dashboard.url}")
        if attended:
            _say(f"The run starts when the page is open, or in {_SECONDS_TO_OPEN_THE_PAGE} s.")
        yield dashboard
        if attended:
            _stay_up(dashboard)


def _stay_up(dashboard: "Dashboard") -> None:
    sys.stdout.flush()
    with suppress(KeyboardInterrupt):
        _say(f"The dashboard is at {dashboard.url} until you press Ctrl-C.")
        dashboard.wait()


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
