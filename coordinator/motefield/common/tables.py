"""Tables and quantities as a person reads them, for the terminal and for reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_SCALES: dict[str, list[tuple[float, str]]] = {
    "s": [(86400, "days"), (3600, "h"), (1, "s"), (1e-3, "ms")],
    "b/s": [(1e6, "Mb/s"), (10, "kb/s"), (1, "b/s")],
    "b": [(1e9, "Gb"), (1e6, "Mb"), (1e3, "kb"), (1, "b")],
    "B": [(1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "B")],
    "Hz": [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1, "Hz")],
    "J": [(1e3, "kJ"), (1, "J"), (1e-3, "mJ"), (1e-6, "µJ")],
    "W": [(1, "W"), (1e-3, "mW"), (1e-6, "µW"), (1e-9, "nW")],
}


@dataclass(frozen=True)
class Table:
    """Cells are plain text: whoever renders them escapes them."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def show(value: float | None, unit: str = "") -> str:
    """Return a value in SI base units to five figures in a handy unit, such as `45.71 days`."""
    if value is None or not math.isfinite(value):
        return "–"
    scales = _SCALES.get(unit, [])
    size, name = next((scale for scale in scales if abs(value) >= scale[0]), (1, unit))
    scaled = value / (1e3 if name == "kb/s" else size)  # rates are customarily in kb/s, even under one
    number = f"{scaled:,.0f}" if 1e5 <= abs(scaled) < 1e12 else f"{scaled:.5g}"
    return "1 day" if (number, name) == ("1", "days") else f"{number} {name}".rstrip()


def show_percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.3f}%"
