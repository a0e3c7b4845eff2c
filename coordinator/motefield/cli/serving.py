"""What the long-running commands share. Each of their flags can be given as MOTEFIELD_<FLAG> instead."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from motefield.cli import options

FROM_ENVIRONMENT = {"auto_envvar_prefix": "MOTEFIELD"}

BrokerOption = Annotated[str, typer.Option(metavar="URL", help="mqtt://host:port or mqtts://host:port.")]
NetworkOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The name in every topic; by default the scenario's.")
]
WaitOption = Annotated[float, options.seconds("How long to wait for the others to start.")]
HealthFileOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Touch this file for as long as the broker hears us.")
]


@contextmanager
def as_service(last_words: str = "stopped") -> Iterator[None]:
    """Log what happens, and take SIGTERM or Ctrl-C as an ordinary way to end."""
    try:
        from motefield_agents.service import log_to_standard_error

        log_to_standard_error()
        yield
    except KeyboardInterrupt:
        print(f"motefield: {last_words}", file=sys.stderr)
