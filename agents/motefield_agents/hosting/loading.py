"""Find an algorithm: built in, installed as an entry point, or in the user's own file."""

import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import traceback
from dataclasses import fields, is_dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, cast, get_type_hints

from pydantic import BaseModel, create_model

from motefield_agents.kernel.algorithm import Algorithm, Online
from motefield_agents.problems import programs_for
from motefield_protocol.errors import InputError, unknown
from motefield_protocol.quantities import Model

ENTRY_POINT_GROUP = "motefield.algorithms"


def load_algorithm(name: str, problem: str) -> type[Algorithm]:
    """Return the class for a built-in name, an entry point's name, `file.py:Class` or `module:Class`."""
    programs = programs_for(problem)
    built_in = {**programs.algorithms[problem], **programs.online.get(problem, {})}
    if name in built_in:
        target = programs.locate(built_in[name])
    elif ":" in name:
        target = name
    elif name.endswith(".py"):
        raise InputError(f"{name}: name the class too, as in {name}:MyAlgorithm")
    else:
        installed = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
        if name not in installed:
            raise InputError(f"{problem}: {unknown('algorithm', name, [*built_in, *installed, 'central'])}")
        target = installed[name]
    return check_algorithm(name, _import_class(target), problem)


def check_algorithm(name: str, found: type, problem: str) -> type[Algorithm]:
    if not issubclass(found, Algorithm):
        raise InputError(f"{name} is not a subclass of motefield_agents.Algorithm")
    if inspect.isabstract(found):
        raise InputError(f"{name} does not define {' or '.join(sorted(found.__abstractmethods__))}")
    if not (is_dataclass(found.Parameters) or BaseModel in getattr(found.Parameters, "__mro__", ())):
        raise InputError(f"{name}: its Parameters must be a pydantic model or a dataclass")
    if problem and found.problems and problem not in found.problems:
        raise InputError(f"{name} solves {', '.join(found.problems)}, not {problem}")
    if problem and issubclass(found, Online) and problem not in programs_for(problem).online:
        raise InputError(f"{name} is an online algorithm, and {problem} takes none")
    return found


def parameter_model(kind: type[Algorithm]) -> type[BaseModel]:
    """Return the model that checks an algorithm's parameters: its own, or one made from its dataclass."""
    if issubclass(kind.Parameters, BaseModel):
        return cast(type[BaseModel], kind.Parameters)
    hints = get_type_hints(kind.Parameters, include_extras=True)
    checked: dict[str, Any] = {one.name: (hints[one.name], one) for one in fields(kind.Parameters)}
    return create_model("Parameters", __base__=Model, **checked)


def _import_class(target: str) -> type[Algorithm]:
    place, _, class_name = target.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{place}: no such file")
    try:
        members = _run_file(Path(place)) if place.endswith(".py") else vars(importlib.import_module(place))
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == place]
        line = f":{frames[-1].lineno}" if frames else ""
        raise InputError(f"{place}{line}: {type(error).__name__}: {error}") from error
    classes = {
        name: member
        for name, member in members.items()
        if isinstance(member, type) and issubclass(member, Algorithm) and member is not Algorithm
    }
    if class_name not in classes:
        raise InputError(f"{place}: {unknown('subclass of Algorithm', class_name, classes)}")
    return classes[class_name]


def _run_file(path: Path) -> dict[str, object]:
    name = f"motefield_user_{path.stem}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, origin=str(path)))
    module.__file__ = str(path)
    sys.modules[name] = module  # dataclasses and pydantic look a class's module up here
    # Compiled afresh, since a cached .pyc misses an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return vars(module)
