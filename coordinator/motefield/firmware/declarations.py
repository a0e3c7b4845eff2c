"""Rewrite a module's declarations for MicroPython: no types, and its own kinds of class. See `lowering`."""

import ast
from typing import Any

from motefield.firmware.library import LANGUAGE

_ONLY_FOR_TYPES = ("ABC", "Generic", "Protocol")
_GENERIC_BUILTINS = ("dict", "list", "set", "frozenset", "tuple", "defaultdict")


class UntranslatableError(Exception):
    def __init__(self, node: Any, cause: str) -> None:
        super().__init__(cause)
        self.line: int = node.lineno


def last_name(node: ast.AST) -> str:
    """Return `c` for `c`, `a.b.c`, `c[T]` and `c(…)`."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.Subscript(value=inner) | ast.Call(func=inner):
            return last_name(inner)
    return ""


class Declarations(ast.NodeTransformer):
    def __init__(self, source: str, *, cautious: bool) -> None:
        """A user's file is treated with caution, which costs memory. Our own are tested on MicroPython."""
        self._source, self._cautious = source, cautious
        self._names = {vars(node).get(key) for node in ast.walk(ast.parse(source)) for key in ("id", "name")}
        self.borrowed: dict[str, tuple[str, str]] = {}
        """Each name that the rewritten code uses, to the module and name that it is to be imported from."""

    def borrow(self, name: str, module: str = LANGUAGE) -> ast.Name:
        own_name = f"{name}_" if name in self._names else name
        self.borrowed[own_name] = module, name
        return ast.Name(own_name, ast.Load())

    def generic_visit(self, node: ast.AST) -> ast.AST:
        node = super().generic_visit(node)
        if vars(node).get("body") == []:
            vars(node)["body"] = [ast.Pass()]
        return node

    def visit_Expr(self, node: ast.Expr) -> Any:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        return node.value and self.visit(ast.copy_location(ast.Assign([node.target], node.value), node))

    def visit_arguments(self, node: ast.arguments) -> Any:
        node.args, node.posonlyargs = node.posonlyargs + node.args, []
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> Any:
        node.annotation = None
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        marks = [last_name(one) for one in node.decorator_list]
        if "abstractmethod" in marks or "overload" in marks:
            return None
        node.decorator_list = [
            one for one in node.decorator_list if last_name(one) not in ("override", "final")
        ]
        node.returns, vars(node)["type_params"] = None, []
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        name, named = last_name(node.func), {one.arg: one.value for one in node.keywords}
        whole = "" if f"def {name}(" in self._source and self._cautious else ast.unparse(node.func)
        is_field = whole in ("field", "dataclasses.field")
        is_class = name in _GENERIC_BUILTINS or (name[:1].isupper() and not name.isupper())
        if isinstance(node.func, ast.Subscript) and is_class:
            node.func = node.func.value
        elif whole in ("cast", "typing.cast") and len(node.args) == 2:
            return self.visit(node.args[1])
        elif whole == "parameter" and node.args:
            return self.visit(node.args[0])
        elif is_field and "default" in named:
            return self.visit(named["default"])
        elif is_field and "default_factory" in named:
            call = ast.Call(named["default_factory"], [], [])
            make = ast.Lambda(ast.arguments([], [], None, [], [], None, []), call)
            node = ast.copy_location(ast.Call(self.borrow("Factory"), [make], []), node)
            ast.fix_missing_locations(node)
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> Any:
        bases = [last_name(base) for base in node.bases]
        fields = [
            one
            for one in node.body
            if isinstance(one, ast.AnnAssign) and last_name(one.annotation) != "ClassVar"
        ]
        names = tuple(last_name(one.target) for one in fields)
        if "TypedDict" in bases:
            return self._typed_dict(node, fields)
        if {"StrEnum", "IntEnum", "Enum"} & set(bases):
            return self._enumeration(node)
        node.body = [one for one in node.body if not self._is_parameters(one)]
        node.bases = [
            base.value if isinstance(base, ast.Subscript) else base
            for base in node.bases
            if last_name(base) not in _ONLY_FOR_TYPES
        ]
        vars(node)["type_params"] = []
        if "NamedTuple" in bases:
            return self._named_tuple(node, fields, names)
        marks = [one for one in node.decorator_list if last_name(one) == "dataclass"]
        node.decorator_list = [one for one in node.decorator_list if one not in marks]
        made = (
            self._parsed(node, f"{self.borrow('dataclass').id}({node.name}, {' '.join(names)!r})")
            if marks
            else []
        )
        return [self.generic_visit(node), *made]

    def _is_parameters(self, node: ast.stmt) -> bool:
        """The coordinator checks an algorithm's parameters, and sends a board all their values."""
        if isinstance(node, ast.ClassDef) and node.name == "Parameters":
            for one in node.body:
                if isinstance(one, ast.FunctionDef) and "valid" not in str(
                    [*map(last_name, one.decorator_list)]
                ):
                    raise UntranslatableError(one, "a board's parameters are plain values, without methods")
            return True
        targets = vars(node).get("targets") or [vars(node).get("target")]
        return any(isinstance(target, ast.Name) and target.id == "Parameters" for target in targets)

    def _typed_dict(self, node: ast.ClassDef, fields: list[ast.AnnAssign]) -> Any:
        if self._cautious:
            return self._parsed(node, f"{node.name} = dict")
        keys = tuple(last_name(one.target) for one in fields if last_name(one.annotation) != "NotRequired")
        return self._parsed(node, f"class {node.name}: __required_keys__ = {keys!r}")

    def _enumeration(self, node: ast.ClassDef) -> Any:
        members = []
        for one in node.body:
            if isinstance(one, ast.Assign) and isinstance(one.value, ast.Constant):
                members.append(repr((last_name(one.targets[0]), one.value.value)))
            elif not isinstance(one, ast.Expr):
                raise UntranslatableError(one, "an enumeration on a board holds only constants")
        return self._parsed(node, f"{node.name} = {self.borrow('Enumeration').id}({', '.join(members)})")

    def _named_tuple(self, node: ast.ClassDef, fields: list[ast.AnnAssign], names: tuple[str, ...]) -> Any:
        """A subclass doubles an instance's memory, so one is made only for defaults and methods."""
        plain = f"{self.borrow('namedtuple', 'collections').id}({node.name!r}, {' '.join(names)!r})"
        methods = [one for one in node.body if isinstance(one, ast.FunctionDef)]
        if not methods and not any(one.value for one in fields):
            return self._parsed(node, f"{node.name} = {plain}")
        signature = ", ".join(
            f"{name}={ast.unparse(one.value)}" if one.value else name
            for name, one in zip(names, fields, strict=True)
        )
        lines = [
            f"class {node.name}({plain}):",
            f" _fields = {' '.join(names)!r}",
            f" def __init__(self, {signature}): super().__init__({', '.join(names)})",
        ]
        (made,) = self._parsed(node, "\n".join(lines))
        vars(made)["body"] += methods
        return self.generic_visit(made)

    def _parsed(self, place: ast.AST, code: str) -> list[ast.stmt]:
        statements = ast.parse(code).body
        for statement in statements:
            for node in ast.walk(statement):
                ast.copy_location(node, place)
        return statements
