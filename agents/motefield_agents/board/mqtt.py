"""As much of MQTT 3.1.1 as a node needs: QoS 0, a login and a last will. A lost broker raises OSError."""

import struct
from typing import Any

from motefield_agents.board.native import clock, ms_since, native

_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x20, 0x30, 0x82, 0x90
_PINGREQ, _DISCONNECT = 0xC0, 0xE0
_CLEAN_WITH_RETAINED_WILL, _USERNAME, _PASSWORD = 0x26, 0x80, 0x40
_KEEPALIVE_SECONDS, _TIMEOUT_SECONDS = 15, 5
_PING_MS, _DEAF_MS = 3000, 9000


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
        if self._read_packet() != (_CONNACK, b"\0\0"):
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

    def publish(self, topic: str, text: bytes, retain: bool) -> None:
        self._write(_PUBLISH | retain, _field(topic.encode()) + text)

    def receive(self, wait_ms: int) -> tuple[str, bytes] | None:
        """Return a topic and its payload, if they have come. A packet over the limit has no topic."""
        if ms_since(self._pinged_at) > _PING_MS:
            self._pinged_at = clock.ticks_ms()
            self._write(_PINGREQ, b"")
        if not self._poller.poll(wait_ms):
            if ms_since(self._heard_at) > _DEAF_MS:
                raise OSError("the broker does not answer")
            return None
        kind, body = self._read_packet()
        if body is None:
            return "", b""
        if kind == _SUBACK and body[2] & 0x80:
            raise RuntimeError(f"the broker refused its subscription to {self._patterns[body[1] - 1]}")
        if kind & 0xF0 != _PUBLISH:
            return None
        end = 2 + struct.unpack("!H", body[:2])[0]
        return body[2:end].decode(), body[end:]

    def _write(self, kind: int, body: bytes) -> None:
        packet, left = bytearray([kind]), len(body)
        while left > 127:
            packet.append(left & 127 | 128)
            left >>= 7
        packet.append(left)
        packet.extend(body)
        if self._socket.write(packet) != len(packet):
            raise OSError("the broker does not read")

    def _read_packet(self) -> tuple[int, bytes | None]:
        kind, size, length_bytes = self._read(1)[0], 0, 0
        while True:
            byte = self._read(1)[0]
            size |= (byte & 127) << 7 * length_bytes
            length_bytes += 1
            if byte < 128:
                break
        self._heard_at = clock.ticks_ms()
        if 1 + length_bytes + size <= self._packet_limit:
            return kind, self._read(size)
        while size:
            size -= len(self._read(min(size, self._packet_limit)))
        return kind, None

    def _read(self, count: int) -> bytes:
        data: bytes | None = self._socket.read(count) if count else b""
        if data is None or len(data) < count:
            raise OSError("the broker closed the connection")
        return data
