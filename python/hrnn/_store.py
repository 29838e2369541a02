"""An open store."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _events, _native
from ._arguments import Ids, Keys, Labels, Progress, WriteSettings, whole
from ._attributes import Attributes
from ._batch import Batch
from ._changes import Changes
from ._filter import Distances, Filters, Ks, Where
from ._reader import Reader
from ._snapshot import Snapshot
from ._stats import Stats
from ._verify import Verification, verify

if TYPE_CHECKING:
    from typing import Self


class Store(Reader):
    """An open store, from `pack`, `create` or `open`. Threads can share it.

    A reader can be pickled. The copy opens the store anew, and so does a handle in a forked
    child, where it only reads.
    """

    _native: _native.Store

    def __init__(self, path: Path, threads: int, writing: WriteSettings | None) -> None:
        self._path, self._threads = path, threads
        self._native = _native.Store(path, threads, writing)

    @property
    def path(self) -> Path:
        """The store's directory."""
        return self._path

    def snapshot(self) -> Snapshot:
        """Hold the present state, so that several calls agree whatever is written meanwhile."""
        return Snapshot(self._path, self._native.snapshot())

    def insert(
        self,
        vectors: ArrayLike,
        ids: Ids | None = None,
        labels: Labels | None = None,
        *,
        attributes: Attributes = None,
        filters: Filters | None = None,
        k: Ks | None = None,
        within: Distances | None = None,
        replace: bool = False,
        audience: bool = False,
        progress: Progress | None = None,
    ) -> NDArray[np.uint64]:
        """Add a vector or a matrix, whole or not at all, and return the ids once it is durable.

        Without `ids`, they go on from the highest ever used. With `replace`, a vector takes the
        place of the one with its id, or with its label if there are no `ids`.
        With `audience`, the vectors are members, and may have the `filters`, `k` and `within` that
        `pack` describes. One without an id that is stored already, label and all, is passed over.

        A new vector needs each of those and each of the `attributes` that its set was packed with,
        if only as None, or `[None]` for a member's search. A replaced one keeps what is not given.
        """
        batch = Batch().insert(
            vectors,
            ids,
            labels,
            attributes=attributes,
            filters=filters,
            k=k,
            within=within,
            replace=replace,
            audience=audience,
        )
        return self.write(batch, progress=progress)

    def delete(
        self,
        ids: Keys | None = None,
        *,
        where: Where | None = None,
        audience: bool = False,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Remove the vectors, or members, with these `ids`, or all that pass the filter `where`.

        Whole numbers are ids, and texts are labels. A label that was stored with several vectors,
        as "doc" with "doc #2", names them all. If one is not stored, nothing is removed, unless
        `missing_ok`.
        """
        batch = Batch(missing_ok=missing_ok).delete(ids, where=where, audience=audience)
        self.write(batch, progress=progress)

    def update(
        self,
        ids: Keys,
        attributes: Attributes = None,
        *,
        filters: Filters | None = None,
        k: Ks | None = None,
        within: Distances | None = None,
        audience: bool = False,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Change attributes, or members' searches, without giving the vectors again.

        What is not given stays. To take a filter, a `k` or a `within` away, give a list with None.
        """
        batch = Batch(missing_ok=missing_ok)
        batch.update(ids, attributes, filters=filters, k=k, within=within, audience=audience)
        self.write(batch, progress=progress)

    def exclude(
        self,
        members: Keys,
        items: Keys,
        *,
        undo: bool = False,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Make each of `members` never rank the item in the same place, or with `undo` again.

        Either may be a single id or label, which goes with each of the others. A pair outlives a
        replace of its member or its item, and goes when either is deleted.
        """
        batch = Batch(missing_ok=missing_ok).exclude(members, items, undo=undo)
        self.write(batch, progress=progress)

    def write(self, batch: Batch, *, progress: Progress | None = None) -> NDArray[np.uint64]:
        """Apply a batch, and return the ids of its vectors, in its order, once it is durable."""
        given = self._native.write(batch._shaped_for(self), progress)
        self._follow_compaction()
        return given

    def write_with_changes(
        self, batch: Batch, k: int, *, dry_run: bool = False, progress: Progress | None = None
    ) -> Changes:
        """Apply a batch, and say how it has altered each member's `k` nearest items.

        A program that applies the changes of every write to its own copy of `results(k)` never
        differs from the store. With `dry_run` it gives the same and changes nothing.
        """
        k, gathered = whole("k", k, low=1), batch._shaped_for(self)
        changes = Changes(self._native.write_with_changes(gathered, k, bool(dry_run), progress))
        self._follow_compaction()
        return changes

    def _follow_compaction(self) -> None:
        if self._native.is_compacting():
            _events.follow(self)

    def compact(self, *, progress: Progress | None = None) -> None:
        """Build the changes into a fresh segment. Other threads can query and write meanwhile."""
        self._native.compact(progress)

    def stats(self) -> Stats:
        """Count what this handle has done since it was opened."""
        return Stats(**self._native.stats())

    def refresh(self) -> bool:
        """Bring a reader up to the latest write, and say whether there was anything new."""
        return self._native.refresh()

    def verify(self, *, deep: bool = False, progress: Progress | None = None) -> Verification:
        """Run `hrnn.verify` on this store's files."""
        return verify(self._path, deep=deep, threads=self._threads or None, progress=progress)

    def close(self) -> None:
        """Wait for a running compaction, which Ctrl-C cancels, and let another writer in."""
        self._native.close()
        _events.forget(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[type[Store], tuple[Path, int, None]]:
        if self._native.is_writable():
            raise TypeError("a writable store cannot be pickled: pass hrnn.open(store.path)")
        return Store, (self._path, self._threads, None)

    def __repr__(self) -> str:
        mode = "writable" if self._native.is_writable() else "read-only"
        return f"<hrnn.Store {str(self._path)!r}, {mode}>"
