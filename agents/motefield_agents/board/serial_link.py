"""Checked lines on the board's own serial port, to `motefield bridge`."""

from typing import Any

from motefield_agents.board.link import Port, Received, Text, encode
from motefield_agents.board.native import native
from motefield_protocol.core.serial_frames import FIRST, LAST, PIECE_BYTES, WHOLE, checked, content_of


class SerialLink(Port):
    def __init__(self, incoming: Any, outgoing: Any) -> None:
        super().__init__()
        self._incoming = getattr(incoming, "buffer", incoming)
        self._outgoing = getattr(outgoing, "buffer", outgoing)
        self._poller = native("select").poll()
        self._poller.register(incoming, native("select").POLLIN)
        self._line = bytearray()
        self._last = b""
        self._pieces: list[bytes] = []
        self._called = False

    def send(self, kind: str, name: str, text: Text, packet_limit: int | None = None) -> None:
        head = encode({"kind": kind, "peer": name if kind == "bundle" else ""})
        for piece in checked([head[:-1], b',"message":', *text, b"}"]):
            self._outgoing.write(piece)

    def receive(self, wait_ms: int) -> Received | None:
        if not self._called:
            self._called = True
            return "order", "", {"v": 1, "order": "roll-call"}
        while self._poller.poll(wait_ms) and (byte := self._incoming.read(1)):
            if byte not in b"\r\n":
                if len(self._line) < 2 * PIECE_BYTES:
                    self._line.extend(byte)
            elif self._line:
                line, self._line = bytes(self._line), bytearray()
                return self._take(line)
        return None

    def _take(self, line: bytes) -> Received | None:
        frame = content_of(line)
        if frame is None:
            if line[:1] != b"{":  # which a bridge sends until it has heard what kind of mote this is
                self.reject("malformed")
            return None
        self._outgoing.write(b"".join(checked([frame[:3]])))
        if frame == self._last:  # the acknowledgement was lost
            return None
        self._last, mark = frame, frame[3:4]
        if mark in (WHOLE, FIRST):
            self._pieces = []
        elif not self._pieces:
            return None
        self._pieces.append(frame[4:])
        if mark in (WHOLE, LAST):
            text, self._pieces = b"".join(self._pieces), []
            said = self.parse(text)
            return (said.get("kind"), said.get("peer", ""), said.get("message")) if said else None
        if PIECE_BYTES * len(self._pieces) > self.most_bytes:
            self._pieces = []
            self.reject("oversized")
        return None
