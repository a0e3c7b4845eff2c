"""Load a node's programs when a phase needs them, and unload them afterwards. The heap holds only a few."""

import io
import json
import sys
from typing import Any

from motefield_agents.board.native import native
from motefield_agents.board.pages import drop_pages

_resident: list[str] = []


def catalogue() -> Any:
    """Return what `motefield firmware` has put on this board."""
    with open("programs.json") as file:
        return json.load(file)


def algorithm(name: str, problem: str) -> Any:
    own = name.replace("\\", "/").split("/")[-1]  # a user's file may be in another folder on each machine
    targets = catalogue()["algorithms"].get(own, {})
    target = targets.get(problem) or targets.get("*")
    if target is None:
        raise ValueError(f"it has no algorithm {name} for {problem}")
    return _load(target)


def behaviour(problem: str, *, online: bool) -> Any:
    return _load(catalogue()["online_behaviours" if online else "behaviours"][problem])


def _load(target: str) -> Any:
    drop_pages()
    module, name = target.split(":")
    return getattr(native(module), name)


def keep_loaded() -> None:
    """Note which modules the board needs between phases."""
    if not _resident:
        _resident.extend(sys.modules)


def unload() -> None:
    drop_pages()
    for name in [name for name in sys.modules if _resident and name not in _resident]:
        del sys.modules[name]


def describe(error: Exception) -> str:
    """Return an error with its place: the last line of a user's file, or else the very last."""
    if isinstance(error, MemoryError):
        return "MemoryError: its heap is too small for this algorithm among so many neighbours"
    text = io.StringIO()
    native("sys").print_exception(error, text)
    frames = [line.strip()[5:] for line in text.getvalue().split("\n") if line.startswith("  File ")]
    places = [frame for frame in frames if '.py"' in frame] or frames  # ours have no ending
    return f"{type(error).__name__}{' at ' + places[-1] if places else ''}: {error}"
