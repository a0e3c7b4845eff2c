"""The command line. A command's module imports its heavy parts inside the command, so `--help` is quick."""

import logging
import os
import signal
import sys

import typer

from motefield.cli import central, dashboard, demo, deploy, firmware, run, serving, sweep
from motefield.lp.interrupting import is_still_solving
from motefield_protocol.errors import InputError, MotefieldError

app = typer.Typer(
    help="Emulate a battery-powered wireless network, and score its nodes' decisions against the optimum.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command("demo")(demo.command)
app.command("solve")(central.solve_command)
app.command("run")(run.command)
app.command("compare")(run.compare_command)
app.command("sweep")(sweep.command)
app.command("report")(sweep.report_command)
app.command("dashboard")(dashboard.command)
app.command("check")(central.check_command)
app.command("import")(central.import_command)
app.command("generate")(central.generate_command)
app.command("deploy")(deploy.command)
app.command("firmware")(firmware.command)
app.command("agent", context_settings=serving.FROM_ENVIRONMENT)(serving.agent_command)
app.command("coordinator", context_settings=serving.FROM_ENVIRONMENT)(serving.coordinator_command)
app.command("bridge", context_settings=serving.FROM_ENVIRONMENT)(serving.bridge_command)


def main() -> None:
    # SIGTERM takes Ctrl-C's way out, which stops the broker and the hosts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    logging.basicConfig(format="motefield: %(message)s")
    try:
        app(prog_name="motefield")
    except (MotefieldError, OSError) as error:
        from motefield.cli.output import printable

        print(f"motefield: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as leaving:
        if is_still_solving():
            sys.stdout.flush()
            os._exit(leaving.code if isinstance(leaving.code, int) else 1)
        raise
