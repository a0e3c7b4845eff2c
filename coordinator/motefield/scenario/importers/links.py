"""Directed links as a file gives them, each with its place in the file."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import fmean
from typing import TypeAlias

from motefield.scenario.importers.cells import as_text
from motefield.scenario.importers.passes import History
from motefield.scenario.importers.tables import Cell
from motefield.scenario.radios import MAX_LINKS
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, listing

Ends: TypeAlias = tuple[str, str]


def read_ratio(cell: Cell, place: str, *, per_cent: bool = False) -> float:
    """Read `0.9`, `0,9` or `90%`. `per_cent` says what a bare number is."""
    try:
        return _ratio(cell, per_cent)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


@lru_cache(maxsize=4096)  # a long trace has few distinct values
def _ratio(cell: Cell, per_cent: bool) -> float:
    text = unicodedata.normalize("NFKC", as_text(cell)).replace(",", ".")  # no ratio has thousands
    if per_cent and "%" not in text:
        text += "%"
    try:
        ratio = read_quantity(text, "")
    except ValueError:
        raise ValueError(f"expected a delivery ratio from 0 to 1, not {str(cell)[:60]!r}") from None
    if not 0 <= ratio <= 1:
        hint = ""
        if 1 < ratio <= 100 and "%" not in text:
            hint = f"; if it is per cent, write {ratio / 100:g} or {ratio:g}%, or head the column `pdr (%)`"
        raise ValueError(f"a delivery ratio is from 0 to 1, but this is {text[:60]}{hint}")
    return ratio


@dataclass
class LinkList:
    ratios: dict[Ends, float] = field(default_factory=dict)
    places: dict[Ends, str] = field(default_factory=dict)
    ids: dict[str, str] = field(default_factory=dict)
    """Every node that is named, even in a row that is skipped, with the place that names it first."""
    renamed: dict[str, str] = field(default_factory=dict)
    """Ids as the file writes them, to what they are read as."""
    method: str | None = None
    """How the format's ratios become links. Unlike a remark, it need not be said at every reading."""
    remarks: list[str] = field(default_factory=list)
    skipped: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Places, by the reason for which they were skipped."""
    history: History | None = None
    """How the ratios varied, if the file is a trace and that was asked for."""

    def add(self, sender: str, receiver: str, ratio: float | None, place: str) -> None:
        ends = sender, receiver
        self.ids.setdefault(sender, place)
        self.ids.setdefault(receiver, place)
        if sender == receiver:
            self.skipped["linking a node to itself"].append(place)
        elif ratio is None:
            self.skipped["having no delivery ratio"].append(place)
        elif ends in self.ratios:
            raise duplicate(ends, place, self.places[ends])
        elif len(self.ratios) == MAX_LINKS:
            raise InputError(f"{place}: more than the limit of {MAX_LINKS:,} links")
        else:
            self.ratios[ends], self.places[ends] = ratio, place

    def remove(self, nodes: set[str]) -> None:
        self.ratios = {ends: ratio for ends, ratio in self.ratios.items() if nodes.isdisjoint(ends)}

    def notes(self) -> list[str]:
        return self.remarks + [
            f"Skipped, as {reason} ({len(places):,}): {listing(places, 3)}."
            for reason, places in self.skipped.items()
        ]

    def entries(self) -> list[dict[str, str | float]]:
        """Return the value of a scenario's `radio.links`."""
        return [{"from": one, "to": other, "pdr": ratio} for (one, other), ratio in self.ratios.items()]

    def entry_places(self) -> dict[tuple[str | int, ...], str]:
        """Return where each entry came from, for `Places.elsewhere`."""
        return {("radio", "links", at): self.places[ends] for at, ends in enumerate(self.ratios)}


def duplicate(ends: Ends, place: str, first: str) -> InputError:
    return InputError(f"{place}: duplicate link from {ends[0]} to {ends[1]}, first at {first}")


class Samples:
    """Delivery ratios that were measured on several channels, and perhaps many times."""

    def __init__(self) -> None:
        self._by_link: dict[Ends, tuple[str, dict[int | None, list[float]]]] = {}

    def add(self, ends: Ends, channel: int | None, ratio: float, place: str) -> None:
        """A sample with no channel stands for them all."""
        if ends not in self._by_link:
            self._by_link[ends] = place, defaultdict(list)
        self._by_link[ends][1][channel].append(ratio)

    def channels(self) -> set[int]:
        return {one for _, samples in self._by_link.values() for one in samples if one is not None}

    def average_into(self, links: LinkList, channels: set[int]) -> None:
        """Add each link with its mean on each channel, averaged as by a radio that hops over them."""
        for ends, (place, samples) in self._by_link.items():
            everywhere = samples.get(None, [])
            means = [fmean(samples.get(one, []) + everywhere or [0.0]) for one in channels]
            links.add(*ends, round(fmean(means or everywhere), 12), place)
