"""The one module that talks to aiomqtt. It adds reconnection and resubscription."""

import asyncio
import logging
import math
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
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
_FIRST_PACKET_LIMIT, _LEAST_PACKET_LIMIT = 1_000_000, 4096
"""MQTT 3.1.1 gives no way to ask. EMQX, Mosquitto and NATS all take the first by default."""
_SECONDS_TO_REFUSE = 2.0
_UNUSED_FILTER = "motefield/unused"
_NAGLE_TRIALS, _NAGLE_DELAYS, _NAGLE_SECONDS, _SECONDS_FOR_TRIALS = 100, 4, 0.03, 1.0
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
        self.packet_limit: int | None = _FIRST_PACKET_LIMIT
        self._largest = (_LEAST_PACKET_LIMIT, -math.inf)
        """The largest payload sent on this connection, and when."""

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if self._channel:
            if len(payload) > self._largest[0]:
                self._largest = (len(payload), time.monotonic())
            self._channel.publish(topic, payload, retain=retain)

    async def flush(self) -> None:
        """Wait until the broker has read all that we sent. Closing a socket sooner can discard that."""
        if self._channel:
            with suppress(aiomqtt.MqttError):
                await self._channel.round_trip()

    async def holds_back_packets(self) -> bool:
        # Of two answers, the second then waits until we acknowledge the first, which TCP delays by 40 ms.
        # On a busy machine that happens in only some of the trials.
        delays, give_up = 0, time.monotonic() + _SECONDS_FOR_TRIALS
        with suppress(aiomqtt.MqttError, OSError):
            for _ in range(_NAGLE_TRIALS):
                if (channel := self._channel) and delays < _NAGLE_DELAYS and time.monotonic() < give_up:
                    channel.delay_acknowledgements()
                    first, second = await asyncio.gather(channel.round_trip(), channel.round_trip())
                    delays += second - first > _NAGLE_SECONDS
        return delays == _NAGLE_DELAYS

    def _learn_from_loss(self) -> None:
        """A broker answers a packet that is over its limit by hanging up."""
        (size, sent_at), self._largest = self._largest, (_LEAST_PACKET_LIMIT, -math.inf)
        if time.monotonic() - sent_at < _SECONDS_TO_REFUSE:
            self.packet_limit = max(size // 4, _LEAST_PACKET_LIMIT)
            log.warning(
                "%s may have refused %d bytes at once; %s now sends packets of at most %d",
                *(self._bus, size, self._subscriber.name, self.packet_limit),
            )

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
                    self._learn_from_loss()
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
                channel.broken.cancel()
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
        self.broken: asyncio.Future[None] = loop.create_future()
        # paho's own dispatch leaves a reference cycle for each message, and a host rarely collects those.
        paho._handle_on_message = self._keep  # type: ignore[method-assign]
        paho.on_message = lambda _, __, message: self._keep(message)  # should paho rename that method
        paho.on_publish = None
        paho.on_socket_register_write = lambda _, __, stream: loop.add_writer(stream, paho.loop_write)

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> None:
        self._paho.publish(topic, payload, retain=retain)

    def delay_acknowledgements(self) -> None:
        """Linux does so by itself only once a connection is busy."""
        if isinstance(stream := self._paho.socket(), socket.socket) and hasattr(socket, "TCP_QUICKACK"):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)

    async def round_trip(self) -> float:
        """Return the time at which the broker answers a request that changes nothing."""
        answer = asyncio.ensure_future(self._client.unsubscribe(_UNUSED_FILTER, timeout=_FLUSH_SECONDS))
        try:
            await asyncio.wait([answer, self.broken], return_when=asyncio.FIRST_COMPLETED)
            if not answer.done():
                raise aiomqtt.MqttError("the connection is broken")
            answer.result()
        finally:
            answer.cancel()
        return time.monotonic()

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
