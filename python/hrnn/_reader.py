"""The methods that a store and a snapshot share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native
from ._arguments import Ids, PathLike, Progress, Search, whole
from ._results import Result, Results

if TYPE_CHECKING:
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


class Reader:
    """Each call reads one state of a store."""

    _native: _native.Reader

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
            progress: Is called for a matrix, and for the long stages of an exact query.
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

    def query_stored(
        self, name: int | str, k: int, *, exact: bool = False, progress: Progress | None = None
    ) -> Result:
        """Find the others that count the vector with this id or label among their `k` nearest."""
        return self._search_stored(name, _arguments.search(True, k, None, exact, None), progress)

    def nearest_stored(self, name: int | str, k: int, *, exact: bool = False) -> Result:
        """Find the `k` others that are nearest to the vector with this id or label."""
        return self._search_stored(name, _arguments.search(False, k, None, exact, None), None)

    def ids(self) -> NDArray[np.uint64]:
        """Every id, ascending. This is the order of `counts`, `radii` and `graph`."""
        return self._native.ids()

    def vectors(self, ids: Ids | None = None) -> NDArray[np.float32]:
        """Copy the vector with one id, or a matrix of those with several. The default is all."""
        values, dimension = self._native.vectors(None if ids is None else _arguments.id_array(ids))
        is_one = ids is not None and _arguments.is_one(ids)
        return values if is_one else values.reshape(-1, dimension)

    def labels(self, ids: Ids | None = None) -> list[str | None]:
        """The label of each of `ids`, or None where it has none. The default is all."""
        return self._native.labels(None if ids is None else _arguments.id_array(ids))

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

    def backup(self, path: PathLike, *, progress: Progress | None = None) -> None:
        """Write a checked, consistent copy to a new directory."""
        self._native.backup(_arguments.absolute(path), progress)

    def __len__(self) -> int:
        return self.info().vectors

    def __contains__(self, name: object) -> bool:
        if isinstance(name, str):
            return self.id_of(name) is not None
        is_id = isinstance(name, int | np.integer) and 0 <= name <= _arguments.MAX_WHOLE
        return bool(is_id) and self._native.contains(whole("an id", name))

    def _search(self, q: ArrayLike, search: Search, progress: Progress | None) -> Result | Results:
        values = _arguments.floats(q)
        if values.ndim == 1:
            return Result(*self._native.search_one(values, search, progress)[1:])
        found = self._native.search(_arguments.Rows(values), search, progress)
        return Results(found[0], Result(*found[1:]))

    def _search_stored(self, name: int | str, search: Search, progress: Progress | None) -> Result:
        key = name if isinstance(name, str) else whole("the id", name)
        return Result(*self._native.search_stored(key, search, progress)[1:])
