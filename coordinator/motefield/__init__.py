"""Motefield: emulate battery-powered wireless networks, and score distributed algorithms against the optimum.

The names in `__all__` are the public API; submodules are private. They are listed in `__init__.pyi`, where
type checkers see them too, and each is imported on first use, so that commands and agents start quickly.
"""

import ast
import importlib
import pathlib

_HOME_OF = {
    alias.name: statement.module
    for statement in ast.parse(pathlib.Path(__file__).with_name("__init__.pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom) and statement.module
    for alias in statement.names
}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'motefield' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
