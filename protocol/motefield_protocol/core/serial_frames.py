"""Checked lines on a serial port: `#`, the CRC-32 of the content in eight hex digits, and the content.

From the mote, the content is a whole JSON line, or the number of a frame that it acknowledges. To the mote it
is a frame: a three-digit number, a mark, and a piece of a JSON line. The next frame waits for the
acknowledgement, so an input buffer of 260 bytes, such as an ESP32's, never overflows.
"""

import binascii

PIECE_BYTES = 200
NUMBERS = 1000
WHOLE, FIRST, MIDDLE, LAST = b"=", b"<", b"+", b">"


def checked(content: list[bytes]) -> list[bytes]:
    """Return a line, in pieces as its content is. The line break in front ends any noise before it."""
    crc = 0
    for piece in content:
        crc = binascii.crc32(piece, crc)
    return [f"\n#{crc:08x}".encode(), *content, b"\n"]


def content_of(line: bytes) -> bytes | None:
    """Return the content of a line that is intact, given without its line break."""
    content = line[9:]
    return content if line[:9] == f"#{binascii.crc32(content):08x}".encode() else None
