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
    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Queue a message at QoS 0. While the broker is away it is dropped."""


class Bus(Protocol):
    def connect(self, subscriber: Subscriber) -> AbstractAsyncContextManager[Connection]:
        """Connect and subscribe, or raise RunError. On leaving, what is queued is sent first."""
