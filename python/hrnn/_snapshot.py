"""One unchanging state of a store."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from ._native import Snapshot as NativeSnapshot
from ._reader import Reader

if TYPE_CHECKING:
    from typing import Self


class Snapshot(Reader):
    """A store as it was at one moment, from `Store.snapshot`. Threads can share it.

    It is cheap to take, and outlives its store. Until it is closed, the files that it reads keep
    their room on disk, even after a compaction has replaced them.

    It belongs to one process: it cannot be pickled, and in a forked child it is closed.
    """

    _native: NativeSnapshot

    def __init__(self, path: Path, native: NativeSnapshot) -> None:
        self._path, self._native = path, native

    def close(self) -> None:
        """Let go of the files, once the calls that are running have ended."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a snapshot cannot be pickled: back it up, and pass hrnn.open of the copy")

    def __repr__(self) -> str:
        return f"<hrnn.Snapshot of {str(self._path)!r}>"
