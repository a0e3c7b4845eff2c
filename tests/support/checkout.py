"""A copy of the source, to follow the manual's recipes in."""

import os
import shlex
import shutil
from pathlib import Path

from support.command import motefield_command

ROOT = Path(__file__).parents[2]
PACKAGES = ("protocol/motefield_protocol", "agents/motefield_agents", "coordinator/motefield")


class Checkout:
    def __init__(self, folder):
        self.folder = folder
        for package in PACKAGES:
            shutil.copytree(ROOT / package, folder / package)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert text.count(old) == 1, old
        (self.folder / name).write_text(text.replace(old, new))

    def run(self, command):
        """Run a `motefield` command on the copy, and return what it prints."""
        path = os.pathsep.join(str((self.folder / package).parent) for package in PACKAGES)
        done = motefield_command(
            *shlex.split(command)[1:], cwd=self.folder, env=os.environ | {"PYTHONPATH": path}
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout
