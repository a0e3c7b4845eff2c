"""MicroPython's own modules and clock, of which a type checker knows nothing."""

from typing import Any


def native(name: str) -> Any:
    return __import__(name)


clock: Any = __import__("time")


def ms_since(ticks: int) -> int:
    return int(clock.ticks_diff(clock.ticks_ms(), ticks))
