"""What hosts and the coordinator need of a bus, and one within an event loop, for sweeps and tests."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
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


def matches(pattern: str, topic: str) -> bool:
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )


class MemoryBus:
    """It carries the same bytes as MQTT."""

    packet_limit: int | None = None

    def __init__(self) -> None:
        self._subscribers: list[Subscriber] = []
        self._retained: dict[str, bytes] = {}
        self._routes: dict[str, list[Subscriber]] = {}

    def __str__(self) -> str:
        return "the in-memory bus"

    @asynccontextmanager
    async def connect(self, subscriber: Subscriber) -> AsyncIterator[Connection]:
        self._subscribers.append(subscriber)
        self._routes.clear()
        for topic, payload in self._retained.items():
            if _wants(subscriber, topic):
                asyncio.get_running_loop().call_soon(subscriber.on_message, topic, payload)
        try:
            subscriber.on_connect(self)
            yield self
        finally:
            self._subscribers.remove(subscriber)
            self._routes.clear()

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if retain and payload:
            self._retained[topic] = payload
        elif retain:
            self._retained.pop(topic, None)
        if topic not in self._routes:
            self._routes[topic] = [one for one in self._subscribers if _wants(one, topic)]
        for subscriber in self._routes[topic]:
            asyncio.get_running_loop().call_soon(subscriber.on_message, topic, payload)

    async def holds_back_packets(self) -> bool:
        return False


def _wants(subscriber: Subscriber, topic: str) -> bool:
    return any(matches(pattern, topic) for pattern in subscriber.filters)
