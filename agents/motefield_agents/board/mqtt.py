"""As much of MQTT 3.1.1 as a node needs: QoS 0, a login and a last will. A lost broker raises OSError."""

import struct
from typing import Any

from motefield_agents.board.native import clock, ms_since, native
from motefield_agents.board.pages import make_room

_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x20, 0x30, 0x82, 0x90
_PINGREQ, _DISCONNECT = 0xC0, 0xE0
_CLEAN_WITH_RETAINED_WILL, _USERNAME, _PASSWORD = 0x26, 0x80, 0x40
_KEEPALIVE_SECONDS, _TIMEOUT_SECONDS = 15, 5
_PING_MS, _DEAF_MS = 3000, 9000
_MOST_COPIED = 256
_BYTES_A_CHARACTER = 4
"""What JSON takes on the heap once it is parsed."""


def _field(data: bytes) -> bytes:
    return struct.pack("!H", len(data)) + data


class Client:
    def __init__(self, packet_limit: int) -> None:
        self._packet_limit = packet_limit
        self._socket = native("socket").socket()
        self._poller = native("select").poll()
        self._heard_at = self._pinged_at = clock.ticks_ms()
        self._patterns: list[str] = []

    def connect(self, broker: dict[str, Any], name: str, will_topic: str, will: bytes) -> None:
        socket = native("socket")
        self._socket.settimeout(_TIMEOUT_SECONDS)
        port = broker.get("port", 1883)
        self._socket.connect(socket.getaddrinfo(broker["address"], port, socket.AF_INET)[0][-1])
        try:
            self._socket.setsockopt(getattr(socket, "IPPROTO_TCP", 6), getattr(socket, "TCP_NODELAY", 1), 1)
        except OSError as error:
            print("rounds will be slower, without TCP_NODELAY:", error)
        if "tls" in broker:
            from motefield_agents.board.tls import secured

            self._socket = secured(self._socket, broker)
        self._poller.register(self._socket, native("select").POLLIN)
        flags, fields = _CLEAN_WITH_RETAINED_WILL, [name.encode(), will_topic.encode(), will]
        for flag, key in ((_USERNAME, "username"), (_PASSWORD, "password")):
            if key in broker:
                flags |= flag
                fields.append(broker[key].encode())
        head = _field(b"MQTT") + struct.pack("!BBH", 4, flags, _KEEPALIVE_SECONDS)
        self._write(_CONNECT, head + b"".join(map(_field, fields)))
        if self._read_head() != (_CONNACK, 2) or self._read(2) != b"\0\0":
            raise OSError("the broker refused the login")

    def disconnect(self) -> None:
        """Leave in such a way that the broker keeps the last status, and not the will."""
        self._write(_DISCONNECT, b"")
        while True:  # closing with packets unread would reset the connection, and lose what was written
            self._read(1)

    def close(self) -> None:
        self._socket.close()

    def subscribe(self, pattern: str) -> None:
        self._patterns.append(pattern)
        self._write(_SUBSCRIBE, struct.pack("!H", len(self._patterns)) + _field(pattern.encode()) + b"\0")

    def publish(self, topic: str, text: list[bytes], retain: bool) -> None:
        self._write(_PUBLISH | retain, _field(topic.encode()), *text)

    def receive(self, wait_ms: int) -> tuple[str, Any] | None:
        """Return a topic and its payload, if they have come. A packet over the limit has no topic."""
        if ms_since(self._pinged_at) > _PING_MS:
            self._pinged_at = clock.ticks_ms()
            self._write(_PINGREQ, b"")
        if not self._poller.poll(wait_ms):
            if ms_since(self._heard_at) > _DEAF_MS:
                raise OSError("the broker does not answer")
            return None
        kind, size = self._read_head()
        if size > self._packet_limit:
            self._skip(size)
            return "", b""
        if kind & 0xF0 != _PUBLISH:
            body = self._read(size)
            if kind == _SUBACK and body[2] & 0x80:
                raise RuntimeError(f"the broker refused its subscription to {self._patterns[body[1] - 1]}")
            return None
        topic = self._read(struct.unpack("!H", self._read(2))[0])
        make_room(_BYTES_A_CHARACTER * size)
        try:
            return topic.decode(), self._read(size - 2 - len(topic))
        except MemoryError:  # there may well be room, but not in one piece
            from motefield_agents.board.streaming import parsed

            return topic.decode(), parsed(self._socket, size - 2 - len(topic))

    def _write(self, kind: int, *pieces: bytes) -> None:
        """Small pieces are gathered, since each write is a packet on the air."""
        gathered, left = bytearray([kind]), sum(map(len, pieces))
        while left > 127:
            gathered.append(left & 127 | 128)
            left >>= 7
        gathered.append(left)
        for piece in pieces:
            if len(gathered) + len(piece) <= _MOST_COPIED:
                gathered.extend(piece)
            else:
                self._write_all(gathered)
                self._write_all(piece)
                gathered = bytearray()
        self._write_all(gathered)

    def _write_all(self, data: bytes | bytearray) -> None:
        if data and self._socket.write(data) != len(data):
            raise OSError("the broker does not read")

    def _read_head(self) -> tuple[int, int]:
        kind, size, shift = self._read(1)[0], 0, 0
        while True:
            byte = self._read(1)[0]
            size, shift = size | (byte & 127) << shift, shift + 7
            if byte < 128:
                self._heard_at = clock.ticks_ms()
                return kind, size

    def _skip(self, size: int) -> None:
        while size:
            size -= len(self._read(min(size, _MOST_COPIED)))

    def _read(self, count: int) -> bytes:
        data: bytes | None = self._socket.read(count) if count else b""
        if data is None or len(data) < count:
            raise OSError("the broker closed the connection")
        return data
