"""Motefield's topics over MQTT."""

import binascii
import os
from typing import Any

from motefield_agents.board.link import Port, Received, Text
from motefield_agents.board.mqtt import Client
from motefield_agents.board.native import clock

_HEADER_BYTES = 7
_RETRY_MS = 1000
_MOST_LEVELS = 64


def _to_level(name: str) -> str:
    def is_plain(text: str) -> bool:
        return text < "\x80" and (text.isalpha() or text.isdigit() or text in "_-")

    return "".join([chr(byte) if is_plain(chr(byte)) else f"%{byte:02X}" for byte in name.encode()])


def _from_level(level: str) -> str:
    first, *escapes = level.split("%")
    rest = [binascii.unhexlify(one[:2]) + one[2:].encode() for one in escapes]
    return (first.encode() + b"".join(rest)).decode()


class MqttLink(Port):
    def __init__(self, broker: dict[str, Any], network: str, host: str, wifi: Any) -> None:
        super().__init__()
        self.connected = False
        self._broker, self._wifi = broker, wifi
        self._root, self._host = "motefield/" + _to_level(network), _to_level(host)
        self._name = "mote" + binascii.hexlify(os.urandom(8)).decode()
        self._client: Client | None = None
        self._parts: dict[str, list[str]] = {}
        self._levels: dict[str, str] = {}

    def send(self, kind: str, name: str, text: Text, packet_limit: int | None = None) -> None:
        if not self._client:
            return
        if name not in self._levels:
            if len(self._levels) > _MOST_LEVELS:
                self._levels.clear()
            level = _to_level(name)
            self._levels[name] = name if level == name else level
        level = self._levels[name]
        if kind == "bundle":
            topic = f"{self._root}/to/{level}/{self._host}"
        elif kind == "reading":
            topic = f"{self._root}/readings/{level}"
        else:
            topic = f"{self._root}/from/{self._host}/{kind}{name and '/'}{level}"
        try:
            if packet_limit and sum(map(len, text)) > (room := packet_limit - _HEADER_BYTES - len(topic)):
                from motefield_agents.board.fragments import split

                for part in split(b"".join(text), room):
                    self._client.publish(topic, [part], False)
            else:
                self._client.publish(topic, text, kind in ("status", "node"))
        except OSError as error:
            self._drop(error)

    def receive(self, wait_ms: int) -> Received | None:
        try:
            if not self._client:
                return self._connect()
            packet = self._client.receive(wait_ms)
        except OSError as error:
            self._drop(error)
            return None
        if packet is None:
            return None
        topic, payload = packet
        if not topic:
            self.reject("oversized")
            return None
        try:
            message = self.parse(payload)
            if message and "parts" in message and message.get("v") == 1:
                from motefield_agents.board.fragments import join

                message = join(self, self._parts, topic, message)
            if message is not None:
                _, _, kind, _, *peer = topic.split("/")
                if kind == "to":
                    return "bundle", _from_level(peer[0]) if "%" in peer[0] else peer[0], message
                return "order", "", message
        except (KeyError, TypeError, ValueError):
            self.reject("malformed")
        return None

    def close(self) -> None:
        try:
            if self._client:
                self._client.disconnect()
        except OSError:
            self._forget()

    def _connect(self) -> Received | None:
        clock.sleep_ms(_RETRY_MS // 4)
        if self._wifi and not self._wifi.is_up():
            return None
        self.packet_limit = self.most_bytes
        self._client = Client(self.most_bytes)
        self._client.connect(self._broker, self._name, f"{self._root}/from/{self._host}/status", self.will)
        self._client.subscribe(f"{self._root}/orders/{self._host}")
        self._client.subscribe(f"{self._root}/to/{self._host}/+")
        self.connected = True
        print("connected to the broker")
        return "order", "", {"v": 1, "order": "roll-call"}

    def _drop(self, error: OSError) -> None:
        print("no broker:", error)
        self._forget()
        clock.sleep_ms(_RETRY_MS)

    def _forget(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._parts, self.connected = None, {}, False
