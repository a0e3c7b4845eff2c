"""Gather what a board needs: each definition that its programs use, and none that they do not.

Every module becomes one file in a flat folder. Its statements keep their line numbers, as far as they can,
so that an error on the board names a line of the original.
"""

import ast
import dis
import importlib.util
import os
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import motefield_agents
from motefield.firmware.declarations import UntranslatableError, last_name
from motefield.firmware.library import LACKING_BUILTINS, NATIVE, STAND_INS
from motefield.firmware.lowering import Lowering
from motefield_agents.kernel import algorithm
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError

_OURS = (
    *(f"motefield_agents.{part}" for part in ("board", "kernel", "live", "problems")),
    "motefield_protocol.core",
)
_PUBLIC = {
    alias.name: statement.module
    for statement in ast.parse(Path(motefield_agents.__file__).read_bytes()).body
    if isinstance(statement, ast.ImportFrom) and statement.module
    for alias in statement.names
} | {"Decision": algorithm.__name__}


class Firmware:
    def __init__(self, role: Role) -> None:
        self.role = role
        self._modules: dict[Path, Module] = {}

    def add(self, path: Path, name: str, *, ours: bool) -> str:
        """Take in a definition with all that it uses, and return the name of its module on the board."""
        module = self.module(path, ours=ours)
        module.need(name)
        return module.name

    def module(self, path: Path, *, ours: bool) -> "Module":
        if (key := path.resolve()) not in self._modules:
            name = f"{path.parent.name}_{path.stem}"
            if not ours:
                name = f"own_{sum(not one.ours for one in self._modules.values()) + 1}"
            self._modules[key] = module = Module(self, path, name, ours=ours)
            module.need_side_effects()
        return self._modules[key]

    @property
    def modules(self) -> list["Module"]:
        return list(self._modules.values())


def source_of(module: str) -> Path | None:
    """Return the file of one of our modules, without importing it: some run only on MicroPython."""
    package, *parts = module.split(".")
    path = Path(importlib.import_module(package).__path__[0], *parts).with_suffix(".py")
    return path if path.is_file() and path.name in os.listdir(path.parent) else None  # whatever the case


class Module:
    def __init__(self, firmware: Firmware, path: Path, name: str, *, ours: bool) -> None:
        self._firmware, self.path, self.name, self.ours = firmware, path, name, ours
        source = importlib.util.decode_source(path.read_bytes())
        self._lowering = Lowering(source, firmware.role, cautious=not ours)
        self._statements = list(_top_level(ast.parse(source).body))
        self._defining: dict[str, list[int]] = {}
        for at, statement in enumerate(self._statements):
            for defined in _defined_by(statement):
                self._defining.setdefault(defined, []).append(at)
        self._kept: dict[int, list[ast.stmt]] = {}
        self._borrowed: dict[str, ast.stmt] = {}

    def need_side_effects(self) -> None:
        for at, statement in enumerate(self._statements):
            if not _defined_by(statement):
                self._keep(at)

    def need(self, name: str) -> None:
        for at in self._defining.get(name, ()):
            self._keep(at)

    def _keep(self, at: int) -> None:
        if at in self._kept:
            return
        self._kept[at] = []
        try:
            lowered = ast.Module([self._statements[at]], [])
            lowered = _Imports(self).visit(ast.fix_missing_locations(self._lowering.visit(lowered)))
            self._kept[at] = [one for one in lowered.body if not isinstance(one, ast.Pass)]
            for name in _global_names(compile(ast.unparse(ast.fix_missing_locations(lowered)), "", "exec")):
                self._need_global(name, lowered)
        except UntranslatableError as error:
            raise InputError(f"{self.path}:{error.line}: {error}") from None

    def _need_global(self, name: str, within: ast.AST) -> None:
        if name in self._lowering.borrowed and name not in self._borrowed:
            module, original = self._lowering.borrowed[name]
            self._borrowed[name] = self.imported(
                self._statements[0], module, ast.alias(original, None if original == name else name)
            )
        elif name in LACKING_BUILTINS and name not in self._defining:
            place = next(node for node in ast.walk(within) if isinstance(node, ast.Name) and node.id == name)
            raise UntranslatableError(place, f"MicroPython has no {name}")
        self.need(name)

    def imported(self, place: ast.AST, module: str, alias: ast.alias) -> ast.stmt:
        """Return the board's form of `from module import alias`."""
        name, own_name = alias.name, alias.asname or alias.name
        if name == "*":
            raise UntranslatableError(place, "for a board, name what is imported")
        if name in NATIVE.get(module, ()):
            return ast.ImportFrom(module, [alias], 0)
        if module == "motefield_agents" and name in _PUBLIC:
            module = _PUBLIC[name]
        module, name = STAND_INS.get((module, name), (module, name))
        if whole := self.find(f"{module}.{name}"):
            return ast.Import([ast.alias(whole.name, own_name)])
        if (found := self.find(module)) is None:
            raise UntranslatableError(place, f"MicroPython has no {module}.{name}")
        found.need(name)
        return ast.ImportFrom(found.name, [ast.alias(name, None if own_name == name else own_name)], 0)

    def find(self, module: str) -> "Module | None":
        """Return a module that can go on a board: one of ours, or a file beside the user's."""
        if module.startswith(_OURS):
            path = source_of(module)
            return self._firmware.module(path, ours=True) if path else None
        beside = self.path.with_name(f"{module}.py")
        return self._firmware.module(beside, ours=False) if not self.ours and beside.is_file() else None

    def attribute(self, node: ast.Attribute, owner: str) -> ast.expr:
        """Return the board's form of `owner.name`, where the owner may be an imported module."""
        for statement in (self._statements[at] for at in self._defining.get(owner, ())):
            if isinstance(statement, ast.ImportFrom):
                module = f"{statement.module}.{statement.names[0].name}"
            elif isinstance(statement, ast.Import):
                module = statement.names[0].name
            else:
                continue
            if found := self.find(module):
                found.need(node.attr)
            elif isinstance(statement, ast.Import) and node.attr not in NATIVE.get(module, ()):
                self.imported(node, module, ast.alias(node.attr))  # which refuses it at this very line
                return self._lowering.borrow(node.attr, module)
        return node

    def tree(self) -> ast.Module:
        kept = [statement for at in sorted(self._kept) for statement in self._kept[at]]
        return ast.Module([*self._borrowed.values(), *kept], [])


def text_of(tree: ast.Module) -> tuple[str, list[int]]:
    """Return a module's source for the board, and for each line of that, the line of the original."""
    ast.fix_missing_locations(tree)
    code = ast.unparse(tree)
    wanted = {
        new.lineno: old.lineno
        for old, new in zip(_statements_in(tree), _statements_in(ast.parse(code)), strict=True)
    }
    lines, origins = list[str](), list[int]()
    for number, line in enumerate(code.split("\n"), 1):
        if line:
            origin = wanted.get(number) or (origins[-1] if origins else 1)
            blank = max(0, origin - 1 - len(lines))
            lines += [*[""] * blank, line]
            origins += [origin] * (blank + 1)
    return "\n".join([*lines, ""]), origins


class _Imports(ast.NodeTransformer):
    def __init__(self, module: Module) -> None:
        self._module = module

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        made = [self._module.imported(node, node.module or "", alias) for alias in node.names]
        return [ast.copy_location(one, node) for one in made]

    def visit_Import(self, node: ast.Import) -> Any:
        for alias in node.names:
            if alias.name not in NATIVE:
                if (found := self._module.find(alias.name)) is None:
                    raise UntranslatableError(node, f"MicroPython has no {alias.name}")
                alias.name, alias.asname = found.name, alias.asname or alias.name
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if isinstance(node.value, ast.Name):
            return self._module.attribute(node, node.value.id)
        return self.generic_visit(node)


def _top_level(statements: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Yield the statements that run on import, with an import for each name."""
    for one in statements:
        if isinstance(one, ast.If) and (
            last_name(one.test) == "TYPE_CHECKING" or "__main__" in ast.dump(one.test)
        ):
            yield from _top_level(one.orelse)
        elif isinstance(one, ast.Import):
            yield from (ast.copy_location(ast.Import([alias]), one) for alias in one.names)
        elif isinstance(one, ast.ImportFrom):
            yield from (ast.copy_location(ast.ImportFrom(one.module, [alias], 0), one) for alias in one.names)
        else:
            yield one


def _defined_by(statement: ast.stmt) -> list[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]) if alias.name != "*":
            return [alias.asname or alias.name.partition(".")[0]]
        case ast.Assign() | ast.AnnAssign():
            targets = vars(statement).get("targets") or [vars(statement)["target"]]
            names = (node for target in targets for node in ast.walk(target) if isinstance(node, ast.Name))
            return [node.id for node in names if isinstance(node.ctx, ast.Store)]
    return []


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (
        step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _statements_in(tree: ast.AST) -> Iterator[ast.stmt]:
    for child in ast.iter_child_nodes(tree):
        if isinstance(child, ast.stmt):
            yield child
        yield from _statements_in(child)
