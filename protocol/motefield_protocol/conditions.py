"""Imperfect networks. Every chance is a pure function of seed, link and round."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from motefield_protocol.core.chance import Streams, lag
from motefield_protocol.quantities import BitRate, Duration, Model, Number, Probability, Ratio

Rounds = Annotated[int, Field(ge=0, le=1000)]


class LinkConditions(Model):
    """What happens to the messages of a distributed algorithm."""

    loss: Probability = Field(0.0, description="The share of messages that each link loses.")
    burst: Annotated[Number, Field(ge=1, le=1000)] | None = Field(
        None, description="The mean length of a spell of loss, in rounds. Without it, losses are independent."
    )
    delay: Rounds = Field(0, description="Rounds that a message takes beyond the usual one.")
    jitter: Rounds = Field(0, description="Up to this many further rounds, drawn for each message.")
    sleep: Probability = Field(0.0, description="The share of rounds that each node sleeps through.")

    @model_validator(mode="after")
    def _burst_fits_loss(self) -> Self:
        if self.burst is not None and self.burst * (1 - self.loss) < 1:
            raise ValueError(
                f"at a loss of {self.loss:g}, burst is at least {1 / (1 - self.loss):.3g} rounds"
            )
        return self

    def lag(self, link: int, round: int) -> int | None:
        """Return the extra rounds that a message sent on this link's stream takes, or None if it is lost."""
        return lag(self, link, round)

    def lags(self, links: Streams, round: int) -> list[int | None]:
        """Return `lag` for each link of a broadcast."""
        if self.burst is not None or self.jitter:
            return [self.lag(link, round) for link in links.keys]
        loss, delay = self.loss, self.delay
        if not loss:
            return [delay] * len(links.keys)
        return [None if draw < loss else delay for draw in links.chances(3 * round)]


class Event(Model):
    """A node fails, returns or joins in a round. Or, at a time, one fails, or a rate or a link changes."""

    model_config = Model.model_config | {"validate_by_name": True, "serialize_by_alias": True}

    round: Annotated[int, Field(ge=1)] | None = None
    time: Duration | None = None
    period: Annotated[int, Field(ge=0)] | None = None
    fail: str | None = None
    returns: str | None = Field(None, alias="return")
    join: str | None = None
    change: str | None = Field(None, description="The source that generates at `rate` from then on.")
    rate: BitRate | None = None
    link: tuple[str, str] | None = Field(
        None, description="The sender and the receiver whose delivery ratio is `pdr` from then on."
    )
    pdr: Ratio | None = None

    @field_validator("fail", "returns", "join", "change", mode="before")
    @classmethod
    def _id_as_text(cls, name: object) -> object:
        return str(name) if isinstance(name, int) and not isinstance(name, bool) else name

    @field_validator("link", mode="before")
    @classmethod
    def _two_ends(cls, ends: object) -> object:
        if ends is None:
            return None
        if not (isinstance(ends, list | tuple) and len(ends) == 2):
            raise ValueError("expected a sender and a receiver, as in [n1, n2]")
        return tuple(map(cls._id_as_text, ends))

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if [self.round, self.time, self.period].count(None) != 2:
            raise ValueError("an event has exactly one of round, time and period")
        if [self.fail, self.returns, self.join, self.change, self.link].count(None) != 4:
            raise ValueError("an event has exactly one of fail, return, join, change and link")
        for action, value in (("change", "rate"), ("link", "pdr")):
            if (getattr(self, action) is None) != (getattr(self, value) is None):
                raise ValueError(f"an event has both {action} and {value}, or neither")
            if getattr(self, action) is not None and self.time is None:
                raise ValueError(f"a {value} changes at a time, such as `time: 20 days`")
        if self.round is None and (self.returns or self.join):
            raise ValueError("a node can return or join only in a round; at a time it can only fail")
        return self

    @property
    def node(self) -> str:
        """The node that it befalls; of a link, the sender."""
        return self.fail or self.returns or self.join or self.change or (self.link or ("",))[0]


def absent_nodes(events: list[Event], round: int) -> set[str]:
    """Return the nodes that are out of the network in this round."""
    absent = {event.join for event in events if event.join}
    for event in sorted(events, key=lambda event: event.round or 0):
        if event.round is not None and event.round <= round:
            (absent.add if event.fail else absent.discard)(event.node)
    return absent
