"""One node's part of an answer, whether it worked it out or the coordinator sent it."""

from typing import Annotated, TypeAlias

from pydantic import Field

from motefield_protocol.core.node import Position
from motefield_protocol.quantities import Model

Shares: TypeAlias = dict[str, Annotated[float, Field(ge=0)]]


class Interval(Model):
    """The routing from `start`, in seconds of emulated time, until the next interval starts."""

    start: float = Field(ge=0)
    shares: Shares = {}
    base_position: Position | None = Field(default=None, description="Where a mobile base stands meanwhile.")


class Decision(Model):
    """A problem reads the fields that concern it and leaves the rest at their defaults."""

    shares: Shares = Field(
        default_factory=dict, description="Next hop to its share of all that the node sends; any scale."
    )
    intervals: list[Interval] = Field(
        default_factory=list, description="A routing that changes in time, in place of shares."
    )
    rate: float | None = Field(default=None, ge=0, description="The rate to generate at, in b/s.")
    periods: dict[str, Annotated[int, Field(ge=0)]] = Field(
        default_factory=dict, description="Relay to the number of periods in which an edge node sends to it."
    )
    schedule: list[tuple[str, Annotated[int, Field(ge=0)]]] = Field(
        default_factory=list, description="The same in order of time, as (relay, periods) blocks."
    )
    position: Position | None = Field(
        default=None, description="Where the node stands, if the problem moves it."
    )
    power: float | None = Field(default=None, ge=0, description="Transmit power, in W.")
    certified_gap: float | None = Field(
        default=None, ge=0, description="A relative gap to the optimum that the node has proved it is within."
    )
