"""JSON lines on the board's own serial port, to `motefield bridge`."""

import select

from link import MAX_MESSAGE_BYTES, Link, to_json


class SerialLink(Link):
    def __init__(self, incoming, outgoing) -> None:
        super().__init__()
        self._incoming = getattr(incoming, "buffer", incoming)
        self._outgoing = outgoing
        self._poller = select.poll()
        self._poller.register(incoming, select.POLLIN)
        self._line = bytearray()

    def send(self, kind: str, name: str, message: dict, packet_limit=None) -> None:
        line = {"kind": kind, "message": message}
        if kind == "bundle":
            line["peer"] = name
        self._outgoing.write(to_json(line) + "\n")

    def receive(self, wait_ms: int) -> list:
        while self._poller.poll(wait_ms):
            byte = self._incoming.read(1)
            if not byte:
                break
            if byte == b"\n":
                return self._finish_line()
            if len(self._line) <= MAX_MESSAGE_BYTES:
                self._line.extend(byte)
        return []

    def _finish_line(self) -> list:
        text, self._line = bytes(self._line), bytearray()
        if len(text) > MAX_MESSAGE_BYTES:
            self.reject("oversized")
            return []
        line = self.parse(text)
        return [(line.get("kind"), line.get("peer", ""), line.get("message"))] if line else []
