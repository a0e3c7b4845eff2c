"""What a problem is made of. A family's `problem.py` fills one in for each of its problems."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Generic, Literal, NamedTuple, Self, TypeAlias, TypeVar

from pydantic import BaseModel

from motefield.common.registry import family_of
from motefield.common.tables import Table
from motefield.plots.figures import Figure
from motefield.problems.honouring import Feature, refusing
from motefield.problems.measuring import Measuring
from motefield.scenario.model import Node, Scenario
from motefield.scenario.validation import read_parameters
from motefield_protocol.core.node import Role
from motefield_protocol.errors import RunError, listing
from motefield_protocol.messages import Progress
from motefield_protocol.models import Decision, NodeFacts, Shares

S = TypeVar("S", bound=BaseModel)
P = TypeVar("P", bound=BaseModel)
Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unknown"]
Flows: TypeAlias = dict[str, dict[str, float]]
"""Sender to receiver to b/s. A link that carries nothing is left out."""
PROVEN_GAP = 1e-6
"""How near its bound an optimal answer is, unless the user gives an epsilon."""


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
    name: str = ""
    """Filled in from its family, by `load_problem`."""
    objective: str
    """What is optimized, as a label: `lifetime`, `packets delivered`."""
    unit: str
    sense: Literal["max", "min"]
    solution_type: type[S]
    validate: Callable[[Scenario], None]
    """Raises `scenario.missing(…)` if the scenario lacks what the problem needs, else `scenario.error(…)`."""
    honours: tuple[Feature, ...] = ()
    """A scenario with any other such feature is refused."""
    methods: Mapping[str, Callable[[Scenario, Options], Answer[S]]]
    """The first is the default."""
    baselines: tuple[str, ...] = ()
    """The quick methods that `compare` sets beside the optimum."""
    tunable: tuple[str, ...] = ()
    """The methods that take `--set` parameters."""
    check: Callable[[Scenario, S], Score]
    """Works from the scenario alone, shares no code with the solvers, and raises CheckError."""
    caveats: Callable[[Scenario, S], list[str]] | None = None
    """Returns notes on what a feasible solution asks that the problem's model does not limit."""
    describe: Callable[[Scenario, S], list[Table]]
    draw: Callable[[Figure, Scenario, S], None]
    place: Callable[[Scenario, S], Scenario] | None = None
    """Returns the scenario with the solution's positions in it, for `--write`."""
    emulation: "Emulation[S] | None" = None
    """How the problem runs on the bus, if it does."""

    def gap(self, objective: float, optimum: float) -> float:
        """Return how far `objective` falls short of `optimum`, relative to it."""
        shortfall = optimum - objective if self.sense == "max" else objective - optimum
        return shortfall / abs(optimum) if optimum else float(shortfall > 0)


class Emulation(ABC, Generic[S]):
    """The coordinator's side of running a problem on the bus."""

    traffic_unit = "b"
    """What operation counts, such as `b` or `packets`."""

    time_unit = "s"
    """What operation's clock counts: `s` or `periods`."""

    event_key = "time"
    """The key that dates an event on that clock: `time` or `period`."""

    watching_pace = 0.02
    """The least seconds that a round takes while a dashboard shows it."""

    placed: frozenset[Role] = frozenset()
    """The roles whose positions the problem chooses."""

    epsilon: float | None = None
    """The gap to which the optimum that scores a run is solved, where the default is too coarse."""

    multi_hop = False
    """Whether it operates by the routing behaviours, whose reports tell each source's hops."""

    heuristics: tuple[str, ...] = ()
    """The built-in algorithms of which a run must say that they prove nothing."""

    has_tolerance = True
    """Whether the built-in algorithms stop by `--tolerance`. If not, they refuse one."""

    shares_are_amounts = False
    """Whether a node's shares say what each link carries, so that a map need not follow the data."""

    stranded = "cut off from every base"
    """What is said of a node that cannot be served."""

    measuring: Measuring | None = None
    """Without it there are no online algorithms, and no net figures in a world that changes."""

    def with_implied_nodes(self, scenario: Scenario) -> Scenario:
        """Return the scenario with every node that needs an agent, adding any that the problem implies."""
        return scenario

    def has_link(self, one: Role, other: Role) -> bool:
        """Whether nodes of these roles have a link when they are in range. Must be symmetric."""
        return True

    def shared_facts(self, scenario: Scenario) -> dict[str, Any]:
        """Return the family's model, as JSON. Every node is configured with it, so it tells of no node."""
        return {}

    def node_facts(self, scenario: Scenario, node: Node) -> dict[str, Any]:
        """Return what a node knows of itself beyond the common facts, as JSON. It must be the node's own."""
        return {}

    def unhandled(self, scenario: Scenario) -> list[tuple[str | int, ...]]:
        """Return the keys of the options that the built-in algorithms would ignore, and so refuse."""
        return []

    def why_unhandled(self, scenario: Scenario, key: tuple[str | int, ...]) -> tuple[str, str]:
        """Return what is refused at one of the `unhandled` keys, and what the user can do about it."""
        return str(key[-1]), "remove it"

    def cut_off(self, scenario: Scenario) -> list[str]:
        """Return the nodes that must be left out, after failures, for the rest to be a valid input."""
        return []

    def remaining(self, scenario: Scenario) -> tuple[Scenario, list[str]]:
        """Return the scenario without what absent nodes have made impossible, and notes that name it."""
        return scenario, []

    def unserved(self, scenario: Scenario, solution: S | None) -> list[str]:
        """Return the nodes that are valid input, but have no way to a base in this answer or without one."""
        return []

    @abstractmethod
    def plan(self, scenario: Scenario, solution: S) -> dict[str, Decision]:
        """Split a central solution into each node's part."""

    @abstractmethod
    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> S | None:
        """Return what the network would achieve by acting on the decisions; None if it cannot act yet.

        The decisions may be unfinished, missing, or name nodes that are gone. What is returned is feasible.
        """

    def why_unscored(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> str:
        """Return what is unserved when `realise` gives None, as the end of a sentence."""
        return "some data would not reach a base"

    def why_impossible(self, scenario: Scenario) -> str:
        """Return what is unserved when failures have left no problem to solve, as the end of a sentence."""
        sources = [node.id for node in scenario.nodes if node.generates]
        return (
            f"no base is left for {listing(sources)}" if sources and not scenario.with_role(Role.BASE) else ""
        )

    def preview(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> S | None:
        """Like `realise`, for the rounds before the last, where only the objective need be right."""
        return self.realise(scenario, decisions)

    def realise_drained(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> S | None:
        """Like `realise`, on batteries that hold less than the nodes counted on when they decided."""
        return self.realise(scenario, decisions)

    def time_step(self, scenario: Scenario, solution: S) -> float:
        """Return the emulated time that a round of operation covers at first."""
        return 1.0

    def notes(
        self, scenario: Scenario, decisions: Mapping[str, Decision], score: Score | None, last: Progress
    ) -> list[str]:
        """Return what a user must know to read this family's figures rightly. `last` ends the trace."""
        return []

    def decision_facts(self, decision: Decision) -> list[tuple[str, str]]:
        """Return what a dashboard says of a decision's `details`, as labels and texts."""
        return []

    def radius(self, decision: Decision) -> float | None:
        """Return the metres of a circle that a map draws around the node."""
        return None

    @staticmethod
    def outflow(
        node: NodeFacts, rate: float | None, shares: Shares, bases: Sequence[NodeFacts]
    ) -> tuple[float, Shares]:
        """Return what a map shows a node putting in, and its next hops. An unknown rate counts as 1."""
        return (1.0 if rate is None else rate) * node.generates, shares


def without_energy(scenario: Scenario) -> Scenario:
    """For a problem that spends none: a file's energy models and batteries are for its other problems."""
    nodes = (node.model_copy(update={"battery": None}) for node in scenario.nodes)
    return scenario.with_nodes(nodes).model_copy(update={"energy": None, "relaying": None})


@cache
def load_problem(name: str) -> Problem[Any]:
    family = family_of(name)
    problem: Problem[Any] = family.load(family.problems[name])
    return replace(problem, name=name, validate=refusing(name, problem.honours, problem.validate))


def verdict(
    objective: float, bound: float, options: Options, unsettled: int = 0
) -> tuple[Status, tuple[str, ...]]:
    """Return the status and its notes. `unsettled` counts the sources whose level was never found."""
    gap = 1 - objective / bound
    cause = "The solver ran out of precision" if options.time_left() else "The time limit was reached"
    if gap > (options.epsilon or PROVEN_GAP):
        return "feasible", (f"{cause}; the answer is within {100 * gap:.3g}% of its bound.",)
    if unsettled:
        return "feasible", (f"{cause}; {unsettled} of the sources may be able to do better.",)
    return "optimal", ()
