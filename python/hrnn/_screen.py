"""Tells new items that would reach unusually many members from ordinary ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _attributes, _columns, _filter, _native
from ._arguments import Ids, Progress, id_array
from ._attributes import Attributes


@dataclass(frozen=True, eq=False)
class Screened:
    """What a screen says: a number for one vector, and for a matrix an array with one a row."""

    count: Any
    """The members that would have it among their k nearest items. Repeats count once."""
    percentile: Any
    """The share of the stored items that reach fewer, from 0 to 100."""
    score: Any
    """Its reach against that of the items that it competes with."""
    stands_out: Any
    """Whether it takes over a search, or its count or its score is above the limit for that."""
    takes_over: Any
    """The id of a member whose results its batch takes over, or None. For a matrix it is a list."""


def _screened(columns: tuple[Any, ...], is_one: bool) -> Screened:
    if not is_one:
        return Screened(*columns)
    return Screened(*(np.asarray(column).item() for column in columns))


class Screen:
    """A test for new items, from `Store.screen`. Keep it to screen many.

    It holds the state that it was calibrated on, as a snapshot does, and belongs to one process.
    """

    def __init__(self, native: _native.Screen, coordinates: list[str]) -> None:
        self._native, self._coordinates = native, coordinates

    @property
    def limit(self) -> int:
        """The most members that an item can reach by itself without standing out."""
        return self._native.limit

    @property
    def score_limit(self) -> float:
        """The highest score that does not stand out."""
        return self._native.score_limit

    def check(
        self, vectors: ArrayLike, *, attributes: Attributes = None, progress: Progress | None = None
    ) -> Screened:
        """Screen one vector, or the rows of a matrix as a batch. The store is not changed.

        A row also stands out if it takes over a search together with others of the batch.
        Where members have filters, it needs the `attributes` that a query does.
        """
        values = _arguments.floats(vectors)
        if names := _columns.names_of(vectors, values):
            values = _columns.aligned(values, names, self._coordinates)
        matrix = np.atleast_2d(values)
        table = _attributes.table(attributes, len(matrix), values.ndim == 1)
        rows = _arguments.Rows(matrix, columns=_filter.columns(len(matrix), table))
        return _screened(self._native.check(rows, progress), is_one=values.ndim == 1)

    def check_stored(self, ids: Ids | None = None, *, progress: Progress | None = None) -> Screened:
        """Screen stored items, each as if it were new. The default is all, in order of id.

        Unless they are most of the store, they are also judged as a batch that came last.
        """
        found = self._native.check_stored(None if ids is None else id_array(ids), progress)
        return _screened(found, is_one=ids is not None and _arguments.is_one(ids))

    def __repr__(self) -> str:
        return f"<hrnn.Screen with limits of {self.limit} and {self.score_limit:.3g}>"
