"""Read a quantity such as `50 kJ` as a number in SI base units."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_NUMBER = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?)\s*(.*)", re.DOTALL)
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,20})?")
_DECIMAL_COMMA = re.compile(r"^([-+]?(?:0|\d+(?=,(?!\d{3}(?!\d))))),(?=\d)")  # 1,5 but not 1,500
_NON_FINITE = re.compile(r"[-+]?\.?(inf|infinity|nan)\b.*", re.IGNORECASE)
# Only names, / and small powers reach pint, which would otherwise evaluate arithmetic.
_NAME = r"[^\W\d_]{1,20}(?:\s*(?:\^|\*\*)\s*\d(?:\.\d{1,3})?)?"
_UNIT = re.compile(rf"%|{_NAME}(?:\s*/\s*{_NAME}){{0,3}}")
_PER_AREA = re.compile(r"\s*/\s*m\s*(?:(?:\^|\*\*)\s*[\d.]+|[²³⁴])$")
# Units that mean one thing in any letter case, unlike mJ and MJ, or kb and kB.
_CASELESS = "m cm km ft feet metres meters J kJ joules Wh kWh mAh Ah V W uW s min h hours day days years"
_ANY_CASE = {name.lower(): name for name in _CASELESS.split()}
_HINTS = {"J": " (mAh × V is mWh)", "b/s": " (letter case matters: M is mega, b a bit, B a byte)"}
_EXAMPLES = {
    "": "a plain number",
    "m": "a length, such as 150 m",
    "s": "a time, such as 100 days",
    "J": "an energy, such as 50 kJ",
    "V": "a voltage, such as 3 V",
    "B": "a size, such as 25 B",
    "W": "a power, such as 10 mW",
    "b/s": "a data rate, such as 0.2 kb/s",
    "J/b": "an energy for each bit, such as 50 nJ/b",
}


def read_quantity(text: str, unit: str, voltage: Callable[[], float] | None = None) -> float:
    """Return `text` in `unit`. A bare number is already in it. Raises ValueError with the cause.

    `voltage` is asked for if an energy is given as a charge, such as 2500 mAh.
    """
    if _PLAIN.fullmatch(text):  # as nearly all the numbers of a large file are
        return float(text)
    expected = _EXAMPLES.get(unit, f"a quantity in {unit}")
    cleaned = text.strip().replace("−", "-")
    if _NON_FINITE.fullmatch(cleaned):
        raise ValueError(f"{text!r} is not a finite number")
    match = _NUMBER.fullmatch(_DECIMAL_COMMA.sub(r"\1.", cleaned))
    if not match:
        raise ValueError(f"expected {expected}, not {text[:60]!r}")
    number, given = match[1].replace("_", ""), match[2]
    if re.match(r",\d", given):
        raise ValueError(f"{text!r} has a comma; write a decimal point and no thousands separator")
    if unit == "J/b":
        given = _PER_AREA.sub("", given)  # an amplifier's `pJ/b/m^4`
    given = _ANY_CASE.get(given.lower(), given)
    factor = _factor(given, unit) if given else Decimal(1)
    if factor is None and unit == "J" and voltage and (coulombs := _factor(given, "J/V")):
        factor = coulombs * Decimal(repr(voltage()))
    if factor is None:
        hint = _HINTS.get(unit, "") if re.search(r"ah$|b/?p?s$", given, re.IGNORECASE) else ""
        raise ValueError(f"wrong unit in {text[:60]!r}: expected {expected}{hint}")
    # In decimal, `50 nJ/b` is exactly the float that `5e-8` is.
    value = float(Decimal(number) * factor)
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a finite number")
    return value


@lru_cache(maxsize=256)
def _factor(given: str, unit: str) -> Decimal | None:
    if given == unit:
        return Decimal(1)
    if not _UNIT.fullmatch(given) or re.match("m(b|B)", given):  # `mbps` is a slip, never millibits
        return None
    import pint

    try:
        return Decimal(_registry().Quantity(Decimal(1), given.replace("%", "percent")).m_as(unit))
    except (pint.PintError, ValueError):
        return None


@cache
def _registry() -> Any:
    import pint

    # Our own short list loads in milliseconds, and in it b is a bit rather than a barn.
    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")), non_int_type=Decimal)
