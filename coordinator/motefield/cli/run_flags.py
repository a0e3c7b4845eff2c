"""Flags made from a run's settings. A variable such as MOTEFIELD_EVENT is named for its flag."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Annotated, Any, TypeVar

import typer

from motefield.cli.options import number, read_number
from motefield.coordination.settings import AXES, SETTINGS, kind_of
from motefield_protocol.errors import InputError

T = TypeVar("T")


def with_settings(
    names: Iterable[str], *, lists: bool = False, **defaults: Any
) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Give Typer a flag for each of these settings, in place of the command's parameter `settings`.

    With `lists`, the flag of a sweep's axis takes several values.
    """
    parameters = {name: _parameter(name, defaults.get(name, SETTINGS[name].default), lists) for name in names}

    def decorate(command: Callable[..., T]) -> Callable[..., T]:
        @wraps(command)
        def expanded(**given: Any) -> T:
            settings = {name: _read(name, given.pop(one.name), lists) for name, one in parameters.items()}
            return command(settings=settings, **given)

        every = [
            one.replace(kind=one.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for one in (parameters.values() if name == "settings" else [own])
        ]
        vars(expanded)["__signature__"] = inspect.Signature(every)
        expanded.__annotations__ = {one.name: one.annotation for one in every}
        return expanded

    return decorate


def _parameter(name: str, default: Any, lists: bool) -> inspect.Parameter:
    setting, kind = SETTINGS[name], kind_of(name)
    option = typer.Option(metavar=setting.metavar or None, help=setting.meaning)
    if setting.flag:
        kind = list[str]
    elif lists and name in AXES:
        kind, option = list[str], typer.Option(metavar=f"{setting.metavar},…", help=setting.meaning)
    elif kind is float:
        option = number(setting.metavar, setting.meaning, unit=setting.unit.strip("%"))
    hint: Any = Annotated[kind if default is not None else kind | None, option]
    return inspect.Parameter(
        setting.flag or name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint
    )


def _read(name: str, given: Any, lists: bool) -> Any:
    if SETTINGS[name].flag:
        return SETTINGS[name].read(given or ())
    if lists and name in AXES:
        return read_list(f"--{name}", given, read_number if kind_of(name) is float else kind_of(name))
    return given


def read_list(name: str, texts: list[str] | None, kind: Callable[[str], T]) -> list[T]:
    values = []
    for text in texts or []:
        try:
            values += [kind(part.strip()) for part in text.strip().strip(",").split(",")]
        except ValueError:
            example = "whole numbers, as in 0,1,2" if kind is int else "numbers, as in 0,0.1,0.3"
            raise InputError(f"{name} {text}: expected {example}") from None
    return values
