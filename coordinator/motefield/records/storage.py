"""What run records and sweeps share on disk: a versioned head, lines of JSON that survive a kill, and CSV."""

import codecs
import csv
import io
import os
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import orjson
from pydantic import ValidationError

from motefield.common.files import write_atomically
from motefield_protocol.errors import InputError, RunError
from motefield_protocol.messages import PROTOCOL_VERSION

FORMAT_VERSION = 1
RUN_HEAD, SWEEP_HEAD = "record.json", "sweep.json"
_LINE_ENDS = (b"\n", b"\r")
_FORMULA_STARTS = ("=", "+", "-", "@")


def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("motefield", "numpy", "scipy", "highspy")}
    system = f"{platform.system()} {platform.machine()}"
    return libraries | {
        "protocol": str(PROTOCOL_VERSION),
        "python": platform.python_version(),
        "system": system,
    }


def new_head(**content: Any) -> dict[str, Any]:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    return {"version": FORMAT_VERSION, "started": started, "versions": software_versions(), **content}


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "is a file; name a folder" if folder.is_file() else f"cannot be made: {error.strerror}"
        raise InputError(f"{folder}: {cause}") from None


def taken_name(folder: Path, names: Iterable[str]) -> str | None:
    return next((name for name in (RUN_HEAD, SWEEP_HEAD, *names) if os.path.lexists(folder / name)), None)


def check_unused(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that has a record, a sweep, or anything with one of these names."""
    if name := taken_name(folder, names):
        held = {RUN_HEAD: "a run's record", SWEEP_HEAD: "a sweep"}.get(name, name)
        raise InputError(f"{folder}: already holds {held}, which is never overwritten; name another folder")


def indented(data: Mapping[str, Any]) -> bytes:
    return orjson.dumps(data, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    write_atomically(path, indented(data))


def append_line(file: BinaryIO, data: Mapping[str, Any]) -> int:
    """Hand one line to the operating system at once, and return its length."""
    line = orjson.dumps(data, option=orjson.OPT_APPEND_NEWLINE)
    try:
        rest = memoryview(line)
        while rest:  # the file is unbuffered, so a write may be short
            rest = rest[file.write(rest) :]
    except OSError as error:
        raise RunError(f"{file.name}: cannot be written: {error.strerror}") from None
    return len(line)


@contextmanager
def reading(place: Path | str) -> Iterator[None]:
    """Turn whatever a damaged file causes into an error that names it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot be read: {error.strerror}") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{place}: is damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except KeyError as error:
        raise InputError(f"{place}: is damaged: {error} is missing") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{place}: is damaged: {error}") from None


def parse_object(text: bytes) -> dict[str, Any]:
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError("it was saved as UTF-16; save it as UTF-8")
    data = orjson.loads(text.removeprefix(codecs.BOM_UTF8))
    if not isinstance(data, dict):
        raise ValueError("expected a JSON object")
    return data


def migrated_parameters(algorithm: str, stored: dict[str, Any]) -> dict[str, Any]:
    """A `subgradient` that was stored without a form is from when it had only the textbook one."""
    return stored | {"form": "textbook"} if algorithm == "subgradient" and "form" not in stored else stored


def read_head(folder: Path, name: str) -> dict[str, Any]:
    path = folder / name
    if not folder.is_dir():
        raise InputError(f"{folder}: {'is a file; name its folder' if folder.exists() else 'no such folder'}")
    if not path.exists():
        if (folder / SWEEP_HEAD).exists():
            raise InputError(f"{folder}: holds a sweep, not the record of one run")
        if (folder / RUN_HEAD).exists():
            raise InputError(f"{folder}: holds the record of one run, not a sweep")
        raise InputError(
            f"{folder}: has no {RUN_HEAD} or {SWEEP_HEAD}; `run` and `sweep` write them to --out"
        )
    with reading(path):
        head = parse_object(path.read_bytes())
        if (found := head["version"]) != FORMAT_VERSION:
            raise InputError(f"{path}: this Motefield reads version {FORMAT_VERSION}, not {found!r}")
    return head


def whole_lines(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield each line with its place, except a last one that a kill has torn."""
    if not path.exists():
        return
    with reading(path), path.open("rb") as file:
        lines = (line for piece in file for line in piece.splitlines(keepends=True))  # a lone CR ends one too
        for number, line in enumerate(lines, 1):
            if line.removeprefix(codecs.BOM_UTF8).strip() and not _is_torn(line):
                yield f"{path}:{number}", line


def mend_last_line(file: BinaryIO) -> None:
    """Make a file of lines fit to be appended to."""
    file.seek(0)
    content = file.read()
    if last := content[max(map(content.rfind, _LINE_ENDS)) + 1 :]:
        if _is_torn(last):
            file.truncate(len(content) - len(last))
        else:
            file.write(b"\n")


def _is_torn(line: bytes) -> bool:
    """An editor may drop a file's last newline too, but then the line is still a whole object."""
    if line.endswith(_LINE_ENDS):
        return False
    try:
        parse_object(line)
    except ValueError:
        return True
    return False


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Path:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    text = buffer.getvalue()
    # Excel needs a byte-order mark to read UTF-8, but it trips other readers; so only where it matters.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
    return path


def _cell(value: Any) -> Any:
    """Put an apostrophe before text that could be a formula, or that has one, so that it can be undone."""
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("'", "\t", "\r"))
    ):
        return f"'{value}"
    return value
