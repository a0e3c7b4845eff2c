"""Parse a message straight from the socket. It is slow, but needs no room on the heap for the text."""

import io
import json
from typing import Any

from motefield_agents.board.pages import drop_pages


class _Payload(io.IOBase):
    def __init__(self, socket: Any, size: int) -> None:
        self._socket, self.left = socket, size

    def readinto(self, byte: bytearray) -> int:
        if not self.left:
            return 0
        if not self._socket.readinto(byte, 1):
            raise OSError("the broker closed the connection")
        self.left -= 1
        return 1


def parsed(socket: Any, size: int) -> Any:
    drop_pages()
    payload: Any = _Payload(socket, size)
    try:
        return json.load(payload)
    except (ValueError, RuntimeError):
        while payload.readinto(bytearray(1)):
            pass
        return b""
