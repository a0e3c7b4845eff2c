"""What runs on the nodes for each problem family: a folder, whose `PROGRAMS` says what is in it."""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from typing import NamedTuple

from motefield_agents.kernel.behaviour import Behaviour
from motefield_protocol.core.node import Role


class Heap(NamedTuple):
    """The kilobytes of heap that a board needs, as `make bench AREAS=boards` measures them."""

    fixed: float
    a_neighbour: float
    unless_relay: float = 1.0
    """A factor on `a_neighbour`, for the roles that hear a relay's long messages."""

    def most_neighbours(self, heap_bytes: int, role: Role) -> int:
        each = self.a_neighbour * (1.0 if role is Role.RELAY else self.unless_relay)
        return max(0, int((heap_bytes / 1024 - self.fixed) / each))


@dataclass(frozen=True)
class Programs:
    """The half of a family that hosts need. Code is named as `.module:name`, and imported when it is used."""

    package: str
    algorithms: Mapping[str, Mapping[str, str]]
    """Each problem that runs on the bus, to its algorithms by name. The first is the default."""
    central_by_default: tuple[str, ...] = ()
    """The problems whose default is the coordinator's plan all the same."""
    behaviours: str | None = None
    """A mapping from role to data program. Without it, the network decides but does not operate."""
    bodies: Mapping[str, str] = field(default_factory=dict)
    """`operate`, `online`, or a problem and an algorithm, to the `messages.SHAPES` that devices keep to."""
    online: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Each problem that takes online algorithms, to the built-in ones."""
    online_behaviours: str | None = None
    on_boards: Mapping[str, "Heap"] = field(default_factory=dict)
    """The algorithms that a board can run, and as `central` the plans that it can follow."""
    live_on_boards: Mapping[str, "Heap"] = field(default_factory=dict)

    def locate(self, target: str) -> str:
        return resolve_name(target, self.package)

    def behaviour(self, role: Role, *, online: bool = False) -> type[Behaviour]:
        target = self.online_behaviours if online else self.behaviours
        by_role: Mapping[Role, type[Behaviour]] = pkgutil.resolve_name(self.locate(target or ""))
        return by_role[role]


@cache
def programs_for(problem: str) -> Programs:
    """A host has no coordinator's registry at hand, so it looks through the folders here."""
    for folder in pkgutil.iter_modules(__path__, f"{__name__}."):
        programs: Programs = import_module(folder.name).PROGRAMS
        if problem in programs.algorithms:
            return programs
    return Programs(__name__, {problem: {}})
