"""Changes that are applied as one."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _attributes, _columns, _exclusions, _filter, _native
from ._arguments import Ids, Keys, Labels, Rows
from ._attributes import Attributes
from ._errors import InputError
from ._exclusions import Found
from ._filter import Distances, Filters, Ks, Where
from ._reader import Reader

if TYPE_CHECKING:
    from typing import Self


class Put(NamedTuple):
    rows: Rows
    may_replace: bool
    is_audience: bool


class Delete(NamedTuple):
    which: Found | _native.Filter
    is_audience: bool


class Update(NamedTuple):
    keys: Found
    columns: _native.Columns
    is_audience: bool


class Exclusion(NamedTuple):
    members: Found
    items: Found
    is_undone: bool


class Gathered(NamedTuple):
    puts: list[Put]
    deletes: list[Delete]
    updates: list[Update]
    exclusions: list[Exclusion]
    missing_ok: bool
    exact: bool
    compact: bool


class Batch:
    """Changes to items and members, which `Store.write` applies whole or not at all.

    Whatever the order of the calls, deletes come first, then inserts, then updates and exclusions.
    A delete by `where` spares the vectors that the batch replaces, which so stay excluded.
    Each call returns this batch. Arrays of vectors are not copied, and must not change until it is
    written. With `missing_ok`, an id or a label that is not stored is passed over.

    With `exact`, the write compares its vectors with every stored one, and so misses no member.
    With `compact`, it builds a fresh segment, and its changes include those of the compaction.
    """

    def __init__(
        self, *, missing_ok: bool = False, exact: bool = False, compact: bool = False
    ) -> None:
        self._gathered = Gathered([], [], [], [], bool(missing_ok), bool(exact), bool(compact))
        # Whether each set that was named by numbers, which may be its labels, is the audience.
        self._numbered: set[bool] = set()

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
    ) -> Self:
        """Add what `Store.insert` would."""
        values = _arguments.floats(vectors)
        # An empty list has no dimension until it meets a store.
        matrix = values if values.shape == (0,) else np.atleast_2d(values)
        table = _attributes.table(attributes, len(matrix), is_one=matrix.ndim > values.ndim)
        if replace:
            _attributes.check_same_fields(attributes)
        rows = _arguments.rows(matrix, ids, labels)._replace(
            coordinates=_columns.names_of(vectors, values),
            columns=_filter.columns(len(matrix), table, filters, k, within),
        )
        self._gathered.puts.append(Put(rows, bool(replace), bool(audience)))
        return self

    def delete(
        self, ids: Keys | None = None, *, where: Where | None = None, audience: bool = False
    ) -> Self:
        """Remove what `Store.delete` would."""
        if (ids is None) == (where is None):
            raise InputError("a delete needs either ids or where")
        which = self._keys(ids, audience) if where is None else _filter.native(where)
        self._gathered.deletes.append(Delete(which, bool(audience)))
        return self

    def update(
        self,
        ids: Keys,
        attributes: Attributes = None,
        *,
        filters: Filters | None = None,
        k: Ks | None = None,
        within: Distances | None = None,
        audience: bool = False,
    ) -> Self:
        """Change what `Store.update` would."""
        if isinstance(ids, set | frozenset):
            raise InputError("ids must be in the order of the values, and a set has none")
        if all(given is None for given in (attributes, filters, k, within)):
            raise InputError("an update needs something to change: to remove a filter, give [None]")
        keys = self._keys(ids, audience)
        table = _attributes.table(attributes, len(keys), _arguments.is_one(ids))
        _attributes.check_same_fields(attributes)
        columns = _filter.columns(len(keys), table, filters, k, within)
        self._gathered.updates.append(Update(keys, columns, bool(audience)))
        return self

    def exclude(self, members: Keys, items: Keys, *, undo: bool = False) -> Self:
        """Exclude what `Store.exclude` would."""
        found = _exclusions.paired(members, items)
        self._note_numbers(members, found[0], audience=True)
        self._note_numbers(items, found[1], audience=False)
        self._gathered.exclusions.append(Exclusion(*found, bool(undo)))
        return self

    def _keys(self, names: Keys | None, audience: bool) -> Found:
        found = _arguments.keys(names)
        self._note_numbers(names, found, audience)
        return found

    def _note_numbers(self, names: Keys | None, found: Found, audience: bool) -> None:
        if len(found) and _arguments.may_be_labels(names, found):
            self._numbered.add(bool(audience))

    def _shaped_for(self, store: Reader) -> Gathered:
        for is_audience in self._numbered:
            store._check_numbers(is_audience)
        first_names: list[str] = []

        def shaped(put: Put) -> Put:
            values, names = put.rows.values, put.rows.coordinates
            if values.ndim == 1:
                values = np.empty((0, store.dimension), np.float32)
            elif names:
                stored = store._coordinates(put.is_audience) or first_names
                if stored or len(store) + len(store.audience) > 0:
                    values, names = _columns.aligned(values, names, stored), None
                else:
                    # An empty store takes the names of its first frame.
                    first_names.extend(names)
            return put._replace(rows=put.rows._replace(values=values, coordinates=names))

        return self._gathered._replace(puts=[shaped(put) for put in self._gathered.puts])
