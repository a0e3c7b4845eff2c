"""Let several commands take one group of flags, which Typer has no way to say."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Group:
    """Marks a parameter, as `Annotated[T, Group(read)]`, that stands for all the flags of `read`."""

    read: Callable[..., object]


def with_groups(command: Callable[..., T]) -> Callable[..., T]:
    """Give Typer each group's flags, and the command what the group's function makes of them."""
    flags: list[inspect.Parameter] = []
    readers: dict[str, Callable[..., object]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        mark = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(mark, Group):
            readers[name] = mark.read
            flags += inspect.signature(mark.read).parameters.values()
        else:
            flags.append(parameter)

    @wraps(command)
    def expanded(**given: Any) -> T:
        for name, read in readers.items():
            given[name] = read(**{flag: given.pop(flag) for flag in inspect.signature(read).parameters})
        return command(**given)

    keywords = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
    vars(expanded)["__signature__"] = inspect.Signature(keywords)
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded
