"""`Dashboard`: serve the page from a thread of its own, so that it outlasts runs and works in a notebook."""

import asyncio
import errno
import math
import os
import socket
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import Future
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import Self

from aiohttp import web

from motefield.coordination.loops import block_on, wait_until_set
from motefield.dashboard.catalogue import Library
from motefield.dashboard.feed import filters
from motefield.dashboard.history import Film
from motefield.dashboard.site import Site
from motefield.records.record import load_record
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.bus.mqtt import MqttBus
from motefield_protocol.errors import InputError
from motefield_protocol.topics import Topics

DEFAULT_PORT = 8750
_SECONDS_FOR_LAST_WORDS = 30.0


class Dashboard:
    """A web page at `url`, served until `close` or the end of a `with` block.

    It replays the `record` in a folder, or follows the runs on a `broker` (only those of `network`, if that
    is given), or with neither shows each `run(…, dashboard=this)`. Without `port` it takes 8750, or any
    free one. `allow_hosts` are names other than localhost by which browsers reach it. For the first
    `hold` seconds, a run that is to be shown waits until a browser has the page open.
    """

    url: str

    def __init__(
        self,
        record: str | os.PathLike[str] | None = None,
        *,
        broker: str | None = None,
        network: str | None = None,
        bind: str = "127.0.0.1",
        port: int | None = None,
        allow_hosts: Iterable[str] = (),
        hold: float = 0.0,
    ) -> None:
        if record is not None and (broker or network):
            raise InputError("a dashboard replays a record or follows a broker, not both")
        if network and not broker:
            raise InputError(f"name the broker on which to follow the network {network}")
        self._library = Library()
        if record is not None:
            self._library.films.append(Film.of_record(load_record(record)))
        bus = MqttBus(BrokerAddress.parse(broker), wait=math.inf) if broker else None
        listener = _listen(bind, port)
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        self._visited = threading.Event()
        self._held_until = time.monotonic() + hold
        site = Site(self._library, [bind, *allow_hosts], self._visited.set)
        self._started: Future[asyncio.Task[None]] = Future()
        self._ended: Future[None] = Future()

        def serve() -> None:
            try:
                with listener, suppress(asyncio.CancelledError):
                    block_on(self._serve(site, listener, bus, network))
                self._ended.set_result(None)
            except Exception as error:
                self._ended.set_exception(error)

        threading.Thread(target=serve, name="dashboard", daemon=True).start()
        self._task = self._started.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait(self) -> None:
        """Block until it is closed or interrupted. Raises RunError if the broker refuses it."""
        while not self._ended.done():
            with suppress(TimeoutError):  # on Windows, Ctrl-C does not end a wait that has no limit
                self._ended.exception(1.0)
        self._ended.result()

    def close(self) -> None:
        self._soon(self._task.cancel)
        self._ended.exception()

    def _soon(self, work: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # it is closed, and the run goes on unwatched
            self._task.get_loop().call_soon_threadsafe(work)

    async def _serve(self, site: Site, listener: socket.socket, bus: Bus | None, network: str | None) -> None:
        task = asyncio.current_task()
        assert task
        self._started.set_result(task)
        runner = web.AppRunner(site.application(), access_log=None, shutdown_timeout=1.0)
        await runner.setup()
        async with AsyncExitStack() as stack:
            stack.push_async_callback(runner.cleanup)
            await web.SockSite(runner, listener).start()
            if bus:
                self._library.waiting_for = f"Waiting for {bus}."
                await stack.enter_async_context(bus.connect(self._subscriber(network)))
                which = f"the network {network}" if network else "a run"
                self._library.waiting_for = f"Connected to {bus}. Waiting for {which}."
            await asyncio.Event().wait()

    def _subscriber(self, network: str | None) -> Subscriber:
        """Return a subscriber for a bus in the running loop, which need not be the dashboard's own."""
        bus_loop, connections = asyncio.get_running_loop(), list[Connection]()

        def publish(topic: str, payload: bytes) -> None:
            with suppress(RuntimeError):  # the run has just ended
                bus_loop.call_soon_threadsafe(connections[-1].publish, topic, payload)

        return Subscriber(
            name="the dashboard",
            filters=filters(network),
            on_message=lambda topic, payload: self._soon(lambda: self._library.hear(topic, payload, publish)),
            on_connect=connections.append,
        )


@asynccontextmanager
async def watching(dashboard: Dashboard, bus: Bus, network: str) -> AsyncIterator[None]:
    """Show on the dashboard the run that takes place on this bus meanwhile.

    The coordinator's last word is to clear its status. The dashboard's thread takes what it is handed in
    order, so it does not matter how far behind it is.
    """
    while not dashboard._visited.is_set() and time.monotonic() < dashboard._held_until:
        await asyncio.sleep(0.05)
    subscriber, status_topic = dashboard._subscriber(network), Topics(network).run
    cleared, listening = asyncio.Event(), True

    def hear(topic: str, payload: bytes) -> None:
        if not listening:  # a heartbeat that was on its way would pass for a new run, with no nodes
            return
        subscriber.on_message(topic, payload)
        if topic == status_topic and payload:
            cleared.clear()
        elif topic == status_topic:
            cleared.set()

    try:
        async with bus.connect(replace(subscriber, on_message=hear)):
            yield
            await wait_until_set(cleared, _SECONDS_FOR_LAST_WORDS)
    finally:
        listening = False
        dashboard._soon(lambda: dashboard._library.forget(network))


def _listen(bind: str, port: int | None) -> socket.socket:
    if not bind.strip():  # to a socket that would mean every address
        raise InputError("name an address to bind to, such as 127.0.0.1 or 0.0.0.0")
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"a port is from 0 to 65535, not {port}")
    wanted = DEFAULT_PORT if port is None else port
    try:
        return socket.create_server((bind, wanted), family=socket.AF_INET6 if ":" in bind else socket.AF_INET)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listen(bind, 0)
        cause = str(error.strerror).partition(" (while")[0]
        raise InputError(f"the dashboard cannot listen on {bind}, port {wanted}: {cause}") from None
