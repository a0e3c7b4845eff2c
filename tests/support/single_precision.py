"""Node programs that compute as a board does: in IEEE single precision, with 7 digits in their messages.

A second copy of the node modules is compiled with every literal and every result rounded. Arithmetic
overflows to infinity and underflows to 0, with no subnormal numbers. `math` refuses a result that overflows,
as MicroPython's does.
"""

import ast
import builtins
import math
import operator
import sys
import zlib
from array import array
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from functools import cache, reduce
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest.mock import patch

import motefield
from motefield_agents.hosting.loading import load_algorithm
from motefield_agents.kernel.behaviour import OnlineBehaviour
from motefield_agents.problems import Programs
from support.algorithms import decide

MODES = {
    "double": lambda name: False,
    "single": lambda name: True,
    "mixed": lambda name: zlib.crc32(name.encode()) % 2 == 0,
    "mixed the other way": lambda name: zlib.crc32(name.encode()) % 2 == 1,
}
"""Whether the node with this id is a board."""

_COPIED = ("motefield_agents.kernel.", "motefield_agents.problems.", "motefield_protocol.core.")
_SHARED = (
    "motefield_agents.kernel.algorithm",
    "motefield_agents.kernel.program",
    "motefield_protocol.core.node",
)
"""They only declare types, which hosts must recognise."""
_SMALLEST = 2.0**-126
_cell = array("f", [0.0])


def single(number):
    _cell[0] = number
    return number * 0.0 if -_SMALLEST < number < _SMALLEST else _cell[0]


def _mapped(change, value):
    """Return a value with each float in it changed."""
    if type(value) is float:
        return change(value)
    if type(value) is dict:
        return {key: _mapped(change, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))([_mapped(change, item) for item in value])
    return value


def read(value):
    return _mapped(single, value)


def written(value):
    return _mapped(lambda number: float(f"{number:.7g}"), value)


def _arithmetic(operation):
    def rounded(left, right):
        if type(left) is float:
            if type(right) is int:
                right = single(right)
        elif type(left) is int and (type(right) is float or operation is operator.truediv):
            left, right = single(left), single(right)
        try:
            result = operation(left, right)
        except OverflowError:
            return math.inf
        return single(result) if type(result) is float else result

    return rounded


def _function(function):
    def rounded(*arguments, **options):
        numbers = [single(one) if type(one) is int else read(one) for one in arguments]
        exact = function in (math.floor, math.ceil, math.ldexp)
        result = function(*(read(arguments) if exact else numbers), **options)
        if type(result) is float and math.isinf(single(result)) and math.isfinite(result):
            raise ValueError("math domain error")
        return read(result)

    return rounded


_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
_OPERATORS |= {ast.FloorDiv: "floordiv", ast.Mod: "mod"}
_COMPARISONS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"}
_ROUNDED = {
    name: _arithmetic(getattr(operator, name))
    for name in (*_OPERATORS.values(), *_COMPARISONS.values(), "iadd")
}
_LIBRARY = {
    "operator": SimpleNamespace(**vars(operator) | _ROUNDED),
    "math": SimpleNamespace(
        **{name: _function(one) if callable(one) else read(one) for name, one in vars(math).items()}
    ),
}


class _Rounding(ast.NodeTransformer):
    def _call(self, name, *arguments):
        return ast.Call(ast.Name(f"_single_{name}", ast.Load()), list(arguments), [])

    def visit_Constant(self, node):
        return ast.Constant(read(node.value))

    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return self._call(name, node.left, node.right) if name else node

    def visit_Compare(self, node):
        self.generic_visit(node)
        name = len(node.ops) == 1 and _COMPARISONS.get(type(node.ops[0]))
        return self._call(name, node.left, *node.comparators) if name else node

    def visit_AugAssign(self, node):
        before = self.visit(ast.parse(ast.unparse(node.target), mode="eval").body)
        self.generic_visit(node)
        name = "iadd" if isinstance(node.op, ast.Add) else _OPERATORS.get(type(node.op))
        return ast.Assign([node.target], self._call(name, before, node.value)) if name else node

    def visit_Call(self, node):
        self.generic_visit(node)
        return self._call("float", node) if getattr(node.func, "id", "") == "float" else node


def _import(name, globals=None, locals=None, fromlist=(), level=0):
    if name.startswith(_COPIED) and name not in _SHARED:
        if find_spec(name).submodule_search_locations:
            return SimpleNamespace(**{part: copy_of(f"{name}.{part}") for part in fromlist})
        return copy_of(name)
    return _LIBRARY.get(name) or __import__(name, globals, locals, fromlist, level)


_BUILTINS = vars(builtins) | {f"_single_{name}": function for name, function in _ROUNDED.items()}
_BUILTINS |= {
    "__import__": _import,
    "_single_float": single,
    "sum": lambda terms, start=0: reduce(_ROUNDED["add"], terms, start),
}


def compiled(source, name="source", path="<source>"):
    """Return the module that this source makes in single precision."""
    module = sys.modules[f"single:{name}"] = ModuleType(f"single:{name}")  # where dataclasses look
    module.__builtins__ = _BUILTINS
    tree = ast.fix_missing_locations(_Rounding().visit(ast.parse(source)))
    exec(compile(tree, path, "exec"), vars(module))
    return module


@cache
def copy_of(name):
    path = find_spec(name).origin
    return compiled(Path(path).read_text(encoding="utf-8"), name, path)


def model_copy(model):
    """Return one of the physical models, or a set of parameters, with its numbers and methods rounded."""
    if not hasattr(model, "model_dump") and not is_dataclass(model):
        return read(model)
    cores = [kind for kind in type(model).__mro__ if kind.__module__.startswith(_COPIED[2])]
    copy = getattr(copy_of(cores[0].__module__), cores[0].__name__)() if cores else SimpleNamespace()
    vars(copy).update({name: model_copy(value) for name, value in vars(model).items()})
    return copy


@cache
def _on_a_board(kind):
    """Return the copy of a program, which rounds what it is given and writes what it sends with 7 digits."""

    class Board(getattr(copy_of(kind.__module__), kind.__name__)):
        def __init__(self, node, *arguments):
            self._numbers = [field.name for field in fields(node) if field.type is float]
            node.physics = model_copy(node.physics)
            self._round_numbers(node)
            self._round_links(node)
            super().__init__(node, *arguments)

        def _round_numbers(self, node):
            for name in self._numbers:
                setattr(node, name, single(getattr(node, name)))

        def _round_links(self, node):
            node.neighbours, node.outgoing, node.incoming = (
                read(dict(table)) for table in (node.neighbours, node.outgoing, node.incoming)
            )

        def neighbours_changed(self):
            self._round_links(self.node)
            super().neighbours_changed()

        def step(self, round, inbox):
            self._round_numbers(self.node)
            return written(super().step(round, read(inbox)))

    return Board


def in_precision(mode, algorithm, problem):
    """Return a built-in algorithm as a class for `motefield.run`. Run it in memory."""
    kind = load_algorithm(algorithm, problem)

    class Board(_on_a_board(kind)):
        def decision(self):
            return read(written(super().decision()))

    class Either(kind):
        def __new__(cls, node, parameters):
            return Board(node, model_copy(parameters)) if MODES[mode](node.id) else kind(node, parameters)

    return Either


@contextmanager
def data_programs_in(mode):
    """Meanwhile, boards also operate, and keep their batteries, in single precision."""
    original, kernel = Programs.behaviour, copy_of(OnlineBehaviour.__module__)
    OnlineBehaviour.register(kernel.OnlineBehaviour)

    def behaviour(programs, role, *, online=False):
        kind = original(programs, role, online=online)

        def start(node, battery, *arguments):
            if not MODES[mode](node.id):
                return kind(node, battery, *arguments)
            battery.__class__, battery.left = kernel.Battery, single(battery.left)
            return _on_a_board(kind)(node, battery, *read(arguments))

        return start

    with patch.object(Programs, "behaviour", behaviour):
        yield


def decided(mode, problem, scenario, algorithm, **options):
    """Run without operating, and check every certificate."""
    return decide(problem, scenario, in_precision(mode, algorithm, problem), **options)


def operated(mode, problem, scenario, algorithm, **options):
    """Run with the data programs too. `central` has no program that decides."""
    kind = algorithm if algorithm == "central" else in_precision(mode, algorithm, problem)
    with data_programs_in(mode):
        return motefield.run(problem, scenario, algorithm=kind, bus="memory", **options)
