"""Load code from flash when it is called, and drop it again if the heap runs short.

`motefield firmware` puts most functions into pages, of a few functions each. With room to spare a page is
loaded once. A board with less loads pages over and over, and is slower, but computes the same.
"""

import io
import struct
import sys
from typing import Any

_heap: Any = __import__("gc")
_RESERVE = (_heap.mem_free() + _heap.mem_alloc()) // 4
_ALWAYS_KEPT = 3
_pages: dict[int, list[Any]] = {}


class _Shelf:
    """A file system whose one file is the page that is wanted, since only `import` loads compiled code."""

    def __init__(self) -> None:
        self.page = 0
        self._file: Any = None

    def mount(self, *options: bool) -> None:
        self._file = open("pages.bin", "rb")  # noqa: SIM115 - it stays open

    def stat(self, path: str) -> tuple[int, ...]:
        if path != "/page.mpy":
            raise OSError(2)
        return (0x8000,) * 10

    def open(self, path: str, mode: str) -> io.BytesIO:
        self._file.seek(4 * self.page)
        start, end = struct.unpack("<II", self._file.read(8))
        self._file.seek(start)
        return io.BytesIO(self._file.read(end - start))


_shelf = _Shelf()


def paged(page: int, number: int) -> Any:
    if page not in _pages:
        if len(_pages) >= _ALWAYS_KEPT:
            make_room(0)
        try:
            _load(page)
        except MemoryError:
            drop_pages()
            _load(page)
    return _pages[page][number]


def _load(page: int) -> None:
    if "/pages" not in sys.path:
        __import__("vfs").mount(_shelf, "/pages")
        sys.path.insert(0, "/pages")
    _shelf.page = page
    sys.modules.pop("page", None)  # another may be half loaded, and have imported what calls this one
    loaded = __import__("page")
    _pages[page] = loaded.FUNCTIONS
    sys.modules.pop("page", None)
    del loaded.FUNCTIONS, loaded.F  # so that a function in use keeps no other alive


def make_room(size: int) -> None:
    """Drop the pages unless so many bytes are free beyond the reserve."""
    if _heap.mem_free() < _RESERVE + size:
        drop_pages()


def drop_pages() -> None:
    _pages.clear()
    _heap.collect()
