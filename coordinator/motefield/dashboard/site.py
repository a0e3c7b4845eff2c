"""The dashboard's routes, and the checks that keep other sites in the same browser out of them."""

import ipaddress
import secrets
from collections.abc import Callable, Collection
from pathlib import Path
from urllib.parse import urlsplit

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from motefield.dashboard.catalogue import Library, Query
from motefield_protocol.quantities import Model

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


class _Failure(Model):
    run: str
    node: str


class Site:
    def __init__(self, library: Library, names: Collection[str], on_visit: Callable[[], None]) -> None:
        """`names` are the host names, beside localhost and bare addresses, that the page may be asked by."""
        self._library = library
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
        answer = self._library.answer(query) | {"boot": self._boot}
        return web.Response(body=orjson.dumps(answer), content_type="application/json")

    async def _fail(self, request: web.Request) -> web.Response:
        try:
            asked = _Failure.model_validate_json(await request.read())
        except ValidationError:
            raise web.HTTPBadRequest(text="Expected a JSON object with run and node.") from None
        feed = self._library.feed_of(asked.run)
        if not (feed and feed.takes_requests):
            raise web.HTTPConflict(text="This run is not going on.")
        if asked.node not in feed.film.nodes:
            raise web.HTTPNotFound(text="This run has no such node.")
        feed.fail(asked.node)
        return web.Response(status=202)
