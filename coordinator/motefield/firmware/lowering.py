"""Rewrite what MicroPython would refuse, or would do differently from Python, such as ordering a dict."""

# ruff: noqa: N802, N815 - `ast` chooses the visitors' names
import ast
from functools import reduce
from typing import Any

from motefield.firmware.declarations import Declarations, UntranslatableError, last_name
from motefield.firmware.library import LACKING_METHODS
from motefield_protocol.core.node import Role

_REFUSED = {
    "Match": "a match statement",
    "TryStar": "except*",
    "AsyncFunctionDef": "an async function",
    "TypeAlias": "a type statement",
}
_AS_FUNCTIONS = {"_make": "({})(*given_)", "__getitem__": "({})[given_]", "__contains__": "given_ in ({})"}
"""Methods that MicroPython's own types lack, and what a call of each means."""


def _call(function: ast.expr | str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(
        ast.Name(function, ast.Load()) if isinstance(function, str) else function, [*arguments], []
    )


def _alternatives(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr):
        return _alternatives(node.left) + _alternatives(node.right)
    return [node]


def _as_sets(left: ast.expr, right: ast.expr) -> tuple[ast.expr, ast.expr]:
    """MicroPython's views of a dict are no sets."""

    def is_view(node: ast.expr) -> bool:
        return isinstance(node, ast.Call) and last_name(node.func) in ("keys", "items") and not node.args

    return (_call("set", left), _call("set", right)) if is_view(left) or is_view(right) else (left, right)


class Lowering(Declarations):
    def __init__(self, source: str, role: Role, *, cautious: bool) -> None:
        super().__init__(source, cautious=cautious)
        self._role = role

    def visit(self, node: ast.AST) -> Any:
        if what := _REFUSED.get(type(node).__name__):
            raise UntranslatableError(node, f"MicroPython cannot take {what}")
        made = super().visit(node)
        if isinstance(made, ast.expr) and not hasattr(made, "lineno"):
            ast.fix_missing_locations(ast.copy_location(made, node))
        return made

    def _ordered(self, *arguments: ast.expr) -> ast.Call:
        return _call(self.borrow("OrderedDict", "collections"), *arguments)

    def visit_Assign(self, node: ast.Assign) -> Any:
        """Of an algorithm that has a part for each role, a board gets only that of its own."""
        if not self._cautious and last_name(node.targets[0]) == "parts" and isinstance(node.value, ast.Dict):
            at = [at for at, key in enumerate(node.value.keys) if key and last_name(key) == self._role.name]
            node.value.keys = [node.value.keys[one] for one in at]
            node.value.values = [node.value.values[one] for one in at]
        return self.generic_visit(node)

    def visit_Dict(self, node: ast.Dict) -> Any:
        self.generic_visit(node)
        if node.keys and not self._cautious and all(isinstance(key, ast.Constant) for key in node.keys):
            return node
        pairs = [
            value if key is None else ast.Tuple([key, value], ast.Load())
            for key, value in zip(node.keys, node.values, strict=True)
        ]
        if None not in node.keys:
            return self._ordered(*([ast.Tuple(pairs, ast.Load())] if pairs else []))
        parts = [
            ast.List([one], ast.Load()) if key else one for key, one in zip(node.keys, pairs, strict=True)
        ]
        return _call(self.borrow("merged"), *parts)

    def visit_DictComp(self, node: ast.DictComp) -> Any:
        self.generic_visit(node)
        return self._ordered(ast.GeneratorExp(ast.Tuple([node.key, node.value], ast.Load()), node.generators))

    def _display(self, node: ast.List | ast.Tuple | ast.Set) -> Any:
        self.generic_visit(node)
        if isinstance(vars(node).get("ctx"), ast.Store) or ast.Starred not in map(type, node.elts):
            return node
        parts: list[ast.expr] = [
            _call("list", one.value) if isinstance(one, ast.Starred) else ast.List([one], ast.Load())
            for one in node.elts
        ]
        joined = reduce(lambda left, right: ast.BinOp(left, ast.Add(), right), parts)
        return joined if isinstance(node, ast.List) else _call(type(node).__name__.lower(), joined)

    visit_List = visit_Tuple = visit_Set = _display

    def visit_JoinedStr(self, node: ast.JoinedStr) -> Any:
        arguments: list[ast.expr] = []

        def template(text: ast.JoinedStr) -> str:
            pieces = []
            for part in text.values:
                if isinstance(part, ast.FormattedValue):
                    arguments.append(self.visit(part.value))
                    conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
                    form = (
                        f":{template(part.format_spec)}"
                        if isinstance(part.format_spec, ast.JoinedStr)
                        else ""
                    )
                    pieces.append("{" + conversion + form + "}")
                else:
                    pieces.append(vars(part)["value"].replace("{", "{{").replace("}", "}}"))
            return "".join(pieces)

        return _call(ast.Attribute(ast.Constant(template(node)), "format", ast.Load()), *arguments)

    def visit_Raise(self, node: ast.Raise) -> Any:
        node.cause = None
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        self.generic_visit(node)
        node.left, node.right = _as_sets(node.left, node.right)
        return node

    def visit_Compare(self, node: ast.Compare) -> Any:
        self.generic_visit(node)
        (left, right), operator = _as_sets(node.left, node.comparators[0]), node.ops[0]
        if len(node.ops) > 1 or isinstance(operator, ast.In | ast.NotIn):
            return node
        node.left, node.comparators = left, [right]
        if (
            self._cautious
            and isinstance(operator, ast.Eq | ast.NotEq)
            and not isinstance(right, ast.Constant)
        ):
            same = _call(self.borrow("same"), node.left, *node.comparators)
            return same if isinstance(operator, ast.Eq) else ast.UnaryOp(ast.Not(), same)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        self.generic_visit(node)
        if node.attr in LACKING_METHODS and f"def {node.attr}(" not in self._source:
            raise UntranslatableError(node, f"MicroPython has no {node.attr}")
        owner = last_name(node.value)
        is_own = owner == "super" or (node.attr == "_make" and not owner.lstrip("_")[:1].isupper())
        if (form := _AS_FUNCTIONS.get(node.attr)) and isinstance(node.ctx, ast.Load) and not is_own:
            made = ast.parse(f"lambda given_: {form.format(ast.unparse(node.value))}", mode="eval").body
            return ast.copy_location(made, node)
        return self.borrow("fromkeys") if ast.unparse(node) == "dict.fromkeys" else node

    def visit_Call(self, node: ast.Call) -> Any:
        made = super().visit_Call(node)
        if made is not node:
            return made
        keyed = any(one.arg == "key" for one in node.keywords)
        match node.func:
            case ast.Name(id="dict"):
                node.func = self._ordered().func
            case ast.Name(id="zip"):
                node.keywords = []
            case ast.Name(id="isinstance") if len(node.args) == 2 and isinstance(node.args[1], ast.BinOp):
                node.args[1] = ast.Tuple(_alternatives(node.args[1]), ast.Load())
            case ast.Name(id="sorted") if keyed:
                node.func = self.borrow("in_order")
            case ast.Attribute(value=items, attr="sort") if keyed and "def sort(" not in self._source:
                node.func, node.args = self.borrow("sort"), [items]
            case ast.Attribute(value=record, attr="_replace") if "def _replace(" not in self._source:
                node.func, node.args = self.borrow("replace"), [record]
        return node
