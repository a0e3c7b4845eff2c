"""What hosts and the coordinator need of a bus."""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, kw_only=True)
class Subscriber:
    name: str
    filters: Sequence[str]
    on_message: Callable[[str, bytes], None]
    on_connect: Callable[["Connection"], None]
    """Called once subscribed, after every reconnection too: a restarted broker has lost what was retained."""
    will: tuple[str, bytes] | None = None
    """The topic and retained payload that the broker publishes if the connection breaks."""


class Connection(Protocol):
    packet_limit: int | None
    """The largest packet that the broker is thought to take, in bytes."""

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Queue a message at QoS 0. While the broker is away it is dropped."""

    async def holds_back_packets(self) -> bool:
        """Measure whether the broker delays small packets, as Nagle's algorithm does."""


class Bus(Protocol):
    def connect(self, subscriber: Subscriber) -> AbstractAsyncContextManager[Connection]:
        """Connect and subscribe, or raise RunError. On leaving, the broker takes what is queued first."""
