"""Changes that are applied as one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _columns
from ._arguments import Delete, Ids, Keys, Labels, Put
from ._reader import Reader

if TYPE_CHECKING:
    from typing import Self


class Batch:
    """Inserts and deletes of items and members, which `Store.write` applies whole or not at all.

    Deletes come first, whatever the order of the calls. Arrays are not copied, and must not change
    until the batch is written.
    """

    def __init__(self) -> None:
        self._puts: list[Put] = []
        self._deletes: list[Delete] = []

    def insert(
        self,
        vectors: ArrayLike,
        ids: Ids | None = None,
        labels: Labels | None = None,
        *,
        replace: bool = False,
        audience: bool = False,
    ) -> Self:
        """Add what `Store.insert` would, and return this batch."""
        values = _arguments.floats(vectors)
        # An empty list has no dimension until it meets a store.
        rows = _arguments.rows(
            values if values.shape == (0,) else np.atleast_2d(values), ids, labels
        )
        rows = rows._replace(coordinates=_columns.names_of(vectors, values))
        self._puts.append(Put(rows, bool(replace), bool(audience)))
        return self

    def delete(self, ids: Keys, *, audience: bool = False) -> Self:
        """Remove what `Store.delete` would, and return this batch."""
        keys = _arguments.keys(ids)
        self._deletes.append(Delete(keys, bool(audience), _arguments.may_be_labels(ids, keys)))
        return self

    def _changes(self, store: Reader) -> tuple[list[Put], list[Delete]]:
        for delete in self._deletes:
            if delete.may_be_labels and len(delete.keys):
                store._check_numbers(delete.is_audience)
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

        return [shaped(put) for put in self._puts], self._deletes
