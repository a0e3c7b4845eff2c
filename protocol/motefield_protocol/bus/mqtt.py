"""The one module that talks to aiomqtt. It adds reconnection and resubscription."""

import asyncio
import logging
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

import aiomqtt
from paho.mqtt.client import MQTTMessage

from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Connection, Subscriber
from motefield_protocol.errors import InputError, RunError

_CONNECT_SECONDS = 4.0
_RETRY_SECONDS = 0.25
_FLUSH_SECONDS = 10.0
_KEEPALIVE_SECONDS = 15
_MOST_READ_AT_ONCE = 256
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
        self._channel: _Channel | None = None
        self.opened = asyncio.Event()
        self.closing = False

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if self._channel:
            self._channel.publish(topic, payload, retain=retain)

    async def flush(self) -> None:
        give_up = time.monotonic() + _FLUSH_SECONDS
        while self._channel and self._channel.has_unsent and time.monotonic() < give_up:
            await asyncio.sleep(0.002)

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
                elif self._channel and not self.closing:
                    log.warning("%s has lost %s; reconnecting", self._subscriber.name, self._bus)
            finally:
                self._channel = None
            if not self.closing:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _serve(self) -> None:
        async with self._client() as client:
            channel = _Channel(client)
            if filters := [(pattern, 0) for pattern in self._subscriber.filters]:
                granted = await client.subscribe(filters)
                if any(getattr(code, "value", code) == 0x80 for code in granted):
                    raise RunError(f"{self._bus} refused a subscription of {self._subscriber.name}")
            self._channel = channel
            tasks = [
                asyncio.create_task(channel.read(self._subscriber.on_message), name="MQTT reader"),
                asyncio.create_task(channel.watch(), name="MQTT watcher"),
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


class _Channel:
    """Carries one connection's messages on the paho client inside aiomqtt's.

    aiomqtt spends a task and several turns of the loop on each message, which is most of a small round. It
    also reads one message a turn, so a listener that shares its loop with many senders would never catch up.
    """

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client
        self._paho = paho = client._client
        self._received: list[MQTTMessage] = []
        self._arrived = asyncio.Event()
        loop = asyncio.get_running_loop()
        # paho's own dispatch leaves a reference cycle for each message, and a host rarely collects those.
        paho._handle_on_message = self._keep  # type: ignore[method-assign]
        paho.on_message = lambda _, __, message: self._keep(message)  # should paho rename that method
        paho.on_publish = None
        paho.on_socket_register_write = lambda _, __, stream: loop.add_writer(stream, paho.loop_write)

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> None:
        self._paho.publish(topic, payload, retain=retain)

    @property
    def has_unsent(self) -> bool:
        return self._paho.want_write()

    async def read(self, on_message: Callable[[str, bytes], None]) -> None:
        while True:
            await self._arrived.wait()
            count = 0
            while count < len(self._received) < _MOST_READ_AT_ONCE:
                count = len(self._received)
                self._paho.loop_read()
            self._arrived.clear()
            received, self._received = self._received, []
            for message in received:
                on_message(message.topic, bytes(message.payload))

    async def watch(self) -> None:
        """Raise MqttError when the connection breaks."""
        await anext(self._client.messages)

    def _keep(self, message: MQTTMessage) -> None:
        self._received.append(message)
        self._arrived.set()


def _tls_context(address: BrokerAddress) -> ssl.SSLContext | None:
    if not address.tls:
        return None
    try:
        return ssl.create_default_context(cafile=address.ca_file)
    except OSError as error:
        raise InputError(f"{address.ca_file}: not a readable CA certificate: {error.strerror}") from None
