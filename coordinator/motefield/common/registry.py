"""The problem families. Whatever needs to know which problems there are asks here."""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from typing import Any

from motefield_agents.problems import Programs
from motefield_protocol.errors import InputError, unknown

FAMILIES = ("routing", "base_station", "relays", "indoor", "actuators", "spectrum")
"""The folders of `motefield.problems`. Each has a `FAMILY`."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """Problems that share a model. Code is named as `.module:name` and imported when it is used."""

    package: str
    problems: Mapping[str, str]
    """Name to `Problem`: its methods, checker, tables and pictures."""
    section: str
    """The scenario's key that makes these problems apply."""
    scenario_keys: str | None = None
    """The `Keys` that it adds to a scenario, and to each node."""
    node_keys: str | None = None
    implied_nodes: str | None = None
    """A function from a scenario to the nodes that only its section speaks of. Events may name them."""
    details: str | None = None
    """A model of `Decision.details`, if its nodes decide more than the common fields."""
    programs: Programs | None = None
    """The algorithms and behaviours, if it runs on the bus."""
    generate: str | None = None
    """A function of the problem, a `Random`, a count and a range, which returns a scenario's keys."""

    def load(self, target: str) -> Any:
        return pkgutil.resolve_name(resolve_name(target, self.package))


@cache
def families() -> list[Family]:
    return [import_module(f"motefield.problems.{name}").FAMILY for name in FAMILIES]


@cache
def problems() -> dict[str, Family]:
    """Return each problem's name, with its family."""
    return {name: family for family in families() for name in family.problems}


def family_of(problem: str) -> Family:
    if problem not in problems():
        raise InputError(unknown("problem", problem, problems()))
    return problems()[problem]


def algorithms_of(problem: str) -> list[str]:
    """Return the names of a problem's built-in algorithms that decide once."""
    programs = family_of(problem).programs
    return list(programs.algorithms.get(problem, ())) if programs else []


def default_algorithms_of(problem: str) -> list[str]:
    """Return those of a sweep that names none, with that of a run first. None means the central plan."""
    programs = family_of(problem).programs
    return [] if programs and problem in programs.central_by_default else algorithms_of(problem)


def online_algorithms_of(problem: str) -> list[str]:
    programs = family_of(problem).programs
    return list(programs.online.get(problem, ())) if programs else []
