"""The dashboard's routes and their guards, served from a thread that outlasts runs and suits a notebook."""

import asyncio
import errno
import ipaddress
import math
import os
import secrets
import socket
import threading
import time
from collections.abc import AsyncIterator, Callable, Collection, Iterable
from concurrent.futures import Future
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from motefield.coordination.loops import block_on, wait_until_set
from motefield.dashboard.feed import History, filters
from motefield.dashboard.view import Catalogue, Query
from motefield.records.record import load_record
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Bus, Connection, Subscriber
from motefield_protocol.bus.mqtt import MqttBus
from motefield_protocol.errors import InputError
from motefield_protocol.quantities import Model
from motefield_protocol.topics import Topics

_STATIC = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_REQUEST_BYTES = 16_384
DEFAULT_PORT = 8750
_SECONDS_FOR_LAST_WORDS = 30.0


class _Failure(Model):
    run: str
    node: str


class Site:
    def __init__(self, catalogue: Catalogue, names: Collection[str], on_visit: Callable[[], None]) -> None:
        """`names` are the host names, beside localhost and bare addresses, that the page may be asked by."""
        self._catalogue = catalogue
        self._names = {"localhost", *(name.lower() for name in names)}
        self._on_visit = on_visit
        self._token = secrets.token_urlsafe(24)
        self._boot = secrets.token_hex(4)
        self._files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard], client_max_size=_MOST_REQUEST_BYTES)
        application.router.add_get("/", self._page)
        application.router.add_get("/static/{name}", self._file)
        application.router.add_get("/state", self._state)
        application.router.add_post("/fail", self._fail)
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not self._is_ours(host):  # another site may have pointed its own name at this address
            raise web.HTTPForbidden(text="This is not one of the dashboard's names; see --allow-host.")
        if request.method not in ("GET", "HEAD"):
            token = request.headers.get("X-Motefield-Token", "")
            own_origin = request.headers.get("Origin") in (f"http://{host}", f"https://{host}")
            if not (own_origin and token.isascii() and secrets.compare_digest(token, self._token)):
                raise web.HTTPForbidden(text="The dashboard takes commands only from its own page.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in self._names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    async def _page(self, request: web.Request) -> web.Response:
        page = (_STATIC / "index.html").read_text(encoding="utf-8")
        page = page.replace("{token}", self._token).replace("{boot}", self._boot)
        return web.Response(text=page, content_type="text/html")

    async def _file(self, request: web.Request) -> web.Response:
        if not (path := self._files.get(request.match_info["name"])):
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    async def _state(self, request: web.Request) -> web.Response:
        try:
            query = Query.model_validate(dict(request.query))
        except ValidationError:
            raise web.HTTPBadRequest(text="Expected run, place, node, layout and stamp.") from None
        self._on_visit()
        answer = self._catalogue.answer(query) | {"boot": self._boot}
        return web.Response(body=orjson.dumps(answer), content_type="application/json")

    async def _fail(self, request: web.Request) -> web.Response:
        try:
            asked = _Failure.model_validate_json(await request.read())
        except ValidationError:
            raise web.HTTPBadRequest(text="Expected a JSON object with run and node.") from None
        feed = self._catalogue.feed_of(asked.run)
        if not (feed and feed.takes_requests):
            raise web.HTTPConflict(text="This run is not going on.")
        if asked.node not in feed.history.nodes:
            raise web.HTTPNotFound(text="This run has no such node.")
        feed.fail(asked.node)
        return web.Response(status=202)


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
        self._catalogue = Catalogue()
        if record is not None:
            self._catalogue.histories.append(History.of_record(load_record(record)))
        bus = MqttBus(BrokerAddress.parse(broker), wait=math.inf) if broker else None
        listener = _listen(bind, port)
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        self._visited = threading.Event()
        self._held_until = time.monotonic() + hold
        site = Site(self._catalogue, [bind, *allow_hosts], self._visited.set)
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
                self._catalogue.waiting_for = f"Waiting for {bus}."
                await stack.enter_async_context(bus.connect(self._subscriber(network)))
                which = f"the network {network}" if network else "a run"
                self._catalogue.waiting_for = f"Connected to {bus}. Waiting for {which}."
            await asyncio.Event().wait()

    def _subscriber(self, network: str | None) -> Subscriber:
        """Return a subscriber for a bus in the running loop, which need not be the dashboard's own."""
        bus_loop, connections, hear = asyncio.get_running_loop(), list[Connection](), self._catalogue.hear

        def publish(topic: str, payload: bytes) -> None:
            with suppress(RuntimeError):  # the run has just ended
                bus_loop.call_soon_threadsafe(connections[-1].publish, topic, payload)

        return Subscriber(
            name="the dashboard",
            filters=filters(network),
            on_message=lambda topic, payload: self._soon(partial(hear, topic, payload, publish)),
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
        dashboard._soon(lambda: dashboard._catalogue.forget(network))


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
