"""Lines to and from a mote on a serial port. If the mote checks its lines, ours are checked and paced."""

import logging
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from motefield_protocol.core import serial_frames as frames
from motefield_protocol.errors import InputError

MAX_LINE_BYTES = 1_000_000
_MOST_WAITING_LINES = 256
_READ_SECONDS = 0.1
_REOPEN_SECONDS = 0.5
_RETRY_SECONDS, _TRIES = 0.15, 40
_BITS_A_BYTE = 10

log = logging.getLogger("motefield")


class SerialLines:
    def __init__(self, name: str, baud: int) -> None:
        if not 0 < baud < 2**31:
            raise InputError(f"the baud rate must be a positive number, such as 115200, but is {baud}")
        self.name = name
        self._port = serial.Serial(baudrate=baud, timeout=_READ_SECONDS, exclusive=True)
        self._port.port = name
        self._unfinished = b""
        self._waiting: deque[bytes] = deque()
        self._changed = threading.Condition()
        self._reading = threading.Lock()
        self._closing = False
        self._checked = False
        """Whether the mote's last good line had a checksum."""
        self._number = secrets.randbelow(frames.NUMBERS)
        self._acknowledged = b""
        self._retry_seconds = _RETRY_SECONDS + 2 * frames.PIECE_BYTES * _BITS_A_BYTE / baud

    @contextmanager
    def opened(self) -> Iterator[None]:
        try:
            self._port.open()
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            cause = os.strerror(number) if number else str(error)
            raise InputError(f"{self.name}: cannot be opened as a serial port: {cause}") from None
        threading.Thread(target=self._keep_writing, name="serial writer", daemon=True).start()
        try:
            yield
        finally:
            with self._changed:
                self._closing = True
                self._changed.notify()
            with self._reading:
                self._port.close()

    def read(self) -> list[bytes]:
        """Block for a moment, and return the lines that have come. One over the limit is cut just past it."""
        with self._reading:
            try:
                chunk = (
                    self._port.read(max(1, self._port.in_waiting)) if self._port.is_open else self._reopen()
                )
            except OSError:
                log.warning("%s is gone; waiting for it to come back", self.name)
                self._port.close()
                chunk = b""
        *lines, rest = (self._unfinished + chunk).split(b"\n")
        self._unfinished = rest[: MAX_LINE_BYTES + 1]
        return [content for line in lines if (content := self._content(line.strip()))]

    def _content(self, line: bytes) -> bytes:
        """Return a line without its checksum; one that fails the check as it is; and none for a receipt."""
        content = frames.content_of(line)
        if content is None:
            self._checked = self._checked and not (line.startswith(b"{") and line.endswith(b"}"))
            return line
        with self._changed:
            self._checked = True
            if content.isdigit():
                self._acknowledged = content
                self._changed.notify()
                return b""
        return content

    def _reopen(self) -> bytes:
        time.sleep(_REOPEN_SECONDS)
        self._unfinished = b""
        with suppress(OSError):
            if not self._closing:
                self._port.open()
        return b""

    def write(self, line: bytes) -> bool:
        """Queue a line, or return False if too many wait. Resending must not swamp a slow port."""
        with self._changed:
            if len(line) > MAX_LINE_BYTES or len(self._waiting) >= _MOST_WAITING_LINES:
                return False
            if line not in self._waiting:
                self._waiting.append(line)
                self._changed.notify()
            return True

    def _keep_writing(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                if self._closing:
                    return
                line = self._waiting.popleft()
            # The reader reports a port that is gone; pyserial raises TypeError if it is closed meanwhile.
            with suppress(OSError, TypeError):
                if self._checked:
                    self._write_frames(line)
                else:
                    self._port.write(line + b"\n")

    def _write_frames(self, line: bytes) -> None:
        """Give the line up if the mote stops answering. Whatever matters is sent again by its sender."""
        for start in range(0, len(line), frames.PIECE_BYTES):
            ends = start + frames.PIECE_BYTES >= len(line)
            mark = (
                (frames.LAST if ends else frames.MIDDLE) if start else frames.WHOLE if ends else frames.FIRST
            )
            self._number = (self._number + 1) % frames.NUMBERS
            if not self._deliver(b"%03d" % self._number, mark + line[start : start + frames.PIECE_BYTES]):
                return

    def _deliver(self, number: bytes, rest: bytes) -> bool:
        for _ in range(_TRIES):
            self._port.write(b"".join(frames.checked([number, rest])))
            with self._changed:
                if self._changed.wait_for(lambda: self._acknowledged == number, self._retry_seconds):
                    return True
                if self._closing or not self._checked:
                    break
        return False
