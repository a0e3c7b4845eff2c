"""A project's folder. Writing it again never overwrites what the user has put there."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from motefield_protocol.errors import InputError, listing

_MANIFEST = "secrets/written.json"
"""Each written file's digest. It is among the secrets, so a copy that lacks them is not given new ones."""


class ProjectFolder:
    """A new or empty folder; or, if `renewable`, one that was written as renewable before."""

    def __init__(self, path: Path, *, renewable: bool) -> None:
        self.path = path
        self._renewable = renewable
        self._written: dict[str, str] = {}
        with self._reporting("read"):
            if not path.exists() or (path.is_dir() and not any(path.iterdir())):
                return
            if not (path / _MANIFEST).is_file():
                raise InputError(f"{path}: is in use, and is never overwritten; name a new or empty folder")
        if not renewable:
            raise InputError(f"{path}: is in use by a project with TLS; give --tls, or name another folder")
        self._written = self._manifest()

    def read(self, name: str) -> bytes | None:
        with self._reporting("read"):
            return (self.path / name).read_bytes() if (self.path / name).exists() else None

    def write(
        self, files: Mapping[str, str | bytes], credentials: Mapping[str, bytes], *, private: Collection[str]
    ) -> None:
        """`credentials` were made from those in the folder, so an edit to them has been taken up already.

        The `private` files are those that no container needs.
        """
        contents = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
        if edited := [name for name, new in contents.items() if self._is_edited(name, new)]:
            raise InputError(
                f"{self.path}: your changes to {listing(edited)} would be lost; move them out of the folder"
            )
        contents |= credentials
        with self._reporting("written"):
            # The containers' user must be able to read what is mounted, so the folder guards the secrets.
            (self.path / "secrets").mkdir(mode=0o700, parents=True, exist_ok=True)
            (self.path / "secrets").chmod(0o700)
            for name in self._written.keys() - contents.keys():
                if not self._is_edited(name):
                    (self.path / name).unlink(missing_ok=True)
            for name, content in contents.items():
                self._put(name, content, private=name in private)
            if self._renewable:
                digests = {name: _digest(content) for name, content in contents.items()}
                self._put(_MANIFEST, json.dumps(digests, indent=1).encode(), private=True)

    def _put(self, name: str, content: bytes, *, private: bool) -> None:
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.read(name) != content:  # so that a full disk cannot cost the CA its key
            path.write_bytes(content)
        path.chmod(0o600 if private else 0o644)
        if path.parent not in (self.path, self.path / "secrets"):
            path.parent.chmod(0o700 if private else 0o755)

    def _is_edited(self, name: str, new: bytes | None = None) -> bool:
        found = self.read(name)
        return found is not None and found != new and _digest(found) != self._written.get(name)

    def _manifest(self) -> dict[str, str]:
        try:
            written = dict(json.loads(self.read(_MANIFEST) or b""))
            if any(Path(name).anchor or ".." in Path(name).parts for name in written):
                raise ValueError(written)
        except (ValueError, TypeError):
            raise InputError(f"{self.path / _MANIFEST}: is damaged; restore it from a backup") from None
        return written

    @contextmanager
    def _reporting(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{error.filename or self.path}: cannot be {verb}: {error.strerror}") from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
