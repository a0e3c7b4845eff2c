"""A bus within one event loop, for sweeps and tests. It carries the same bytes as MQTT."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from motefield_protocol.bus.base import Connection, Subscriber


def matches(pattern: str, topic: str) -> bool:
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )


class MemoryBus:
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
