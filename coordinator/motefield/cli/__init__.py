"""The command line. A command's module imports its heavy parts inside the command, so `--help` is quick."""

import sys

import typer

from motefield.cli import check, solve
from motefield_protocol.errors import InputError, MotefieldError

app = typer.Typer(
    help="Emulate a battery-powered wireless network, and score its nodes' own decisions against the optimum.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command("solve")(solve.command)
app.command("check")(check.command)


def main() -> None:
    try:
        app(prog_name="motefield")
    except MotefieldError as error:
        from motefield.cli.output import printable

        print(f"motefield: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
