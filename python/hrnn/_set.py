"""Looks things up among the items of a store, or among its members."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import _arguments
from ._arguments import Ids, Progress, whole
from ._native import Reader as NativeReader
from ._native import Set as NativeSet
from ._results import Result

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Set:
    """The items or the members. Each call reads one state of the store."""

    _native: NativeReader
    _is_audience = False

    def ids(self) -> NDArray[np.uint64]:
        """Every id, ascending. This is the order of `counts`, `radii` and `graph`."""
        return self._set.ids()

    def vectors(self, ids: Ids | None = None) -> NDArray[np.float32]:
        """Copy the vector with one id, or a matrix of those with several. The default is all."""
        values, dimension = self._set.vectors(None if ids is None else _arguments.id_array(ids))
        is_one = ids is not None and _arguments.is_one(ids)
        return values if is_one else values.reshape(-1, dimension)

    def labels(self, ids: Ids | None = None) -> list[str | None]:
        """The label of each of `ids`, or None where it has none. The default is all."""
        return self._set.labels(None if ids is None else _arguments.id_array(ids))

    def id_of(self, label: str) -> int | None:
        """The id of the vector with this label, if there is one."""
        return self._set.id_of(label)

    def radii(self, k: int, *, progress: Progress | None = None) -> NDArray[np.float64]:
        """Each vector's distance to its `k`-th nearest other, or infinity if it has too few.

        In a store with an audience, only `audience` has radii: they reach to items.
        """
        return self._set.radii(whole("k", k, low=1), progress)

    def __len__(self) -> int:
        return self._set.count()

    def __contains__(self, name: object) -> bool:
        if isinstance(name, str):
            return self.id_of(name) is not None
        is_id = isinstance(name, int | np.integer) and 0 <= name <= _arguments.MAX_WHOLE
        return bool(is_id) and self._set.contains(whole("an id", name))

    @property
    def _set(self) -> NativeSet:
        return self._native.set(self._is_audience)


class Audience(Set):
    """The members of a store or a snapshot: the users or searches that rank its items.

    They have ids and labels of their own. In a store that was packed without an audience, the
    items are the members too, and each leaves itself out.
    """

    _is_audience = True

    def __init__(self, native: NativeReader) -> None:
        self._native = native

    def nearest_items(self, name: int | str, k: int, *, exact: bool = False) -> Result:
        """Find the `k` items that are nearest to the member with this id or label."""
        search = _arguments.search(False, k, None, exact, None)
        return Result(*self._native.search_stored(_arguments.key(name), True, search, None)[1:])

    def graph(self, k: int, *, progress: Progress | None = None) -> csr_matrix:
        """The distances from each member to its `k` nearest items, as a SciPy matrix.

        It has a row for each member and a column for each item, both in order of id.
        """
        from scipy.sparse import csr_matrix

        distances, neighbours, starts, items = self._set.graph(whole("k", k, low=1), progress)
        return csr_matrix((distances, neighbours, starts), shape=(len(starts) - 1, items))
