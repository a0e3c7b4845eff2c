"""The real Docker Engine, with a base image that needs no container registry."""

import fcntl
import hashlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
_DEBIAN = "motefield-test-base:3"
_SUITE, _PYTHON = "bookworm", "3.11"
_PACKAGES = "base-files dash coreutils findutils grep sed libc-bin libstdc++6 python3-venv mosquitto"
_WITH_WHEELS = f"""\
FROM {_DEBIAN}
RUN python3 -m compileall -q /usr/lib/python{_PYTHON} && cd /usr/share && rm -rf doc locale man zoneinfo
COPY . /wheels
ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels PIP_COMPILE=0
"""
"""Compiling all of SciPy and Matplotlib takes longer than a few containers take to compile what they use."""


def shell(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, f"{command}:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout.strip()


def _works(*command):
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


@contextmanager
def engine():
    """Yield the base image's name, and keep other tests off the engine meanwhile: they share its cache."""
    if not _works("docker", "info"):
        pytest.skip("there is no Docker Engine")
    with open(Path(tempfile.gettempdir(), f"motefield-docker-{os.getuid()}.lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield _base_image()


def _base_image():
    """Debian with Python, Mosquitto and our libraries' wheels. It is kept, for the next test run."""
    if not _works("docker", "image", "inspect", _DEBIAN):
        if os.getuid() or not shutil.which("mmdebstrap"):
            return None  # the Dockerfile's own default, which the engine pulls
        _bootstrap()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    image = f"{_DEBIAN}-{hashlib.sha256(repr([needs, _WITH_WHEELS]).encode()).hexdigest()[:8]}"
    if not _works("docker", "image", "inspect", image):
        with tempfile.TemporaryDirectory() as folder:
            download = ["pip", "download", "--only-binary=:all:", f"--python-version={_PYTHON}"]
            shell(sys.executable, "-m", *download, "--dest", folder, *needs)
            Path(folder, "Dockerfile").write_text(_WITH_WHEELS)
            shell("docker", "build", "--tag", image, folder)
    return image


def _bootstrap():
    with tempfile.TemporaryDirectory() as folder:
        # Unpacked but not configured, which takes a fifth of the time.
        archive, packages = Path(folder, "root.tar"), ",".join(_PACKAGES.split())
        shell("mmdebstrap", "--variant=extract", f"--include={packages}", _SUITE, archive)
        shell("docker", "import", archive, _DEBIAN)


def compose_program(generation):
    """Return the command of Compose 1, or of Compose 2 or later, whose path COMPOSE_2 may give."""
    if generation == 2 and (given := os.environ.get("COMPOSE_2")):
        assert _generation([given]) == 2, f"COMPOSE_2 is {given}, which is not Compose 2 or later"
        return [given]
    for program in (["docker", "compose"], ["docker-compose"]):
        if _generation(program) == generation:
            return program
    hint = "; install the `docker compose` plugin, or set COMPOSE_2" if generation == 2 else ""
    pytest.skip(f"Compose {generation} is not installed{hint}")


def _generation(program):
    if not _works(*program, "version"):
        return None
    return 1 if shell(*program, "version", "--short").startswith("1.") else 2


class Compose:
    def __init__(self, folder, base_image, program):
        self.name = f"motefield-test-{secrets.token_hex(3)}"
        self._folder = folder
        self._program = program
        # Port 0 is any free one.
        own = {
            "MOTEFIELD_DASHBOARD_PORT": "0",
            "MOTEFIELD_LISTEN": "127.0.0.1:0",
            "COMPOSE_HTTP_TIMEOUT": "600",
        }
        self._environment = os.environ | own | ({"BASE_IMAGE": base_image} if base_image else {})

    def __call__(self, *arguments):
        return shell(*self._program, "-p", self.name, *arguments, cwd=self._folder, env=self._environment)

    def builds(self, *arguments):
        """Run a command, and return the name of each image that the engine finished building meanwhile."""
        since = time.time()
        self(*arguments)
        period = f"--since={since}", f"--until={time.time()}"
        tagged = shell(
            "docker", "events", *period, "--filter=event=tag", "--format={{.Actor.Attributes.name}}"
        )
        return sorted(name for name in tagged.split() if name in self.images)

    @cached_property
    def images(self):
        """Return the names that the project gives its images. Compose names the rest for the project."""
        services = yaml.safe_load(self("config"))["services"]
        return {one["image"] for one in services.values() if "image" in one}

    def containers(self):
        """Return what `docker inspect` says of each service's container."""
        label = f"label=com.docker.compose.project={self.name}"
        found = json.loads(
            shell("docker", "inspect", *shell("docker", "ps", "-aq", "--filter", label).split())
        )
        return {one["Config"]["Labels"]["com.docker.compose.service"]: one for one in found}

    def result(self):
        """Wait for the coordinator to end, and return the result on its volume."""
        coordinator = self.containers()["coordinator"]["Id"]
        assert shell("docker", "wait", coordinator) == "0", self("logs", "--no-color", "--tail=40")
        with tempfile.TemporaryDirectory() as folder:
            shell("docker", "cp", f"{coordinator}:/results/result.json", folder)
            return json.loads(Path(folder, "result.json").read_text())


@contextmanager
def composed(folder, base_image, program):
    """Yield a project. Afterwards its containers, network, volume and images are removed."""
    compose = Compose(folder, base_image, program)
    try:
        yield compose
    finally:
        compose("down", "--volumes", "--timeout=5")
        present = shell("docker", "images", "--format={{.Repository}}:{{.Tag}}").split()
        if images := [name for name in present if name in compose.images or name.startswith(compose.name)]:
            shell("docker", "rmi", "--no-prune", *images)  # the layers stay, as the next build's cache
