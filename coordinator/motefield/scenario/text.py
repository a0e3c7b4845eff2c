"""The one place that turns a user's file into text."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from motefield_protocol.errors import InputError

MAX_FILE_BYTES = 32_000_000

_MARKS = (  # UTF-32 first, since its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
# Western text has an accent here and there; other scripts have whole words outside ASCII.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LEAST_COHERENCE = 0.5

log = logging.getLogger("motefield")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, file: str, encoding: str | None = None) -> str:
    """Return the text with \\n for every line end. A code page that must be guessed is logged."""
    encoding = _marked_encoding(data) or encoding or _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{file}: unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise InputError(f"{file}:{line}: not valid {encoding}") from None
        text = _decode_legacy(data, f"{file}:{line}")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{file}: not a text file")
    text = text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)  # macOS writes ü as u and two dots


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return encoding
    return None


def _declared_encoding(data: bytes) -> str | None:
    declared = _XML_ENCODING.match(data)
    # An editor that saves in another encoding seldom mends a declared UTF.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _decode_legacy(data: bytes, place: str) -> str:
    # What is valid UTF-8 stays so: an old editor may have added a single stray byte.
    text, encoding = data.decode("utf-8", "surrogateescape"), "cp1252"
    strays = "".join(_STRAY_BYTE.findall(text))
    if (_OTHER_SCRIPT.search(data) and len(strays) > 2) or re.search(
        "[\udc81\udc8d\udc8f\udc90\udc9d]", strays
    ):
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data))).best()
        if guess is None or guess.coherence < _LEAST_COHERENCE:
            raise InputError(
                f"{place}: not UTF-8, in an unclear code page; save as UTF-8, or import with --encoding"
            )
        text, encoding = data.decode(guess.encoding, "replace"), guess.encoding
    log.warning(
        "%s is not UTF-8, so it is read as %s; if names look wrong, save it as UTF-8", place, encoding
    )
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode(encoding), text)
