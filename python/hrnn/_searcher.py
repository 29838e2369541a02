"""Hands a query's arguments to the native module, and wraps its answers."""

from __future__ import annotations

from numpy.typing import ArrayLike

from . import _arguments, _attributes, _columns, _filter
from ._arguments import Progress, Search
from ._attributes import Attributes
from ._errors import InputError
from ._results import Result, Results
from ._set import Set


class Searcher(Set):
    def _coordinates(self, is_audience: bool = False) -> list[str]:
        """The names of a set's coordinates, or else of the other's, since they are the same axes."""
        return self._native.coordinates(is_audience) or self._native.coordinates(not is_audience)

    def _search(
        self, q: ArrayLike, attributes: Attributes, search: Search, progress: Progress | None
    ) -> Result | Results:
        values = _arguments.floats(q)
        if names := _columns.names_of(q, values):
            values = _columns.aligned(values, names, self._coordinates())
        if values.ndim == 1:
            if table := _attributes.table(attributes, 1, is_one=True):
                if any(len(column) != 1 for column in table.values()):
                    raise InputError("one vector needs one value for each attribute")
                search = search._replace(attributes=[(name, own) for name, [own] in table.items()])
            return Result(*self._native.search_one(values, search, progress)[1:])
        table = _attributes.table(attributes, len(values))
        rows = _arguments.Rows(values, columns=_filter.columns(len(values), table))
        found = self._native.search(rows, search, progress)
        return Results(found[0], Result(*found[1:]))
