"""Looks things up among the items of a store, or among its members."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _attributes, _filter
from ._arguments import Ids, Keys, Progress, Search, whole
from ._attributes import TYPES
from ._errors import InputError, NotFoundError
from ._filter import Filter, SavedSearch, Where
from ._native import Reader as NativeReader
from ._native import Set as NativeSet
from ._results import Result, Results

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Set:
    """The items or the members. Each call reads one state of the store."""

    _native: NativeReader
    _is_audience = False

    def ids(self, *, where: Where | None = None) -> NDArray[np.uint64]:
        """Every id, or those whose attributes pass the filter `where`.

        They ascend, which is the order of `counts`, `radii` and `graph`.
        """
        return self._set.ids() if where is None else self._set.ids_where(_filter.native(where))

    def vectors(self, ids: Ids | None = None) -> NDArray[np.float32]:
        """Copy the vector with one id, or a matrix of those with several. The default is all."""
        values, dimension = self._set.vectors(None if ids is None else _arguments.id_array(ids))
        is_one = ids is not None and _arguments.is_one(ids)
        return values if is_one else values.reshape(-1, dimension)

    def labels(self, ids: Ids | None = None) -> list[str | None]:
        """The label of each of `ids`, or None where it has none. The default is all."""
        return self._set.labels(None if ids is None else _arguments.id_array(ids))

    def attributes(self, ids: Ids | None = None) -> dict[str, Any]:
        """Each attribute's value for one id, or a list of those for several. The default is all.

        `pandas.DataFrame` takes the lists as they are.
        """
        found = self._set.attributes(None if ids is None else _arguments.id_array(ids))
        table = {name: _attributes.shown(values, TYPES[kind]) for name, kind, values in found}
        is_one = ids is not None and _arguments.is_one(ids)
        return {name: values[0] for name, values in table.items()} if is_one else table

    def attribute_types(self) -> dict[str, str]:
        """The type of each attribute, by its name."""
        found = self._set.attributes(np.empty(0, np.uint64))
        return {name: TYPES[kind] for name, kind, _ in found}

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

    def _check_numbers(self, is_audience: bool) -> None:
        if self._native.has_number_keys(is_audience):
            raise InputError(
                "this store's keys are text, and some are numbers, so a number may be either: "
                "pass str for keys, or an array of numpy.uint64 for the store's own ids"
            )

    def _asked(
        self,
        is_reverse: bool,
        k: int,
        recall: float | None,
        exact: bool,
        among: Keys | None,
        **options: Any,
    ) -> Search:
        """A query's arguments. Numbers in `among` that may be labels of its answers are refused."""
        search = _arguments.search(is_reverse, k, recall, exact, among, **options)
        if _arguments.may_be_labels(among, search.among):
            self._check_numbers(is_audience=is_reverse)
        return search

    def _search_stored(self, names: Any, search: Search, progress: Progress | None) -> Any:
        """A `Result` for one key of this set, and `Results` for several."""
        if _arguments.is_one(names):
            key = _arguments.key(names)
            return Result(*self._native.search_stored(key, self._is_audience, search, progress)[1:])
        if isinstance(names, set | frozenset):
            raise InputError("results are in the order of the keys, and a set has none")
        keys = _arguments.keys(names)
        if len(keys) and _arguments.may_be_labels(names, keys):
            self._check_numbers(self._is_audience)
        found = self._native.search_stored_batch(keys, self._is_audience, search, progress)
        return Results(found[0], Result(*found[1:]), keys.copy())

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

    def search(self, name: int | str) -> SavedSearch:
        """The filter, the limits and the exclusions of the member with this id or label."""
        if (member := self.id_of(name) if isinstance(name, str) else name) is None:
            raise NotFoundError(f"no member has the label {name!r}")
        native, k, within, excluded = self._set.search(whole("the id", member))
        own = None if native is None else Filter._of(native)
        return SavedSearch(filter=own, k=k, within=within, excluded=excluded)

    def nearest_items(
        self,
        name: Keys,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        within: float | None = None,
        among: Keys | None = None,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Find the results of the member with this id or label: its `k` nearest eligible items.

        Several keys give `Results`. The other arguments are those of `Store.nearest`.
        """
        search = self._asked(
            False, k, recall, exact, among, missing_ok=missing_ok, where=where, within=within
        )
        return self._search_stored(name, search, progress)

    def graph(self, k: int, *, progress: Progress | None = None) -> csr_matrix:
        """The distances from each member to its `k` nearest items, as a SciPy matrix.

        It has a row for each member and a column for each item, both in order of id.
        """
        from scipy.sparse import csr_matrix

        distances, neighbours, starts, items = self._set.graph(whole("k", k, low=1), progress)
        return csr_matrix((distances, neighbours, starts), shape=(len(starts) - 1, items))
