"""Move functions out of our modules into pages, which a board loads when it calls them.

A function that only our own code can reach is called through its page's number. Any other leaves a stub in
its place. `motefield_agents.board.pages` is the board's side.
"""

import ast
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from motefield.firmware.declarations import last_name

LOADER = "motefield_agents.board.pages:paged"
_LOADERS_MODULE = "board_pages"
_LEAST_BEHIND_A_STUB, _MOST_IN_A_PAGE = 120, 1500
"""In characters of source. Stubs and pages take room of their own."""


class Page(NamedTuple):
    module: str
    tree: ast.Module


class _Moving(NamedTuple):
    function: ast.FunctionDef
    owner: Any
    stub: str | None
    """The expression by which its stub loads it, if it has one."""


def page_file(compiled: Sequence[bytes]) -> bytes:
    """Return the pages as one file, behind a table of where each begins. A file takes a block of flash."""
    starts = [4 * (len(compiled) + 1)]
    for page in compiled:
        starts.append(starts[-1] + len(page))
    return struct.pack(f"<{len(starts)}I", *starts) + b"".join(compiled)


class Paging:
    def __init__(self, modules: Mapping[str, ast.Module], reachable: Collection[str]) -> None:
        """Share the functions out, and rewrite the calls. Other code uses the `reachable` names."""
        self._modules = {name: tree for name, tree in modules.items() if name != _LOADERS_MODULE}
        self._groups: list[tuple[str, list[_Moving]]] = []
        self._direct: dict[tuple[str, str], str] = {}
        """By module and name, what gives each function that has no stub. A method's module ends in a dot."""
        reachable = {*reachable, *(name for tree in modules.values() for name in _stored_in(tree))}
        for name, tree in self._modules.items():
            self._share_out(name, tree, reachable)
        for name, tree in self._modules.items():
            _DirectCalls(name, tree, self._direct).visit(tree)

    def _share_out(self, name: str, tree: ast.Module, reachable: Collection[str]) -> None:
        room = 0
        owners: list[Any] = [tree, *_classes(tree)]
        for owner in owners:
            for function in [one for one in owner.body if isinstance(one, ast.FunctionDef)]:
                is_direct = not (function.name in reachable or function.decorator_list) and (
                    owner is tree or self._is_closed(function.name, owner, tree)
                )
                if (size := len(ast.unparse(function))) <= _LEAST_BEHIND_A_STUB and not is_direct:
                    continue
                if size > room:
                    self._groups.append((name, []))
                    room = _MOST_IN_A_PAGE
                room -= size
                group = self._groups[-1][1]
                loading = f"paged({len(self._groups) - 1}, {len(group)})"
                group.append(_Moving(function, owner, None if is_direct else loading))
                if is_direct:
                    self._direct[name if owner is tree else f"{name}.", function.name] = loading

    def _is_closed(self, method: str, owner: Any, tree: ast.Module) -> bool:
        """Whether a method is private, defined once, and only ever called, all within its module."""

        def mentions(within: ast.AST) -> Counter[type]:
            nodes = ast.walk(within)
            return Counter(
                type(one) for one in nodes if method in (vars(one).get("attr"), vars(one).get("name"))
            )

        if not method.startswith("_") or method.startswith("__"):
            return False
        classes = [one for other in self._modules.values() for one in _classes(other)]
        kin = [one for one in classes if _descends(one, owner, classes) or _descends(owner, one, classes)]
        calls = [one for one in ast.walk(tree) if isinstance(one, ast.Call) and last_name(one.func) == method]
        return mentions(tree) == {ast.FunctionDef: 1, ast.Attribute: len(calls)} and not any(
            mentions(one) for one in kin if one not in tree.body
        )

    def cut(self) -> list[Page]:
        """Take the functions out of the modules, and return the pages."""
        moved = [(name, [_moved(*one) for one in group]) for name, group in self._groups]
        pages = []
        for name, tree in self._modules.items():
            imports: dict[str, ast.stmt] = {
                _imported(one): one for one in tree.body if isinstance(one, ast.Import | ast.ImportFrom)
            }
            imports["paged"] = ast.parse(f"from {_LOADERS_MODULE} import paged").body[0]
            pages += [
                Page(name, _page(name, tree, imports, group)) for module, group in moved if module == name
            ]
            rest = [one for one in tree.body if not isinstance(one, ast.Import | ast.ImportFrom)]
            tree.body = [*(imports[one] for one in imports if one in _names_in(rest)), *rest]
        return pages


def _classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [one for one in tree.body if isinstance(one, ast.ClassDef)]


def _descends(kind: ast.ClassDef, ancestor: ast.ClassDef, classes: list[ast.ClassDef]) -> bool:
    bases = [one for one in classes if one is not kind and one.name in map(last_name, kind.bases)]
    return any(one is ancestor or _descends(one, ancestor, classes) for one in bases)


def _stored_in(tree: ast.Module) -> set[str]:
    """Return the names that are assigned as they are. A function that is kept so would keep its page."""
    values = [node.value for node in ast.walk(tree) if isinstance(node, ast.Assign)]
    parts = (part for value in values for part in (value.elts if isinstance(value, ast.Tuple) else [value]))
    return {part.id for part in parts if isinstance(part, ast.Name)}


def _moved(function: ast.FunctionDef, owner: Any, loading: str | None) -> ast.FunctionDef:
    """Return the function for its page. With `loading`, a stub stays, and passes arguments on by position."""
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and ast.unparse(node) == "super()":
            node.args = [ast.Name(owner.name, ast.Load()), ast.Name("self", ast.Load())]
    given = function.args
    names = ", ".join(one.arg for one in [*given.args, given.vararg, *given.kwonlyargs, given.kwarg] if one)
    (moved,) = ast.parse(f"def F({names}): pass").body
    assert isinstance(moved, ast.FunctionDef)
    moved.body = function.body
    if loading:
        function.body = ast.parse(f"return {loading}({names})").body
    else:
        moved.args, owner.body = given, [one for one in owner.body if one is not function] or [ast.Pass()]
    return ast.copy_location(moved, function)


class _DirectCalls(ast.NodeTransformer):
    def __init__(self, name: str, tree: ast.Module, direct: Mapping[tuple[str, str], str]) -> None:
        self._name, self._direct = name, direct
        self._origins = {}
        for one in ast.walk(tree):
            if isinstance(one, ast.Import | ast.ImportFrom):
                self._origins[_imported(one)] = vars(one).get("module"), one.names[0].name

    def _given(self, key: Any, otherwise: ast.AST) -> Any:
        return ast.parse(self._direct[key], mode="eval").body if key in self._direct else otherwise

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        self._origins[_imported(node)] = key = node.module or "", node.names[0].name
        return (
            ast.copy_location(ast.Pass(), node)
            if key in self._direct and vars(node).get("col_offset")
            else node
        )

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        local = {one.arg for one in ast.walk(node) if isinstance(one, ast.arg)}
        local |= {
            one.id for one in ast.walk(node) if isinstance(one, ast.Name) and isinstance(one.ctx, ast.Store)
        }
        outer, self._local = self._local, self._local | local
        self.generic_visit(node)
        self._local = outer
        return node

    _local: frozenset[str] = frozenset()

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self._local:
            return node
        return self._given(self._origins.get(node.id, (self._name, node.id)), node)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        _, module = self._origins.get(vars(node.value).get("id", ""), (None, None))
        return self._given((module, node.attr), self.generic_visit(node))

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if (
            isinstance(node.func, ast.Attribute)
            and (key := (f"{self._name}.", node.func.attr)) in self._direct
        ):
            node.func, node.args = self._given(key, node), [node.func.value, *node.args]
        return node


def _page(
    name: str, tree: ast.Module, imports: Mapping[str, ast.stmt], functions: list[ast.FunctionDef]
) -> ast.Module:
    used = _names_in(functions)
    lines = [ast.unparse(imports[one]) for one in imports if one in used]
    lines += [f"from {name} import {one}" for one in sorted(used & defined_in(tree))]
    page = ast.parse("; ".join([*lines, "FUNCTIONS = []"]))
    for function in functions:
        page.body += [function, *ast.parse("FUNCTIONS.append(F)").body]
    return page


def _imported(statement: ast.Import | ast.ImportFrom) -> str:
    return statement.names[0].asname or statement.names[0].name


def _names_in(trees: Iterable[ast.AST]) -> set[str]:
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def defined_in(tree: ast.Module) -> set[str]:
    names = set()
    for one in tree.body:
        if isinstance(one, ast.FunctionDef | ast.ClassDef):
            names.add(one.name)
        elif isinstance(one, ast.Assign):
            names |= _names_in(one.targets)
    return names
