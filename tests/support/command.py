"""Run the installed command, as a user would."""

import subprocess
import sys

MOTEFIELD = [sys.executable, "-m", "motefield"]


def motefield_command(*arguments, **options):
    return subprocess.run(
        [*MOTEFIELD, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
        **options,
    )
