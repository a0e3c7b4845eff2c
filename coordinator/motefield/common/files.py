"""Write files without ever leaving half of one."""

import os
from pathlib import Path

from motefield_protocol.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    try:
        if path.exists() and not path.is_file():  # a device or pipe must be written to, not replaced
            path.write_bytes(content)
            return
        target = path.resolve()
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def check_writable(path: Path, *, source: Path | None = None) -> None:
    """Refuse an output path now, rather than after the work whose result would be lost."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if source and os.path.isfile(source) and path.exists() and path.samefile(source):
        raise InputError(f"{path}: is the file that is read, and would be lost; write elsewhere")
