"""Cut a trace into passes, each of which gives the links' delivery ratios from its start on.

A row holds until the next for its link and channel. The difficulty is a row that is absent: a testbed
leaves out what nobody heard, a log of changes what stayed the same, and a last pass what it did not get to.
So absence means 0 only in a complete pass, and a log of changes has none.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, groupby
from math import fsum
from typing import NamedTuple, TypeAlias

from motefield_protocol.errors import InputError

_Ends: TypeAlias = tuple[str, str]
_Turn: TypeAlias = tuple[str, frozenset[int]]


class Measurement(NamedTuple):
    date: datetime
    ends: _Ends
    channels: frozenset[int]
    """Empty for them all."""
    ratio: float

    @property
    def turn(self) -> _Turn:
        """A sender has its turn on a channel while all the others listen."""
        return self.ends[0], self.channels


_Rows: TypeAlias = list[Measurement]


class Pass(NamedTuple):
    start: float
    """Seconds from the first row."""
    ratios: dict[_Ends, float]
    """A link that is not here keeps its ratio, which is 0 at first."""


@dataclass
class History:
    passes: list[Pass]
    length: float
    """Seconds from the first row to the last."""
    notes: list[str]


def cut_into_passes(measurements: _Rows, channels: set[int], file: str) -> History:
    """`channels` are those over which a link's ratio is the mean."""
    hopped = frozenset(channels or [0])
    rows = [one._replace(channels=one.channels & hopped or hopped) for one in measurements]
    rows.sort(key=lambda one: (one.date, -len(one.channels)))  # a row for one channel overrides one for all
    moments = [list(together) for _, together in groupby(rows, lambda one: one.date)]
    if _repeats_a_ratio(rows):
        groups = [list(chain(*sweep)) for sweep in _sweeps(moments)]
        complete = _complete(groups)
        notes = _absence_notes(complete, file)
    else:
        first = next(_sweeps(moments))
        groups = [list(chain(*first)), *moments[len(first) :]]
        complete = [True] + [False] * (len(groups) - 1)
        notes = [
            f"{file} never repeats a ratio, so it is read as a log of changes: each date after the first "
            "pass is a pass, and a row holds until the next for its link and channel."
        ]
    if len(groups) < 2:
        raise InputError(
            f"{file}: has only one pass, as no link is measured on a channel at two dates; "
            "import it without --replay"
        )
    on_channel: dict[_Ends, dict[int, float]] = defaultdict(dict)
    passes = []
    for at, group in enumerate(groups):
        silent = list(on_channel) if complete[at] else []
        if complete[at]:
            on_channel.clear()
        # What a partial first pass did not get to starts as it is first measured, not as an outage.
        measured = group if at or complete[0] else rows[::-1]
        for one in measured:
            on_channel[one.ends].update(dict.fromkeys(one.channels, one.ratio))
        touched = dict.fromkeys([*(one.ends for one in measured), *silent])
        ratios = {ends: fsum(on_channel.get(ends, {}).values()) / len(hopped) for ends in touched}
        passes.append(Pass((group[0].date - rows[0].date).total_seconds(), ratios))
    return History(passes, (rows[-1].date - rows[0].date).total_seconds(), notes)


def _repeats_a_ratio(rows: _Rows) -> bool:
    """A log of changes has no reason to."""
    latest: dict[_Ends, dict[int, Measurement]] = defaultdict(dict)
    for one in rows:
        before = [latest[one.ends].get(channel) for channel in one.channels]
        if all(other and other.ratio == one.ratio and other.date < one.date for other in before):
            return True
        latest[one.ends].update(dict.fromkeys(one.channels, one))
    return False


def _sweeps(moments: list[_Rows]) -> Iterator[list[_Rows]]:
    """Start anew whenever a link is measured again on a channel. Rows of one date stay together."""
    order = {turn: at for at, turn in enumerate(dict.fromkeys(one.turn for one in chain(*moments)))}
    sweep: list[_Rows] = []
    seen: dict[_Ends, set[int]] = defaultdict(set)
    for moment in moments:
        added = [moment]
        if any(not one.channels.isdisjoint(seen[one.ends]) for one in moment):
            end = _end_of(sweep, moment, order)
            yield sweep[:end]
            added, sweep = [*sweep[end:], moment], []
            seen.clear()
        sweep += added
        for one in chain(*added):
            seen[one.ends] |= one.channels
    yield sweep


def _end_of(sweep: list[_Rows], again: _Rows, order: dict[_Turn, int]) -> int:
    """Return how many moments are the sweep's own.

    The next sweep may have begun with links that this one did not hear, which repeat nothing. They show
    as rows at the end whose turns come first, in a testbed that keeps to its order.
    """

    def places(rows: Iterable[Measurement]) -> list[int]:
        return [order[one.turn] for one in rows]

    opening, end = min(places(sweep[0])), len(sweep)
    while end and max(places(sweep[end - 1])) <= opening:
        end -= 1
    in_order = end and min(places(chain(*sweep[:end]))) == opening == min(places(again))
    return end if in_order else len(sweep)


def _complete(groups: list[_Rows]) -> list[bool]:
    sizes = [
        sum(len(channels) for _, channels in {(one.ends, one.channels) for one in rows}) for rows in groups
    ]
    fullest = max(sizes)
    complete = [2 * size >= fullest for size in sizes]
    if len(groups) > 1:
        before, last = (
            {(one.ends[0], channel) for one in rows for channel in one.channels} for rows in groups[-2:]
        )
        complete[-1] &= before <= last
    return complete


def _absence_notes(complete: list[bool], file: str) -> list[str]:
    notes = []
    if partial := complete[:-1].count(False):
        notes.append(
            f"{file}: passes with under half the rows of the fullest ({partial:,}) keep the earlier ratios "
            "for the rows that they lack."
        )
    if not complete[-1]:
        notes.append(f"{file}: the last pass is unfinished, so what it lacks keeps its earlier ratio.")
    return notes
