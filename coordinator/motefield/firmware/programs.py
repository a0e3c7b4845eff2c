"""The code in a board's folder: the runtime and every program that a board can run, compiled if possible."""

import ast
import inspect
import json
import re
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from motefield.common.registry import families
from motefield.firmware.linking import Firmware, Module, source_of, text_of
from motefield.firmware.shrinking import shrink
from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.problems import programs_for
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError


def board_files(role: Role, own: Mapping[str, type[Algorithm]], *, compiled: bool) -> dict[str, bytes]:
    """Return each file by name. `own` are the user's algorithms, under the names that a run gives them."""
    firmware = Firmware(role)

    def add(target: str) -> str:
        module, name = target.split(":")
        return firmware.add(source_of(module) or Path(module), name, ours=True)

    catalogue: dict[str, Any] = {"role": role, "algorithms": {}, "behaviours": {}, "online_behaviours": {}}
    for problem in (name for family in families() if family.programs for name in family.problems):
        programs = programs_for(problem)
        for name, target in {**programs.algorithms[problem], **programs.online.get(problem, {})}.items():
            if name in programs.on_boards:
                catalogue["algorithms"].setdefault(name, {})[problem] = add(programs.locate(target))
        for kind in ("behaviours", "online_behaviours") if programs.on_boards else ():
            with suppress(KeyError):  # the family has no nodes of this role
                if getattr(programs, kind):
                    behaviour = programs.behaviour(role, online=kind != "behaviours")
                    catalogue[kind][problem] = add(f"{behaviour.__module__}:{behaviour.__name__}")
    for name, found in own.items():
        target = _add_own(firmware, found)
        catalogue["algorithms"][PureWindowsPath(name).name] = dict.fromkeys(catalogue["behaviours"], target)
    module, name = add("motefield_agents.board.main:main").split(":")
    trees = {one: one.tree() for one in firmware.modules}
    if compiled:
        shrink([trees[one] for one in trees if one.ours], [trees[one] for one in trees if not one.ours])
    files = dict(_file(one, tree, compiled=compiled) for one, tree in trees.items())
    return files | {
        "programs.json": json.dumps(catalogue, ensure_ascii=False).encode(),
        "main.py": f"from {module} import {name}\n\n{name}()\n".encode(),
    }


def check_translatable(found: type[Algorithm]) -> None:
    """Raise InputError, with the line, unless a user's algorithm can go on a board."""
    firmware = Firmware(Role.SENSOR)
    _add_own(firmware, found)
    for module in firmware.modules:
        if not module.ours:
            _file(module, module.tree(), compiled=compiler() is not None)


def _add_own(firmware: Firmware, found: type[Algorithm]) -> str:
    path = getattr(inspect.getmodule(found), "__file__", None)
    if path is None or found.__qualname__ != found.__name__:
        raise InputError(f"{found.__qualname__} must be at the top level of a file to go on a board")
    return firmware.add(Path(path), found.__name__, ours=False)


def compiler() -> str | None:
    """Return the path of mpy-cross, which is not made for every kind of machine."""
    try:
        package: Any = __import__("mpy_cross")
    except ImportError:
        return None
    package.fix_perms()
    return str(package.mpy_cross)


def _file(module: Module, tree: ast.Module, *, compiled: bool) -> tuple[str, bytes]:
    text, origins = text_of(tree)
    if not compiled:
        return f"{module.name}.py", text.encode()
    with tempfile.TemporaryDirectory() as folder:
        source, made = Path(folder, "module.py"), Path(folder, "module.mpy")
        source.write_bytes(text.encode())
        shown = module.name if module.ours else module.path.name
        done = subprocess.run([compiler() or "", "-s", shown, "-o", made, source], capture_output=True, text=True)
        if done.returncode:
            line = re.search(r"line (\d+)", done.stderr)
            place = f":{origins[min(int(line[1]), len(origins)) - 1]}" if line else ""
            cause = done.stderr.strip().rpartition("\n")[2]
            raise InputError(f"{module.path}{place}: MicroPython cannot take this line: {cause}")
        return f"{module.name}.mpy", made.read_bytes()
