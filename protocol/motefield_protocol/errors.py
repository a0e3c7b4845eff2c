"""Errors that a user is meant to read, and the phrases that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class MotefieldError(Exception):
    """Base of every error that Motefield raises on purpose."""


class InputError(MotefieldError):
    """A file, flag or argument is wrong. Commands exit with status 2."""


class RunError(MotefieldError):
    """The input was fine but there is no answer: a broker or host is lost, or an algorithm raised."""


def listing(names: Iterable[str], most: int = 20) -> str:
    """Join names with commas, and count those past `most`."""
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the near one or list them all."""
    choices = list(known)
    if near := get_close_matches(name.lower(), choices, n=1):
        return f"unknown {kind} {name!r}; did you mean {near[0]!r}?"
    return f"unknown {kind} {name!r}; " + (
        f"choose from {listing(choices, 30)}" if choices else "there is none"
    )
