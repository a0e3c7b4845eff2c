"""What the search needs of a mixed-integer model of either problem."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel

from motefield.common.arrays import Floats
from motefield.lp.highs import LinearProgram
from motefield.problems.spectrum.network import Bools
from motefield.problems.spectrum.routing import Routing

S = TypeVar("S", bound=BaseModel)
ALWAYS_MANAGEABLE = 400_000
_ENTRIES_A_SECOND = 2000


class Use(NamedTuple):
    """One transmission, by index."""

    link: int
    band: int
    setting: int
    """The sub-band within the band, from 0, or the power level."""


@dataclass(frozen=True)
class Settled(Generic[S]):
    """A schedule that is known to carry every flow, with its plan and its cost in Hz."""

    uses: list[Use]
    cost: float
    plan: S


@dataclass(frozen=True)
class Opening(Generic[S]):
    """What a linear relaxation and the heuristic built on it have found."""

    best: Settled[S] | None = None
    bound: float = 0.0
    """Infinite if even the relaxation has no solution."""
    promising: Bools | None = None
    """The links that the first relaxation sends on."""


class Formulation(Protocol):
    program: LinearProgram
    routing: Routing
    cost_unit: float
    """Hz for each unit of the program's objective."""

    def encode(self, uses: list[Use]) -> Floats:
        """Return values whose binaries describe the schedule. HiGHS works out the other columns."""

    def decode(self, values: Floats) -> list[Use]: ...


def is_manageable(model: Formulation, seconds: float) -> bool:
    """Whether HiGHS would be back in time. It ignores its limit while it sets up a large model."""
    return model.program.entries <= max(ALWAYS_MANAGEABLE, _ENTRIES_A_SECOND * seconds)
