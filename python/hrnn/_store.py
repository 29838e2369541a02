"""An open store."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native
from ._arguments import Ids, Labels, PathLike, Progress, Search, WriteSettings, whole
from ._results import Result, Results
from ._verify import Verification, verify

if TYPE_CHECKING:
    from typing import Self

    from scipy.sparse import csr_matrix


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a store holds and how it was built."""

    vectors: int
    labels: int
    """How many of the vectors have a label."""
    dimension: int
    metric: str
    max_k: int
    list_size: int
    exact_radii: bool
    """Whether every radius is known to be the true one."""
    inserted: int
    """Since the last compaction."""
    deleted: int
    """Since the last compaction."""
    generation: int
    """Grows with each compaction."""
    bytes: int


class Store:
    """An open store, from `pack`, `create` or `open`. Threads can share it.

    A reader can be pickled. The copy opens the store anew, and so does a handle in a forked
    child, where it only reads.
    """

    def __init__(self, path: Path, threads: int, writing: WriteSettings | None) -> None:
        self._path, self._threads = path, threads
        self._native = _native.Store(path, threads, writing)

    @property
    def path(self) -> Path:
        """The store's directory."""
        return self._path

    @property
    def dimension(self) -> int:
        """The number of values in each vector."""
        return self.info().dimension

    @property
    def metric(self) -> str:
        """Either "l2" or "cosine"."""
        return self.info().metric

    def info(self) -> Info:
        """Describe the store."""
        return Info(**self._native.info())

    def query(
        self,
        q: ArrayLike,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        among: Ids | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """Find the stored vectors that would count `q` among their `k` nearest.

        One vector gives a `Result`. A matrix gives `Results`, and runs on all threads.

        Args:
            k: From 1 to the store's `max_k`.
            recall: The share of the true answers to find, on average. The default is 0.99.
            exact: Give exactly what brute force gives.
            among: Give only answers with these ids. Radii stay those of the whole store.
        """
        return self._search(q, _arguments.search(True, k, recall, exact, among), progress)

    def nearest(
        self,
        q: ArrayLike,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        among: Ids | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """Find the `k` stored vectors nearest to `q`. The arguments are those of `query`."""
        return self._search(q, _arguments.search(False, k, recall, exact, among), progress)

    def query_stored(self, name: int | str, k: int, *, exact: bool = False) -> Result:
        """Find the others that count the vector with this id or label among their `k` nearest."""
        return self._search_stored(name, _arguments.search(True, k, None, exact, None))

    def nearest_stored(self, name: int | str, k: int, *, exact: bool = False) -> Result:
        """Find the `k` others that are nearest to the vector with this id or label."""
        return self._search_stored(name, _arguments.search(False, k, None, exact, None))

    def ids(self) -> NDArray[np.uint64]:
        """Every id, ascending. This is the order of `counts`, `radii` and `graph`."""
        return self._native.ids()

    def vectors(self, ids: Ids | None = None) -> NDArray[np.float32]:
        """Copy the vector with one id, or a matrix of those with several. The default is all."""
        values = self._native.vectors(self.ids() if ids is None else _arguments.id_array(ids))
        is_one = ids is not None and _arguments.is_one(ids)
        return values if is_one else values.reshape(-1, self.dimension)

    def labels(self, ids: Ids | None = None) -> list[str | None]:
        """The label of each of `ids`, or None where it has none. The default is all."""
        return self._native.labels(self.ids() if ids is None else _arguments.id_array(ids))

    def id_of(self, label: str) -> int | None:
        """The id of the vector with this label, if there is one."""
        return self._native.id_of(label)

    def counts(self, k: int, *, progress: Progress | None = None) -> NDArray[np.int64]:
        """How many others have each vector among their `k` nearest, ties included.

        Hubs have the most, and outliers none.
        """
        return self._native.counts(whole("k", k, low=1), progress)

    def radii(self, k: int, *, progress: Progress | None = None) -> NDArray[np.float64]:
        """Each vector's distance to its `k`-th nearest other, or infinity if it has too few."""
        return self._native.radii(whole("k", k, low=1), progress)

    def graph(
        self, k: int, *, include_self: bool = True, progress: Progress | None = None
    ) -> csr_matrix:
        """The distances from each vector to its `k` nearest others, as a SciPy matrix.

        Each row is in order of distance. With `include_self` it starts with the vector itself, at
        an explicit 0, as scikit-learn needs for `metric="precomputed"` and `n_neighbors <= k`.
        """
        from scipy.sparse import csr_matrix

        distances, neighbours, starts = self._native.graph(whole("k", k, low=1), progress)
        count = len(starts) - 1
        if include_self:
            distances = np.insert(distances, starts[:-1], 0)
            neighbours = np.insert(neighbours, starts[:-1], np.arange(count))
            starts = starts + np.arange(count + 1)
        return csr_matrix((distances, neighbours, starts), shape=(count, count))

    def insert(
        self,
        vectors: ArrayLike,
        ids: Ids | None = None,
        labels: Labels | None = None,
        *,
        replace: bool = False,
        progress: Progress | None = None,
    ) -> NDArray[np.uint64]:
        """Add a vector or a matrix, whole or not at all, and return the ids once it is durable.

        Without `ids`, they go on from the highest ever used. `replace` lets them be stored already.
        """
        values = _arguments.floats(vectors)
        values = (
            values.reshape(0, self.dimension) if values.shape == (0,) else np.atleast_2d(values)
        )
        return self._native.put(_arguments.rows(values, ids, labels), bool(replace), progress)

    def delete(self, ids: Ids, *, progress: Progress | None = None) -> None:
        """Remove these vectors durably: all of them, or none if one is not stored."""
        self._native.delete(_arguments.id_array(ids), progress)

    def compact(self, *, progress: Progress | None = None) -> None:
        """Build the changes into a fresh segment. Other threads can query and write meanwhile."""
        self._native.compact(progress)

    def refresh(self) -> bool:
        """Bring a reader up to the latest write, and say whether there was anything new."""
        return self._native.refresh()

    def verify(self, *, deep: bool = False, progress: Progress | None = None) -> Verification:
        """Run `hrnn.verify` on this store's files."""
        return verify(self._path, deep=deep, threads=self._threads or None, progress=progress)

    def backup(self, path: PathLike, *, progress: Progress | None = None) -> None:
        """Write a checked, consistent copy to a new directory."""
        self._native.backup(_arguments.absolute(path), progress)

    def close(self) -> None:
        """Wait for a running compaction, which Ctrl-C cancels, and let another writer in."""
        self._native.close()

    def __len__(self) -> int:
        return self.info().vectors

    def __contains__(self, name: object) -> bool:
        if isinstance(name, str):
            return self.id_of(name) is not None
        is_id = isinstance(name, int | np.integer) and 0 <= name <= _arguments.MAX_WHOLE
        return bool(is_id) and self._native.contains(whole("an id", name))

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

    def _search(self, q: ArrayLike, search: Search, progress: Progress | None) -> Result | Results:
        values = _arguments.floats(q)
        if values.ndim == 1:
            return Result(*self._native.search_one(values, search)[1:])
        found = self._native.search(_arguments.Rows(values), search, progress)
        return Results(found[0], Result(*found[1:]))

    def _search_stored(self, name: int | str, search: Search) -> Result:
        key = name if isinstance(name, str) else whole("the id", name)
        return Result(*self._native.search_stored(key, search)[1:])
