"""How large a control message is on the air."""

import json
import math
from collections.abc import Iterable
from typing import Any

_SHORT_FLOATS = ((3, 11, -24, 16), (5, 24, -149, 128))
"""Half and single precision: the bytes, the significant bits, and the range of powers of two."""


class Frame:
    """A body is cut into payloads of at most `payload` bytes, and each is sent behind a header."""

    header: float
    payload: float
    encoding: str

    def size(self, body: bytes) -> int:
        length = cbor_length(json.loads(body)) if self.encoding == "cbor" else len(body)
        return length + int(self.header) * math.ceil(length / self.payload)


def message_sizes(bodies: Iterable[bytes], frame: Frame | None) -> list[int]:
    """Return the bytes that each control message takes on the air, given its body as compact JSON."""
    return list(map(frame.size if frame else len, bodies))


def cbor_length(value: Any) -> int:
    """Return the bytes of a JSON value in CBOR's preferred form (RFC 8949), which rounds no number.

    Only the length is ever needed, and boards have no CBOR library.
    """
    if isinstance(value, float):
        return _float_length(value)
    if isinstance(value, list):
        return _head_length(len(value)) + sum(map(cbor_length, value))
    if isinstance(value, int):
        return _head_length(value if value >= 0 else -1 - value)
    if isinstance(value, str):
        length = len(value.encode())
        return _head_length(length) + length
    if value is None:
        return 1
    return _head_length(len(value)) + sum(map(cbor_length, value)) + sum(map(cbor_length, value.values()))


def _head_length(count: int) -> int:
    return 1 if count < 24 else 2 if count < 2**8 else 3 if count < 2**16 else 5 if count < 2**32 else 9


def _float_length(value: float) -> int:
    power = math.frexp(value)[1]
    for length, bits, least, most in _SHORT_FLOATS:
        if power <= most and math.ldexp(value, -max(power - bits, least)) % 1 == 0:
            return length
    return 9
