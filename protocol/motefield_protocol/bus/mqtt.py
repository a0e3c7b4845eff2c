"""The one module that talks to aiomqtt. It adds reconnection, resubscription and a writer task."""

import asyncio
import logging
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import aiomqtt

from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Connection, Subscriber
from motefield_protocol.errors import InputError, RunError

_CONNECT_SECONDS = 4.0
_RETRY_SECONDS = 0.25
_FLUSH_SECONDS = 10.0
_KEEPALIVE_SECONDS = 15
_REFUSED_LOGIN = (4, 5, 134, 135)
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
if hasattr(socket, "TCP_USER_TIMEOUT"):
    # The keepalive would take longer than a run's patience to notice a link that died without a word.
    _SOCKET_OPTIONS.append((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 8000))

log = logging.getLogger("motefield")
# aiomqtt warns of every broken connection, which we report once and mend.
_library_log = logging.getLogger("motefield.mqtt")
_library_log.setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class MqttBus:
    address: BrokerAddress
    wait: float = 0.0
    """Seconds to keep trying for the first connection. Later ones are tried for as long as it is open."""

    def __str__(self) -> str:
        return f"the broker at {self.address}"

    @asynccontextmanager
    async def connect(self, subscriber: Subscriber) -> AsyncIterator[Connection]:
        connection = _MqttConnection(self, subscriber)
        keeper = asyncio.create_task(connection.keep(), name=f"connection of {subscriber.name}")
        owner = asyncio.current_task()
        assert owner

        def interrupt_owner(_: object) -> None:
            owner.cancel()

        keeper.add_done_callback(interrupt_owner)
        try:
            await connection.opened.wait()
            yield connection
        except asyncio.CancelledError:
            if keeper.done() and not keeper.cancelled() and (error := keeper.exception()):
                owner.uncancel()
                raise error from error.__cause__
            raise
        finally:
            keeper.remove_done_callback(interrupt_owner)
            try:
                await connection.flush()
            finally:
                connection.closing = True
                keeper.cancel()
                await asyncio.wait([keeper], timeout=_CONNECT_SECONDS)


class _MqttConnection:
    def __init__(self, bus: MqttBus, subscriber: Subscriber) -> None:
        self._bus = bus
        self._subscriber = subscriber
        self._tls = _tls_context(bus.address)
        # One id across reconnections, so that the broker ends the old connection before the new one speaks.
        self._identifier = f"motefield{secrets.token_hex(7)}"
        self._queue: asyncio.Queue[tuple[str, bytes, bool]] | None = None
        self.opened = asyncio.Event()
        self.closing = False

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if self._queue is not None:
            self._queue.put_nowait((topic, payload, retain))

    async def flush(self) -> None:
        if self._queue is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._queue.join(), _FLUSH_SECONDS)

    async def keep(self) -> None:
        give_up = time.monotonic() + self._bus.wait
        while not self.closing:
            try:
                await self._serve()
            except aiomqtt.MqttError as error:
                if not self.opened.is_set():
                    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _REFUSED_LOGIN:
                        raise RunError(f"{self._bus} refused the login of {self._subscriber.name}") from None
                    if time.monotonic() >= give_up or "CERTIFICATE_VERIFY_FAILED" in str(error):
                        raise RunError(f"cannot reach {self._bus}: {error}") from None
                elif self._queue is not None and not self.closing:
                    log.warning("%s has lost %s; reconnecting", self._subscriber.name, self._bus)
            finally:
                self._queue = None
            if not self.closing:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _serve(self) -> None:
        async with self._client() as client:
            if filters := [(pattern, 0) for pattern in self._subscriber.filters]:
                granted = await client.subscribe(filters)
                if any(getattr(code, "value", code) == 0x80 for code in granted):
                    raise RunError(f"{self._bus} refused a subscription of {self._subscriber.name}")
            self._queue = asyncio.Queue()
            tasks = [
                asyncio.create_task(self._read(client), name="MQTT reader"),
                asyncio.create_task(self._write(client, self._queue), name="MQTT writer"),
            ]
            try:
                self._subscriber.on_connect(self)
                self.opened.set()
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()

    def _client(self) -> aiomqtt.Client:
        address, will = self._bus.address, self._subscriber.will
        return aiomqtt.Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=self._identifier,
            protocol=aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(*will, retain=True) if will else None,
            tls_context=self._tls,
            timeout=_CONNECT_SECONDS,
            keepalive=_KEEPALIVE_SECONDS,
            logger=_library_log,
            socket_options=_SOCKET_OPTIONS,
        )

    async def _read(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            self._subscriber.on_message(message.topic.value, message.payload)

    @staticmethod
    async def _write(client: aiomqtt.Client, queue: asyncio.Queue[tuple[str, bytes, bool]]) -> None:
        while True:
            topic, payload, retain = await queue.get()
            await client.publish(topic, payload, retain=retain, timeout=4 * _KEEPALIVE_SECONDS)
            queue.task_done()


def _tls_context(address: BrokerAddress) -> ssl.SSLContext | None:
    if not address.tls:
        return None
    try:
        return ssl.create_default_context(cafile=address.ca_file)
    except OSError as error:
        raise InputError(f"{address.ca_file}: not a readable CA certificate: {error.strerror}") from None
