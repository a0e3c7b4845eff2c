"""Dates with the year first, as ISO 8601 writes them and as logging scripts bend it."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

from motefield_protocol.errors import InputError

_DATE = re.compile(
    r"(\d{4})([-/.]?)(\d\d|(?<=\D)\d)\2(\d\d|(?<=\D)\d)"
    r"(?:(?:[T_]|\s+)(\d\d?)([:.-]?)(\d\d)(?:\6(\d\d)(?:[.,](\d+))?)?"
    r"\s*(?:UTC|GMT|Z)?([-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)


def read_date(text: str, place: str) -> datetime:
    """A date with no zone is in UTC. `01/02/2018` is refused, as either number could be the month."""
    if (date := _date(text)) is None:
        found = f"not {text[:60]!r}" if text else "but the row has none"
        raise InputError(f"{place}: expected a date with the year first, as in 2018-01-11 16:32:22, {found}")
    return date


@lru_cache(maxsize=4096)  # the rows of one sender share a date
def _date(text: str) -> datetime | None:
    if match := _DATE.fullmatch(" ".join(text.split())):
        year, _, month, day, hour, _, minute, second, fraction, zone = match.groups("")
        clock = f"{hour:0>2}:{minute:0>2}:{second:0>2}.{fraction:0<6}"
        with suppress(ValueError, OverflowError):
            return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{clock}{zone or 'Z'}").astimezone(
                UTC
            )
    return None
