"""Motefield works as an installed distribution, with no checkout in reach."""

import json
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# The build backend is installed already; the container tests build in isolation.
OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation"]

pytestmark = pytest.mark.slow


def output(*command, folder):
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def wheel_of(source, folder):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True
    )
    return next(folder.glob("*.whl"))


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {path: archive.read(path) for path in archive.namelist() if ".dist-info/" not in path}


def install(requirement, folder):
    """Return the `motefield` command of a new environment."""
    venv.create(folder)
    python = folder / "bin" / "python"
    # It borrows our dependencies. A folder added this way has its .pth files, and so the checkout, ignored.
    packages = next((folder / "lib").glob("*/site-packages"))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    output(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement, folder=folder)
    home = output(python, "-c", "import motefield; print(motefield.__file__)", folder=folder)
    assert home.startswith(str(packages))
    return python.with_name("motefield")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return wheel_of(ROOT, tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def from_wheel(wheel, tmp_path_factory):
    return install(wheel, tmp_path_factory.mktemp("env"))


def test_the_demo_runs_from_a_wheel_and_shows_both_networks(from_wheel, tmp_path):
    shown = output(from_wheel, "demo", folder=tmp_path)
    for expected in (
        "central optimum of 643.33 days",
        "empty at",
        "relay-assignment of relay-coin-10, by auction",
    ):
        assert expected in shown


def test_the_demo_runs_when_installed_from_git(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    command = install(f"git+{ROOT.as_uri()}", tmp_path / "env")
    results = json.loads(output(command, "demo", "--json", folder=tmp_path))
    assert [result["gap"] < 0.05 for result in results.values()] == [True, True, True]


def test_an_installed_wheel_writes_a_project_that_builds_the_same_wheel(wheel, from_wheel, tmp_path):
    output(from_wheel, "deploy", "afn-10", "--out", "project", folder=tmp_path)
    image = tmp_path / "project" / "image"
    assert (image / "Dockerfile").read_bytes() == (ROOT / "Dockerfile").read_bytes()
    assert contents(wheel_of(image, tmp_path / "dist")) == contents(wheel)
