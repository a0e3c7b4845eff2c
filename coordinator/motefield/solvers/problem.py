"""What a problem is made of. A family's `problem.py` fills one in for each of its problems."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Self, TypeAlias, TypeVar

from pydantic import BaseModel

from motefield.scenario.model import Scenario
from motefield.scenario.validation import read_parameters
from motefield.tables import Table
from motefield_protocol.errors import RunError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from motefield.solvers.emulation import Emulation

S = TypeVar("S", bound=BaseModel)
P = TypeVar("P", bound=BaseModel)
Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unknown"]


class CheckError(RunError):
    """An answer breaks a rule of its problem. For a built-in method that is a bug in Motefield."""


@dataclass(frozen=True)
class SolveProgress:
    """What a long solve has so far."""

    activity: str
    objective: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Options:
    """What the user asked of a method."""

    method: str = ""
    epsilon: float | None = None
    """The relative gap at which to stop; None leaves it to the method."""
    time_limit: float | None = None
    seed: int = 0
    parameters: Mapping[str, Any] = field(default_factory=dict)
    progress: Callable[[SolveProgress], None] = lambda progress: None
    started: float = field(default_factory=time.monotonic)

    def time_left(self) -> float:
        if self.time_limit is None:
            return math.inf
        return max(0.0, self.started + self.time_limit - time.monotonic())

    def portion(self, share: float) -> Self:
        """Return the options for one step of a method, which has this share of the time that is left."""
        if self.time_limit is None:
            return self
        return replace(self, started=time.monotonic(), time_limit=share * self.time_left())

    def read(self, model: type[P]) -> P:
        """Return the `--set` parameters as `model`. The method must be in `Problem.tunable`."""
        return read_parameters(model, self.parameters, self.method)


@dataclass(frozen=True)
class Answer(Generic[S]):
    """What a method returns. `optimal` means proved to within the epsilon or tolerance that it states."""

    status: Status
    solution: S | None = None
    objective: float | None = None
    """The method's own claim, which must agree with the checker's."""
    bound: float | None = None
    notes: tuple[str, ...] = ()
    """Sentences for the user: what is infeasible, what was left out, why it stopped early."""


@dataclass(frozen=True)
class Score:
    """What the checker finds a solution to be worth."""

    objective: float
    values: dict[str, float] | None = None


class Shortfall(NamedTuple):
    gap: float
    node: str


def worst_served(values: Mapping[str, float] | None, optimal: Mapping[str, float] | None) -> Shortfall | None:
    """Return the node whose rate or lifetime is furthest under its own optimal one, relative to that."""
    if not values or not optimal:
        return None
    shortfalls = (
        Shortfall(max(0.0, 1 - values.get(node, 0.0) / best), node) for node, best in optimal.items()
    )
    return max(shortfalls, key=lambda shortfall: shortfall.gap)


@dataclass(frozen=True, kw_only=True)
class Problem(Generic[S]):
    name: str
    objective: str
    """What is optimized, as a label: `lifetime`, `packets delivered`."""
    unit: str
    sense: Literal["max", "min"]
    solution_type: type[S]
    validate: Callable[[Scenario], None]
    """Raises `scenario.missing(…)` if the scenario lacks what the problem needs, else `scenario.error(…)`."""
    methods: Mapping[str, Callable[[Scenario, Options], Answer[S]]]
    """The first is the default."""
    baselines: tuple[str, ...] = ()
    """The quick methods that `compare` sets beside the optimum."""
    tunable: tuple[str, ...] = ()
    """The methods that take `--set` parameters."""
    check: Callable[[Scenario, S], Score]
    """Works from the scenario alone, shares no code with the solvers, and raises CheckError."""
    describe: Callable[[Scenario, S], list[Table]]
    draw: Callable[["Figure", Scenario, S], None]
    place: Callable[[Scenario, S], Scenario] | None = None
    """Returns the scenario with the solution's positions in it, for `--write`."""
    emulation: "Emulation[S] | None" = None
    """How the problem runs on the bus, if it does."""

    def gap(self, objective: float, optimum: float) -> float:
        """Return how far `objective` falls short of `optimum`, relative to it."""
        shortfall = optimum - objective if self.sense == "max" else objective - optimum
        return shortfall / abs(optimum) if optimum else float(shortfall > 0)
