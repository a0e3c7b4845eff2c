"""A control program: one node's part of a distributed algorithm, with its parameters and its decision."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, ClassVar, NamedTuple, TypeVar

from motefield_agents.kernel.program import NodeView, Program
from motefield_protocol.core.node import Position

T = TypeVar("T")


class Interval(NamedTuple):
    start: float
    shares: Mapping[str, float] = {}
    base_position: Position | None = None


class Decision(NamedTuple):
    """The host checks it against `motefield_protocol.models.Decision`, which says what each field means."""

    shares: Mapping[str, float] = {}
    intervals: Sequence[Interval] = ()
    rate: float | None = None
    periods: Mapping[str, int] = {}
    schedule: Sequence[tuple[str, int]] = ()
    position: Position | None = None
    power: float | None = None
    certified_gap: float | None = None
    details: Mapping[str, Any] = {}


def parameter(default: T, description: str, **limits: float) -> T:
    """Declare a field of a `Parameters` dataclass. `limits` are gt, ge, lt and le, which the host checks."""
    return field(default=default, metadata={"description": description, **limits})


class _PydanticIfInstalled:
    """Gives users a pydantic model to extend, without importing pydantic for those that need none."""

    def __get__(self, instance: object, owner: type) -> type:
        try:
            from motefield_protocol.quantities import Model
        except ImportError:
            return object
        return Model


class Algorithm(Program):
    """One node's part of a distributed algorithm. Every node, the base included, runs an instance.

    A node that returns after a failure, or joins late, starts with a fresh instance.
    """

    problems: ClassVar[tuple[str, ...]] = ()
    """The problems that it solves; empty for any."""

    backhaul: ClassVar[bool] = False
    """Whether it wants the bases to be neighbours even where the problem gives them no links."""

    default_rounds: ClassVar[int] = 1000
    default_tolerance: ClassVar[float] = 0.005

    stalled: bool = False
    """Set it with `done` if the node stops short of the tolerance, because it no longer improves."""

    Parameters: ClassVar[Any] = _PydanticIfInstalled()
    """Override with a pydantic model or a dataclass; its fields are what `--set name=value` sets."""

    def __init__(self, node: NodeView, parameters: Any) -> None:
        self.node = node
        self.parameters = parameters

    @abstractmethod
    def decision(self) -> Decision:
        """Return what the node would do if it had to act now. Asking must change nothing."""


class Certifying(Algorithm):
    """An algorithm that can say which state of the network its `certified_gap` is about."""

    @property
    @abstractmethod
    def surveyed_in(self) -> int:
        """A round such that the certificate takes account of every change before it."""


class Online(Algorithm):
    """An algorithm that goes on deciding while the network operates, and pays for every message.

    It is stepped in every round, which is one time step, until the first battery is empty. Before each step
    `node` is brought up to date: its battery, rate, time and traffic. The data of that time step then follows
    the `shares` and the `rate` of its decision. It should wait for nobody, since the data does not.
    """


class Coordinated(Online):
    """An online algorithm whose bases have a wire to the coordinator, which is free and loses nothing."""

    uplink: Any = None
    """What a base passes to the coordinator at the end of this round, as JSON."""

    downlink: Any = None
    """The coordinator's answer to the last round's."""
