"""The code in a board's folder: the runtime and every program that a board can run, compiled if possible."""

import ast
import inspect
import json
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from motefield.common.registry import families
from motefield.firmware.linking import Firmware, Module, source_of, text_of
from motefield.firmware.merging import GROUP_OF, merged
from motefield.firmware.paging import LOADER, Paging, page_file
from motefield.firmware.shrinking import names_in, prune, shorten_names
from motefield_agents.kernel.algorithm import Algorithm
from motefield_agents.problems import programs_for
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError


def board_files(role: Role, own: Mapping[str, type[Algorithm]], *, compiled: bool) -> dict[str, bytes]:
    """Return each file by name. `own` are the user's algorithms, under the names that a run gives them."""
    firmware = Firmware(role)

    def add(target: str) -> str:
        module, name = target.split(":")
        module = firmware.add(source_of(module) or Path(module), name, ours=True)
        return f"{GROUP_OF.get(module, module) if compiled else module}:{name}"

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
        target = f"{_add_own(firmware, found)}:{found.__name__}"
        catalogue["algorithms"][PureWindowsPath(name).name] = {"*": target}
    add(LOADER)
    module, name = add("motefield_agents.board.main:main").split(":")
    files = {
        "programs.json": json.dumps(catalogue, ensure_ascii=False, separators=(",", ":")).encode(),
        "main.py": f"from {module} import {name}\n\n{name}()\n".encode(),
    }
    if compiled:
        return files | dict(_packed(firmware.modules))
    return files | {f"{one.name}.py": text_of(one.tree())[0].encode() for one in firmware.modules}


def _packed(modules: list[Module]) -> Iterator[tuple[str, bytes]]:
    """Yield the compiled files, laid out to take the least heap."""
    ours = {one.name: one.tree() for one in modules if one.ours}
    theirs = {one.name: one.tree() for one in modules if not one.ours}
    prune(list(ours.values()), list(theirs.values()))
    paging = Paging(ours, {"main"}.union(*map(names_in, theirs.values())))
    shorten_names(list(ours.values()), list(theirs.values()))
    pages = paging.cut()
    paths = {one.name: one.path for one in modules if not one.ours}
    for name, tree in merged(ours | theirs, [page.tree for page in pages]).items():
        # What stays outside our pages is little but stubs, whose line numbers would tell nothing.
        if any(not isinstance(one, ast.Pass) for one in tree.body):
            yield f"{name}.mpy", _compiled(tree, paths.get(name, Path(name)), 0 if name in theirs else 3)
    yield "pages.bin", page_file([_compiled(page.tree, Path(page.module), 1) for page in pages])


def check_translatable(found: type[Algorithm]) -> None:
    """Raise InputError, with the line, unless a user's algorithm can go on a board."""
    firmware = Firmware(Role.SENSOR)
    _add_own(firmware, found)
    for module in firmware.modules:
        if compiler() and not module.ours:
            _compiled(module.tree(), module.path, 0)


def _add_own(firmware: Firmware, found: type[Algorithm]) -> str:
    path = getattr(inspect.getmodule(found), "__file__", None)
    if path is None or found.__qualname__ != found.__name__:
        raise InputError(f"{found.__qualname__} must be at the top level of a file to go on a board")
    return firmware.add(Path(path), found.__name__, ours=False)


@cache
def compiler() -> str | None:
    """Return the path of mpy-cross, which is not made for every kind of machine."""
    try:
        package: Any = __import__("mpy_cross")
    except ImportError:
        return None
    package.fix_perms()
    return str(package.mpy_cross)


def _compiled(tree: ast.Module, original: Path, level: int) -> bytes:
    """From `level` 1 assertions are left out, and from 3 line numbers."""
    text, origins = text_of(tree)
    with tempfile.TemporaryDirectory() as folder:
        source, made = Path(folder, "module.py"), Path(folder, "module.mpy")
        source.write_bytes(text.encode())
        command = [compiler() or "", f"-O{level}", "-s", original.name, "-o", str(made), str(source)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            line = re.search(r"line (\d+)", done.stderr)
            place = f":{origins[min(int(line[1]), len(origins)) - 1]}" if line else ""
            cause = done.stderr.strip().rpartition("\n")[2]
            raise InputError(f"{original}{place}: MicroPython cannot take this line: {cause}")
        return made.read_bytes()
