"""The one module that talks to paho. It drives it from the event loop, and adds reconnection."""

import asyncio
import logging
import math
import re
import secrets
import socket
import ssl
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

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
_REFUSED_LOGIN = (134, 135)
_CERTIFICATE_ALERT = re.compile(r"_ALERT_(\w*CERTIFICATE\w*|UNKNOWN_CA|DECRYPT_ERROR|HANDSHAKE_FAILURE)$")
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
if hasattr(socket, "TCP_USER_TIMEOUT"):
    # The keepalive would take longer than a run's patience to notice a link that died without a word.
    _SOCKET_OPTIONS.append((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 8000))

log = logging.getLogger("motefield")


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
            self._channel.client.publish(topic, payload, retain=retain)

    async def flush(self) -> None:
        """Wait until the broker has read all that we sent. Closing a socket sooner can discard that."""
        if self._channel:
            with suppress(OSError):
                await self._channel.round_trip()

    async def holds_back_packets(self) -> bool:
        # Of two answers, the second then waits until we acknowledge the first, which TCP delays by 40 ms.
        # On a busy machine that happens in only some of the trials.
        delays, give_up = 0, time.monotonic() + _SECONDS_FOR_TRIALS
        with suppress(OSError):
            for _ in range(_NAGLE_TRIALS):
                if (channel := self._channel) and delays < _NAGLE_DELAYS and time.monotonic() < give_up:
                    delays += await channel.gap_between_answers() > _NAGLE_SECONDS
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
            except OSError as error:
                if not self.opened.is_set():
                    await self._raise_if_certificate_refused(error)
                    if time.monotonic() >= give_up or isinstance(error, ssl.SSLCertVerificationError):
                        raise RunError(f"cannot reach {self._bus}: {error}") from None
                elif self._channel and not self.closing:
                    log.warning("%s has lost %s; reconnecting", self._subscriber.name, self._bus)
                    self._learn_from_loss()
            finally:
                self._channel = None
            if not self.closing:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _raise_if_certificate_refused(self, error: OSError) -> None:
        address, name = self._bus.address, self._subscriber.name
        if not self._tls or not isinstance(error, ConnectionError | ssl.SSLError):
            return
        if not (alert := await asyncio.to_thread(_certificate_alert, address, self._tls)):
            return
        if address.cert_file:
            raise RunError(f"{self._bus} refused {address.cert_file}, the certificate of {name}: {alert}")
        raise RunError(
            f"{self._bus} demands a client certificate of {name} ({alert}); "
            "set MOTEFIELD_CERT_FILE and MOTEFIELD_KEY_FILE"
        )

    async def _serve(self) -> None:
        address, subscriber = self._bus.address, self._subscriber
        client = paho.Client(CallbackAPIVersion.VERSION2, self._identifier, reconnect_on_failure=False)
        client.connect_timeout = _CONNECT_SECONDS
        if address.username is not None:
            client.username_pw_set(address.username, address.password)
        if self._tls:
            client.tls_set_context(self._tls)
        if subscriber.will:
            client.will_set(*subscriber.will, retain=True)
        await asyncio.to_thread(client.connect, address.host, address.port, _KEEPALIVE_SECONDS)
        channel = _Channel(client, subscriber.on_message)
        try:
            if (answer := await channel.answer(0, _CONNECT_SECONDS)).is_failure:
                if answer.value in _REFUSED_LOGIN and not self.opened.is_set():
                    raise RunError(f"{self._bus} refused the login of {subscriber.name}")
                raise ConnectionError(str(answer))
            if filters := [(pattern, 0) for pattern in subscriber.filters]:
                granted = await channel.answer(client.subscribe(filters)[1], _CONNECT_SECONDS)
                if any(code.is_failure for code in granted):
                    raise RunError(f"{self._bus} refused a subscription of {subscriber.name}")
            self._channel = channel
            subscriber.on_connect(self)
            self.opened.set()
            await channel.deliver()
        finally:
            channel.close()


class _Channel:
    """One connected paho client, whose socket the event loop watches. A broken one raises OSError."""

    def __init__(self, client: paho.Client, on_message: Callable[[str, bytes], None]) -> None:
        stream = client.socket()
        if not isinstance(stream, socket.socket):
            raise ConnectionError("the connection is broken")
        self.client, self._stream, self._on_message = client, stream, on_message
        self._loop = loop = asyncio.get_running_loop()
        self._received: list[paho.MQTTMessage] = []
        self._delivering = False
        self._ended: asyncio.Future[Exception] = loop.create_future()
        self._answers: dict[int | None, asyncio.Future[Any]] = defaultdict(loop.create_future)
        for option in _SOCKET_OPTIONS:
            stream.setsockopt(*option)
        client.on_message = lambda _, __, message: self._received.append(message)
        # The one private name, and a shortcut only: paho's own dispatch adds 5 to 10% to a host of one
        # agent, and leaves a reference cycle for each message.
        client._handle_on_message = lambda message: self._received.append(message)  # type: ignore[method-assign]
        client.on_connect = lambda _, __, ___, code, ____: self._answered(0, code)
        client.on_subscribe = client.on_unsubscribe = lambda _, __, mid, codes, ___: self._answered(
            mid, codes
        )
        client.on_socket_register_write = lambda *_: loop.add_writer(stream, client.loop_write)
        client.on_socket_unregister_write = self._stop_writing
        client.on_socket_close = lambda *_: self._end(ConnectionError("the connection is broken"))
        loop.add_reader(stream, self._read)

    def _stop_writing(self, *_: object) -> None:
        self._loop.remove_writer(self._stream)

    def _answered(self, mid: int, codes: Any) -> None:
        if not self._answers[mid].done():
            self._answers[mid].set_result(codes)

    def _end(self, cause: Exception) -> None:
        if not self._ended.done():
            self._loop.remove_reader(self._stream)
            self._stop_writing()
            self._ended.set_result(cause)

    async def answer(self, mid: int | None, seconds: float) -> Any:
        """Return the broker's answer to the request with this id; 0 is for the connection itself."""
        await asyncio.wait([self._answers[mid], self._ended], timeout=seconds, return_when="FIRST_COMPLETED")
        if (answer := self._answers.pop(mid)).done():
            return answer.result()
        raise ConnectionError("the connection is broken" if self._ended.done() else "no answer")

    async def round_trip(self) -> None:
        """Wait for the broker to answer a request that changes nothing."""
        await self.answer(self.client.unsubscribe(_UNUSED_FILTER)[1], _FLUSH_SECONDS)

    async def gap_between_answers(self) -> float:
        """Send two such requests at once, and return the seconds between their answers."""
        # Linux delays acknowledgements by itself only once a connection is busy.
        self._set_if_known("TCP_QUICKACK", 0)
        # In one segment: a second one could leave after the first answer came, and so acknowledge it.
        self._set_if_known("TCP_CORK", 1)
        first, second = (self.client.unsubscribe(_UNUSED_FILTER)[1] for _ in range(2))
        self.client.loop_write()
        self._set_if_known("TCP_CORK", 0)
        await self.answer(first, _FLUSH_SECONDS)
        answered = time.monotonic()
        await self.answer(second, _FLUSH_SECONDS)
        return time.monotonic() - answered

    def _set_if_known(self, option: str, value: int) -> None:
        if hasattr(socket, option):
            self._stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    async def deliver(self) -> None:
        """Pass messages on, and keep the connection alive, until it breaks or the listener raises."""
        self._delivering = True
        self._read()
        while not (await asyncio.wait([self._ended], timeout=1))[0]:
            self.client.loop_misc()
        raise self._ended.result()

    def _read(self) -> None:
        """paho reads a packet at a time, at which pace a listener among many senders would never catch up."""
        try:
            for _ in range(_MOST_READ_AT_ONCE):
                count = len(self._received)
                if self.client.loop_read() or count == len(self._received):
                    break
            if isinstance(self._stream, ssl.SSLSocket) and not self._ended.done() and self._stream.pending():
                self._loop.call_soon(self._read)  # already decrypted, so the socket will not say so
            if self._delivering:
                received, self._received = self._received, []
                for message in received:
                    self._on_message(message.topic, bytes(message.payload))
        except Exception as error:
            self._end(error)

    def close(self) -> None:
        """Say goodbye, so that the broker does not publish the will."""
        self.client.disconnect()
        self.client.loop_write()
        self._end(ConnectionError("the connection is closed"))
        self._stream.close()


def _tls_context(address: BrokerAddress) -> ssl.SSLContext | None:
    if not address.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=address.ca_file)
    except OSError as error:
        raise InputError(f"{address.ca_file}: not a readable CA certificate: {error.strerror}") from None
    if address.cert_file:
        _load_certificate(context, address.cert_file, address.key_file or address.cert_file)
    elif address.key_file:
        raise InputError(f"{address.key_file}: a key needs its certificate; set MOTEFIELD_CERT_FILE too")
    return context


def _load_certificate(context: ssl.SSLContext, certificate: str, key: str) -> None:
    def refuse_to_prompt() -> NoReturn:
        raise InputError(f"{key}: the key is encrypted; give one without a passphrase")

    # OpenSSL's errors do not say which of the two files is at fault.
    for path, label, variable in ((certificate, "CERTIFICATE", "CERT"), (key, "PRIVATE KEY", "KEY")):
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"MOTEFIELD_{variable}_FILE: {path}: {error.strerror}") from None
        if f"{label}-----".encode() not in content:
            raise InputError(f"MOTEFIELD_{variable}_FILE: {path} holds no {label.lower()} in PEM format")
    try:
        context.load_cert_chain(certificate, key, refuse_to_prompt)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"the key {key} does not match the certificate {certificate}") from None
        raise InputError(f"the certificate {certificate} or the key {key} is unusable: {error}") from None


def _certificate_alert(address: BrokerAddress, context: ssl.SSLContext) -> str | None:
    """Connect only to hear what the broker has against our certificate, or our lack of one.

    In TLS 1.3 it says so after the handshake, which paho reports as a broken connection and no more.
    """
    try:
        with (
            socket.create_connection((address.host, address.port), _CONNECT_SECONDS) as plain,
            context.wrap_socket(plain, server_hostname=address.host) as stream,
        ):
            stream.settimeout(_SECONDS_TO_REFUSE)
            stream.recv(1)
    except OSError as error:
        if alert := _CERTIFICATE_ALERT.search(str(getattr(error, "reason", ""))):
            return alert[1].lower().replace("_", " ")
    return None
