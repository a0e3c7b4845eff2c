"""Of `bisect`, `collections`, `itertools` and `operator`."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any


def bisect_left(items: Sequence[Any], item: Any, key: Any = None) -> int:
    return _first(items, lambda other: not (key(other) if key else other) < item)


def bisect_right(items: Sequence[Any], item: Any, key: Any = None) -> int:
    return _first(items, lambda other: item < (key(other) if key else other))


def _first(items: Sequence[Any], holds: Callable[[Any], bool]) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(items[middle]) else (middle + 1, high)
    return low


class DefaultDict(OrderedDict[Any, Any]):
    def __init__(self, make: Callable[[], Any]) -> None:
        super().__init__()
        self._make = make

    def __getitem__(self, key: Any) -> Any:
        return self.get(key) if key in self else self.setdefault(key, self._make())


def chain(*parts: Iterable[Any]) -> Iterator[Any]:
    for part in parts:
        yield from part


def compress(items: Iterable[Any], marks: Iterable[Any]) -> Iterator[Any]:
    return (item for item, mark in zip(items, marks, strict=False) if mark)


def zip_longest(*parts: Iterable[Any], fillvalue: Any = None) -> Iterator[tuple[Any, ...]]:
    lists = [list(part) for part in parts]
    for at in range(max(map(len, lists), default=0)):
        yield tuple(one[at] if at < len(one) else fillvalue for one in lists)


def add(one: Any, other: Any) -> Any:
    return one + other


def attrgetter(name: str) -> Callable[[Any], Any]:
    return lambda item: getattr(item, name)


def itemgetter(*keys: Any) -> Callable[[Any], Any]:
    return lambda item: item[keys[0]] if len(keys) == 1 else tuple(item[key] for key in keys)
