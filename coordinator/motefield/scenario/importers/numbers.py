"""Numbers as people's tables spell them: 1.5, 1,5, 1,234.5, 1.234,5 and 1 234,5."""

import re
from collections.abc import Iterable

from motefield.scenario.importers.grid import Cell

_LEADING_NUMBER = re.compile(r"[-+−]?[\d.,]+(?:[\s'’]\d{3}(?!\d)[\d.,]*)*")
_BLANK = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "?"}


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _BLANK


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
