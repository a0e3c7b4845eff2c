"""Make our own modules smaller on a board's heap, where each distinct name costs some 30 bytes for good.

Nothing here changes what the code does, or the line that it is on. A user's modules are left as they are.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import count

from motefield.firmware.declarations import last_name

_CALLED_BY_MICROPYTHON = {"mount", "stat", "open", "readinto"}


def prune(ours: Sequence[ast.Module], others: Sequence[ast.Module]) -> None:
    every = [*ours, *others]
    while _drop_unused_methods(ours, every):
        pass
    for tree in ours:
        _inline_constants(tree)


def shorten_names(ours: Sequence[ast.Module], others: Sequence[ast.Module]) -> None:
    every = [*ours, *others]
    _share_private_names(ours, kept={name for tree in others for name in names_in(tree)})
    keywords = {node.arg for tree in every for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    for tree in ours:
        _share_argument_names(tree.body, keywords)


def _classes(trees: Sequence[ast.Module]) -> list[ast.ClassDef]:
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]


def _drop_unused_methods(ours: Sequence[ast.Module], every: Sequence[ast.Module]) -> bool:
    nodes = [node for tree in every for node in ast.walk(tree)]
    used = {vars(node).get(key) for node in nodes for key in ("attr", "id")}
    used |= {node.value for node in nodes if isinstance(node, ast.Constant)} | _CALLED_BY_MICROPYTHON
    dropped = False
    for kind in _classes(ours):
        for one in [one for one in kind.body if isinstance(one, ast.FunctionDef)]:
            if one.name not in used and not one.name.startswith("__"):
                kind.body, dropped = [other for other in kind.body if other is not one] or [ast.Pass()], True
    return dropped


def _is_private(name: str) -> bool:
    return len(name) > 1 and name[0] == "_" != name[1] and name != "_fields"


def _inline_constants(tree: ast.Module) -> None:
    values: dict[str, ast.expr] = {}
    for statement in [one for one in tree.body if isinstance(one, ast.Assign)]:
        target, value = statement.targets[0], statement.value
        pairs = [(target, value)]
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            pairs = list(zip(target.elts, value.elts, strict=True))
        if len(statement.targets) == 1 and all(
            _is_private(last_name(name)) and isinstance(one, ast.Constant) for name, one in pairs
        ):
            values |= {last_name(name): one for name, one in pairs}
            tree.body.remove(statement)

    class Inlining(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return values.get(node.id, node)

    Inlining().visit(tree)


def _name_fields(tree: ast.AST) -> Iterator[tuple[dict[str, str], str]]:
    for node in ast.walk(tree):
        if key := {ast.Name: "id", ast.Attribute: "attr", ast.FunctionDef: "name", ast.ClassDef: "name"}.get(
            type(node)
        ):
            yield vars(node), key


def names_in(tree: ast.AST) -> set[str]:
    imported = {node.name for node in ast.walk(tree) if isinstance(node, ast.alias)}
    return imported | {fields[key] for fields, key in _name_fields(tree)}


def _share_private_names(ours: Sequence[ast.Module], kept: set[str]) -> None:
    """Give private names that never meet in an object one and the same short name."""
    classes = defaultdict(list)
    for kind in _classes(ours):
        classes[kind.name].append(kind)

    def with_inherited(kind: ast.ClassDef) -> set[str]:
        bases = [one for base in kind.bases for one in classes.get(last_name(base), ()) if one is not kind]
        own = {node.attr for node in ast.walk(kind) if isinstance(node, ast.Attribute)}
        own |= {
            last_name(vars(one)["targets"][0]) if isinstance(one, ast.Assign) else vars(one).get("name", "")
            for one in kind.body
        }
        return own.union(*map(with_inherited, bases))

    scopes = [with_inherited(kind) for kind in _classes(ours)]
    scopes.append(set())  # one for all modules, since some are joined later
    for tree in ours:
        scopes[-1] |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        for node in ast.walk(tree):  # a name that is used from outside its own scope stays
            if isinstance(node, ast.Attribute) and last_name(node.value) not in ("self", "super"):
                kept.add(node.attr)
            elif isinstance(node, ast.alias | ast.Constant):
                kept.add(str(node.name if isinstance(node, ast.alias) else node.value))
    short: dict[str, str] = {}
    for name in sorted(name for name in set().union(*scopes) - kept if _is_private(name)):
        taken = {short.get(other) for scope in scopes if name in scope for other in scope}
        short[name] = next(f"_{n}" for n in count() if f"_{n}" not in taken and f"_{n}" not in kept)
    for tree in ours:
        for fields, key in _name_fields(tree):
            fields[key] = short.get(fields[key], fields[key])


def _share_argument_names(statements: Sequence[ast.stmt], keywords: Collection[str | None]) -> None:
    """MicroPython keeps each argument's name, in case it is given as a keyword."""
    for one in statements:
        if isinstance(one, ast.ClassDef) and "namedtuple" not in str([*map(last_name, one.bases)]):
            _share_argument_names(one.body, keywords)
        elif isinstance(one, ast.FunctionDef):
            names = [arg.arg for arg in one.args.args if arg.arg not in keywords and arg.arg != "self"]
            short = {name: f"A{at}" for at, name in enumerate(names)}
            for node in [*one.args.args, *(node for part in one.body for node in ast.walk(part))]:
                if isinstance(node, ast.Name):
                    node.id = short.get(node.id, node.id)
                elif isinstance(node, ast.arg):
                    node.arg = short.get(node.arg, node.arg)
                elif isinstance(node, ast.Nonlocal):
                    node.names = [short.get(name, name) for name in node.names]
