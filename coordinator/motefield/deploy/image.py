"""The build context of a deployment's images: this very Motefield, however it was installed."""

import json
from importlib import import_module, metadata
from pathlib import Path

_FOLDERS = {"motefield_protocol": "protocol", "motefield_agents": "agents", "motefield": "coordinator"}


def build_context() -> dict[str, bytes]:
    """Return its files by path. They are laid out as in a checkout, so that one Dockerfile serves both."""
    files = {"Dockerfile": _dockerfile().read_bytes(), "pyproject.toml": _project().encode()}
    files["coordinator/motefield/deploy/Dockerfile"] = files["Dockerfile"]  # as in a wheel
    for package, folder in _FOLDERS.items():
        root = Path(import_module(package).__path__[0])
        for path in sorted(root.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[f"{folder}/{path.relative_to(root.parent).as_posix()}"] = path.read_bytes()
    return files


def _dockerfile() -> Path:
    """A wheel carries it beside this module; a checkout has it at the root."""
    packaged = Path(__file__).with_name("Dockerfile")
    return packaged if packaged.exists() else Path(__file__).parents[3] / "Dockerfile"


def _project() -> str:
    about = metadata.metadata("motefield")
    needs = [need for need in metadata.requires("motefield") or [] if "extra ==" not in need]
    packages = [f"{folder}/{package}" for package, folder in _FOLDERS.items()]
    return f"""\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "motefield"
version = "{about["Version"]}"
requires-python = "{about["Requires-Python"]}"
dependencies = {json.dumps(needs, indent=4)}

[project.scripts]
motefield = "motefield.cli:main"

[tool.hatch.build.targets.wheel]
packages = {json.dumps(packages)}
"""
