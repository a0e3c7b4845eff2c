"""As much of MQTT 3.1.1 as a node needs: QoS 0, a login and a last will. Any failure raises OSError."""

import select
import socket
import struct
import time

_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _PINGREQ = 0x10, 0x20, 0x30, 0x82, 0xC0
_CLEAN_WITH_RETAINED_WILL, _USERNAME, _PASSWORD = 0x26, 0x80, 0x40
_KEEPALIVE_SECONDS, _TIMEOUT_SECONDS = 15, 5
_PING_MS, _DEAF_MS = 3000, 9000


def _field(text: str) -> bytes:
    data = text.encode()
    return struct.pack("!H", len(data)) + data


class Client:
    def __init__(self, packet_limit: int) -> None:
        self._packet_limit = packet_limit
        self._socket = socket.socket()
        self._poller = select.poll()
        self._heard_at = self._pinged_at = time.ticks_ms()

    def connect(self, broker: dict, name: str, will_topic: str, will: str) -> None:
        self._socket.settimeout(_TIMEOUT_SECONDS)
        self._socket.connect(socket.getaddrinfo(broker["address"], broker.get("port", 1883))[0][-1])
        try:
            self._socket.setsockopt(getattr(socket, "IPPROTO_TCP", 6), getattr(socket, "TCP_NODELAY", 1), 1)
        except OSError:
            pass  # rounds are only slower without it
        self._poller.register(self._socket, select.POLLIN)
        flags, fields = _CLEAN_WITH_RETAINED_WILL, _field(name) + _field(will_topic) + _field(will)
        for flag, key in ((_USERNAME, "username"), (_PASSWORD, "password")):
            if key in broker:
                flags, fields = flags | flag, fields + _field(broker[key])
        self._write(_CONNECT, _field("MQTT") + struct.pack("!BBH", 4, flags, _KEEPALIVE_SECONDS) + fields)
        kind, body = self._read_packet()
        if kind != _CONNACK or body != b"\0\0":
            raise OSError("the broker refused the login")

    def close(self) -> None:
        self._socket.close()

    def subscribe(self, number: int, pattern: str) -> None:
        self._write(_SUBSCRIBE, struct.pack("!H", number) + _field(pattern) + b"\0")

    def publish(self, topic: str, text: str, retain: bool) -> None:
        self._write(_PUBLISH | retain, _field(topic) + text.encode())

    def receive(self, wait_ms: int):
        """Return (topic, payload); (None, None) for a packet over the limit; or None if nothing came."""
        if self._poller.poll(wait_ms):
            kind, body = self._read_packet()
            if body is None:
                return None, None
            if kind & 0xF0 == _PUBLISH:
                end = 2 + struct.unpack("!H", body[:2])[0]
                return body[2:end].decode(), body[end:]
            return None
        now = time.ticks_ms()
        if time.ticks_diff(now, self._heard_at) > _DEAF_MS:
            raise OSError("the broker does not answer")
        if time.ticks_diff(now, self._pinged_at) > _PING_MS:
            self._pinged_at = now
            self._write(_PINGREQ, b"")
        return None

    def _write(self, kind: int, body: bytes) -> None:
        head, left = bytearray([kind]), len(body)
        while left > 127:
            head.append(left & 127 | 128)
            left >>= 7
        head.append(left)
        if self._socket.write(head + body) != len(head) + len(body):
            raise OSError("the broker does not read")

    def _read_packet(self) -> tuple:
        kind, size, length_bytes = self._read(1)[0], 0, 0
        while True:
            byte = self._read(1)[0]
            size |= (byte & 127) << 7 * length_bytes
            length_bytes += 1
            if byte < 128:
                break
        self._heard_at = time.ticks_ms()
        if 1 + length_bytes + size <= self._packet_limit:
            return kind, self._read(size)
        while size:
            size -= len(self._read(min(size, self._packet_limit)))
        return kind, None

    def _read(self, count: int) -> bytes:
        data = self._socket.read(count) if count else b""
        if data is None or len(data) < count:
            raise OSError("the broker closed the connection")
        return data
