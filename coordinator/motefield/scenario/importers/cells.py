"""What a table's cells spell: numbers such as 1,234.5 or 1 234,5, and latitudes and longitudes, as metres."""

import math
import re
from collections.abc import Iterable, Sequence

from motefield.scenario.importers.tables import Cell

_LEADING_NUMBER = re.compile(r"[-+−]?[\d.,]+(?:[\s'’]\d{3}(?!\d)[\d.,]*)*")
_WITH_POINT = re.compile(r"\d{1,15}[.,]0+|\d\.\d+e\+0\d")
_BLANK = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "?"}
MAX_METRES_FROM_CENTRE = 300_000
"""Within this, the plane shortens a link by at most about 0.1%."""

_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_ANGLE = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[-+−])?(?P<degrees>\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*(?:°|º|deg)?"
    r"\s*(?:(?P<minutes>[\d.]+)\s*['′’])?\s*(?:(?P<seconds>[\d.]+)\s*(?:\"|″|”|''))?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _BLANK


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def whole_numbers(names: Iterable[str]) -> dict[str, str]:
    """If these ids are all such as 7.0, as NumPy and pandas may write them, return each one's plain form."""
    plain = {}
    for name in names:
        number = float(name.replace(",", ".")) if _WITH_POINT.fullmatch(name) else math.nan
        if not number.is_integer():
            return {}
        plain[name] = str(int(number))
    return plain


def is_number(cell: Cell) -> bool:
    return re.fullmatch(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", as_text(cell)) is not None


def _grouped_by(mark: str, number: str) -> bool:
    """Whether `mark` could separate thousands in this number."""
    other = "," if mark == "." else "."
    return re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?", number) is not None


def _shown_decimal_mark(number: str) -> str | None:
    marks = re.findall(r"[.,]", number)
    if not marks:
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return marks[-1] if len(marks) > 1 or not _grouped_by(marks[0], number) else None


class Spelling:
    """One table's decimal mark, found from the numbers in it that can be read only one way."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, decimal: str | None = None) -> None:
        numbers = (
            match[0] for cell in cells if isinstance(cell, str) and (match := _LEADING_NUMBER.match(cell))
        )
        shown = set(map(_shown_decimal_mark, numbers)) - {None}
        self._decimal = decimal or (shown.pop() if len(shown) == 1 else None)
        # With no evidence, only the mark that usually goes with the delimiter is taken for a decimal one.
        self._usual = "" if len(shown) > 1 else "," if delimiter == ";" else "."

    def plain(self, cell: Cell) -> str:
        """Return the cell with a decimal point and no grouping. Raises ValueError if it is ambiguous."""
        if not isinstance(cell, str):
            return repr(cell)
        match = _LEADING_NUMBER.match(cell)
        if not match:
            return cell
        number = re.sub(r"[\s'’]", "", match[0])
        decimal = _shown_decimal_mark(number) or self._decimal
        if decimal is None and (marks := set(number) & {".", ","}):
            if marks != {self._usual}:
                raise ValueError(
                    f"{cell!r} could have a decimal mark or a thousands separator; write it without the "
                    "separator, or import with --decimal"
                )
            decimal = self._usual
        grouping = "." if decimal == "," else ","
        if grouping in number and not _grouped_by(grouping, number):
            raise ValueError(f"{cell!r} is not a number")
        return number.replace(grouping, "").replace(",", ".") + cell[match.end() :]


def read_angle(text: str, name: str) -> float:
    """Read `48.58`, `7.75° W` or `48°34'48"N` as degrees. `name` is latitude or longitude."""
    most, sides = (90, "NS") if name == "latitude" else (360, "EW")
    match = _ANGLE.fullmatch(text.strip())
    side = (match["before"] or match["after"] or sides[0]).upper() if match else ""
    if not match or side not in sides:
        raise ValueError(f"expected a {name} in degrees, not {text[:60]!r}")
    angle = float(match["degrees"]) + float(match["minutes"] or 0) / 60 + float(match["seconds"] or 0) / 3600
    if angle > most:
        raise ValueError(f"{text!r} is past {most}°, so it is no {name}")
    return -angle if side == sides[1] or match["sign"] in ("-", "−") else angle


def _on_ellipsoid(latitude: float, longitude: float) -> tuple[float, float, float]:
    north, east = math.radians(latitude), math.radians(longitude)
    radius = _EQUATORIAL_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(north) ** 2)
    across = radius * math.cos(north)
    return (
        across * math.cos(east),
        across * math.sin(east),
        radius * (1 - _ECCENTRICITY_SQUARED) * math.sin(north),
    )


class Plane:
    """Touches the WGS 84 ellipsoid at the median node, which no stray fix can drag away. x runs east."""

    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        self.origin = sorted(points)[len(points) // 2]

    def metres(self, latitude: float, longitude: float) -> tuple[float, float]:
        centre, point = _on_ellipsoid(*self.origin), _on_ellipsoid(latitude, longitude)
        if (distance := math.dist(centre, point)) > MAX_METRES_FROM_CENTRE:
            limit = MAX_METRES_FROM_CENTRE // 1000
            raise ValueError(f"lies {distance / 1000:,.0f} km from the other nodes; the limit is {limit} km")
        dx, dy, dz = (there - here for here, there in zip(centre, point, strict=True))
        north, east = map(math.radians, self.origin)
        outward = math.cos(east) * dx + math.sin(east) * dy
        x, y = math.cos(east) * dy - math.sin(east) * dx, math.cos(north) * dz - math.sin(north) * outward
        return round(x, 3), round(y, 3)
