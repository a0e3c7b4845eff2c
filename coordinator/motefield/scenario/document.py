"""Read a user's file as text and as YAML or JSON, however it was saved, and know the line of each key.

Every scalar stays text, so that the id `no` or `010` and the number `1e-15` mean what the field says.
"""

import codecs
import gc
import json
import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import yaml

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
MAX_DEPTH = 32
MAX_VALUES = 3_000_000

Key: TypeAlias = tuple[str | int, ...]
_SURROGATE_PAIR = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
_NULLS = {"", "~", "null", "Null", "NULL"}


@contextmanager
def building_in_bulk() -> Iterator[None]:
    """Pause the cycle collector, which would go over a large file's many objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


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


@dataclass
class Places:
    """Where the values of a document came from, for error messages."""

    file: str
    lines: dict[Key, int] = field(default_factory=dict)
    elsewhere: dict[Key, str] = field(default_factory=dict)
    """Values brought in from another place (a node table, the defaults), to the whole text of that place."""

    def describe(self, key: Key) -> str:
        """Return `file:line: nodes[3].battery`, with the nearest line that is known."""
        for size in range(len(key), 0, -1):
            if key[:size] in self.elsewhere:
                return ": ".join(filter(None, [self.elsewhere[key[:size]], _dotted(key[size:])]))
            if line := self.lines.get(
                tuple(fold_key(one) if isinstance(one, str) else one for one in key[:size])
            ):
                return f"{self.file}:{line}: {_dotted(key)}"
        return f"{self.file}: {_dotted(key)}" if key else self.file


@lru_cache(maxsize=1024)
def fold_key(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def parse_document(text: str, file: str) -> tuple[Any, Places]:
    if text.lstrip().startswith(("{", "[")):  # JSON escapes an emoji as a pair, which YAML does not know
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    builder = _Builder(text, file)
    try:
        return builder.document(), builder.places
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = f":{mark.line + 1}" if mark else ""
        at_tab = mark and re.match(r" *\t", "".join(text.split("\n")[mark.line : mark.line + 1]))
        cause = "indent with spaces, not tabs" if at_tab else error.problem
        raise InputError(f"{file}{line}: not valid YAML: {cause}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{file}: not valid YAML: {str(error).splitlines()[0]}") from error


def _is_plain(scalar: yaml.ScalarEvent) -> bool:
    return not scalar.anchor and scalar.value not in _NULLS


class _Builder:
    """Builds from parser events, so that limits apply before an alias or a deep nest is expanded."""

    def __init__(self, text: str, file: str) -> None:
        self.places = Places(file)
        self._events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise self._error(event, "a second document starts here; a file holds one")
        return documents[0] if documents else None

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.places.file}:{event.start_mark.line + 1}: {cause}")

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        self.places.lines.setdefault(key, event.start_mark.line + 1)
        before = self._count
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no anchor before it")
            value, size = self._anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in _NULLS and not (event.value and key[-1:] == ("id",))
            value, size = None if is_null else event.value, 1
        elif isinstance(event, yaml.SequenceStartEvent):
            value, size = [], 1
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*key, len(value))))
        else:
            value, size = self._mapping(key), 1
        self._count += size
        if self._count > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values, counting aliases")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        own_line = self.places.lines[key] if key else None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            if event.value in mapping:
                raise self._error(event, f"the key {event.value!r} stands twice")
            line, value = event.start_mark.line + 1 if event.start_mark else 0, next(self._events)
            if line == own_line and isinstance(value, yaml.ScalarEvent) and _is_plain(value):
                # A large file is mostly one-line mappings, whose keys need no line of their own.
                mapping[event.value] = value.value
                self._count += 1
                continue
            inner = (*key, fold_key(event.value))
            self.places.lines[inner] = line
            mapping[event.value] = self._value(value, inner)
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(event, "<< merges mappings only")
            mapping = other | mapping
        return mapping
