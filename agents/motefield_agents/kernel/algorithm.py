"""The class that every distributed algorithm extends."""

from abc import abstractmethod
from typing import Any, ClassVar

from motefield_agents.kernel.program import NodeView, Program
from motefield_protocol.core.decision import Decision
from motefield_protocol.quantities import Model


class Algorithm(Program):
    """One node's part of a distributed algorithm. Every node, the base included, runs an instance.

    A node that returns after a failure, or joins late, starts with a fresh instance.
    """

    problems: ClassVar[tuple[str, ...]] = ()
    """The problems that it solves; empty for any."""

    default_rounds: ClassVar[int] = 1000
    default_tolerance: ClassVar[float] = 0.005

    stalled: bool = False
    """Set it with `done` if the node stops short of the tolerance, because it no longer improves."""

    class Parameters(Model):
        """Override with a pydantic model; its fields are what `--set name=value` sets."""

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
