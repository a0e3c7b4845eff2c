"""Excel workbooks as grids of cells."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from motefield.scenario.importers.tables import MAX_COLUMNS, Cell, Row
from motefield_protocol.errors import InputError, listing, unknown

MAX_UNPACKED_BYTES = 100_000_000
_MOST_SHEET_ROWS = 1_048_576


def choose_sheet(
    sheets: dict[str, list[Row]], fits: Callable[[Sequence[Row]], bool], what: str, file: str
) -> str | None:
    """Return the name of the one sheet that fits, if there is one."""
    found = [name for name, rows in sheets.items() if fits(rows)]
    if len(found) > 1:
        raise InputError(
            f"{file}: the sheets {listing(found)} could each hold the {what}; choose with --sheet"
        )
    return next(iter(found), None)


def read_workbook(data: bytes, file: str, sheet: str | None) -> dict[str, list[Row]]:
    """Return the rows of each sheet that has any, or of the one that is named."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{file}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
                )
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that we do not read
            sheets = _read_sheets(data, file, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{file}: not a readable .xlsx workbook: {str(error).partition(chr(10))[0]}"
        ) from error
    return {name: rows for name, rows in sheets.items() if rows}


def _read_sheets(data: bytes, file: str, wanted: str | None) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    names = [sheet.title for sheet in values.worksheets]
    if wanted is not None and wanted not in names:
        raise InputError(f"{file}: {unknown('sheet', wanted, names)}")
    sheets = {}
    for name in names if wanted is None else [wanted]:
        rows = []
        for number, pair in enumerate(zip(_rows(values[name]), _rows(formulas[name]), strict=True), 1):
            cells = [_cell(value, formula) for value, formula in zip(*pair, strict=True)][:MAX_COLUMNS]
            if any(cell != "" for cell in cells):
                rows.append(Row(f"{file}: sheet {name}, row {number}", cells))
        sheets[name] = rows
    return sheets


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some writers state a wrong size
    return islice(sheet.iter_rows(values_only=True), _MOST_SHEET_ROWS)


def _cell(value: Any, formula: Any) -> Cell:
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return "" if formula is None else str(formula)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return unicodedata.normalize("NFC", str(value)).strip()
