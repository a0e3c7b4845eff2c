"""Named tuples, dataclasses and enumerations, and a sort that keeps equal items in order."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from typing import Any


class Factory:
    def __init__(self, make: Callable[[], Any]) -> None:
        self.make = make


def _init(self: Any, *values: Any, **named: Any) -> None:
    for at, name in enumerate(self._fields.split()):
        if at < len(values) or name in named:
            setattr(self, name, values[at] if at < len(values) else named.pop(name))
        elif isinstance(default := getattr(self, name), Factory):
            setattr(self, name, default.make())
    if named:
        raise TypeError(f"unexpected keyword argument {min(named)!r}")
    if hasattr(self, "__post_init__"):
        self.__post_init__()


def _values(record: Any) -> tuple[Any, ...]:
    return tuple(getattr(record, name) for name in record._fields.split())


def _equals(one: Any, other: Any) -> bool:
    return type(one) is type(other) and _values(one) == _values(other)


def _hash(record: Any) -> int:
    return hash(_values(record))


def dataclass(kind: Any, fields: str) -> None:
    """On a board, the `_fields` of a dataclass or a named tuple are one string, which takes less room."""
    inherited = getattr(kind, "_fields", "").split()
    kind._fields = " ".join(inherited + [name for name in fields.split() if name not in inherited])
    kind.__init__, kind.__eq__, kind.__hash__ = _init, _equals, _hash


def replace(record: Any, **changes: Any) -> Any:
    fields = getattr(record, "_fields", "").split() or [name for name in dir(record) if name not in dir(())]
    return type(record)(**{name: changes.get(name, getattr(record, name)) for name in fields})


class Enumeration:
    """Its members are their own values."""

    def __init__(self, *members: tuple[str, Any]) -> None:
        self._values = [value for _, value in members]
        for name, value in members:
            setattr(self, name, value)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __call__(self, value: Any) -> Any:
        return self._values[self._values.index(value)]


def sort(items: list[Any], key: Any = None, reverse: bool = False) -> None:
    keyed = [(key(item) if key else item, -at if reverse else at, item) for at, item in enumerate(items)]
    keyed.sort(reverse=reverse)
    items[:] = [entry[2] for entry in keyed]


def in_order(items: Iterable[Any], key: Any = None, reverse: bool = False) -> list[Any]:
    listed = list(items)
    sort(listed, key, reverse)
    return listed


def merged(*parts: Any) -> Any:
    made = OrderedDict[Any, Any]()
    for part in parts:
        made.update(part)
    return made


def fromkeys(keys: Iterable[Any], value: Any = None) -> Any:
    return merged([(key, value) for key in keys])


def same(one: Any, other: Any) -> bool:
    """MicroPython's ordered dicts equal only their own kind, and only in the same order."""
    if isinstance(one, dict) and isinstance(other, dict):
        return len(one) == len(other) and all(key in other and same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and type(one) is type(other):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)
