"""Parse YAML or JSON into plain data that remembers where each value stood.

Every scalar stays text, so that the id `no` or `010` and the number `1e-15` mean what the field says.
"""

import json
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import yaml

from motefield_protocol.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 3_000_000

Key: TypeAlias = tuple[str | int, ...]
_SURROGATE_PAIR = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
_NULLS = {"", "~", "null", "Null", "NULL"}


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
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            if event.value in mapping:
                raise self._error(event, f"the key {event.value!r} stands twice")
            inner = (*key, fold_key(event.value))
            if event.start_mark:
                self.places.lines[inner] = event.start_mark.line + 1
            mapping[event.value] = self._value(next(self._events), inner)
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(event, "<< merges mappings only")
            mapping = other | mapping
        return mapping
