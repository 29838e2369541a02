"""What queries return."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import NDArray

from . import _tables
from ._tables import Column


@dataclass(frozen=True, eq=False)
class Result:
    """The answers of one query: nearest first, and in order of id where distances are equal.

    Those of `best` are in order of rank first. It is also an Arrow table, as `Results` is, without
    the column `query`.
    """

    ids: NDArray[np.uint64]
    distances: NDArray[np.float64]
    """Euclidean, one minus the cosine, or minus the inner product."""
    labels: list[str | None] | None
    """None if the set that answers has no labels."""
    ranks: NDArray[np.int64] | None = None
    """If they were asked for: the place that the query would take in each answer's list, from 1."""

    def __len__(self) -> int:
        return len(self.ids)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return (
            np.array_equal(self.ids, other.ids)
            and np.array_equal(self.distances, other.distances)
            and self.labels == other.labels
            and self._rank_list() == other._rank_list()
        )

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return _tables.stream(self._columns())

    def _repr_html_(self) -> str:
        return _tables.first_rows(f"{len(self):,} answers", self._columns())

    def _columns(self) -> dict[str, Column]:
        names = ("id", "distance", "label", "rank")
        columns: list[Column | None] = [self.ids, self.distances, self.labels, self.ranks]
        return {name: own for name, own in zip(names, columns, strict=True) if own is not None}

    def _rank_list(self) -> list[int] | None:
        return None if self.ranks is None else list(self.ranks)


# It is no `Sequence`, which Polars would take row by row and not as a table.
@dataclass(frozen=True, repr=False, slots=True)
class Results:
    """A `Result` for each of several queries.

    They are views of `answers`, in which query `i` has `offsets[i]` to `offsets[i + 1]`. So
    `numpy.diff(results.offsets)` is the number of answers to each.

    It is also an Arrow table with a row for each answer, which `pyarrow.table` takes. The columns are
    `query`, `id` and `distance`, and `label` and `rank` where the answers have those.
    """

    offsets: NDArray[np.int64]
    answers: Result
    queries: NDArray[np.uint64] | list[str] | None = None
    """The ids or labels of stored queries. Others are known by their position."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Result]:
        return (self[query] for query in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return [self[query] for query in range(len(self))[index]]
        query = range(len(self))[index]
        part, labels = slice(self.offsets[query], self.offsets[query + 1]), self.answers.labels
        return Result(
            self.answers.ids[part],
            self.answers.distances[part],
            None if labels is None else labels[part],
            None if self.answers.ranks is None else self.answers.ranks[part],
        )

    def __eq__(self, other: object) -> bool:
        return (
            list(self) == list(other) if isinstance(other, Results | Sequence) else NotImplemented
        )

    def __repr__(self) -> str:
        return f"<hrnn.Results: {len(self)} queries, {len(self.answers)} answers>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return _tables.stream(self._columns())

    def _repr_html_(self) -> str:
        caption = f"{len(self):,} queries with {len(self.answers):,} answers"
        return _tables.first_rows(caption, self._columns())

    def _columns(self) -> dict[str, Column]:
        places = np.arange(len(self), dtype=np.int64).repeat(np.diff(self.offsets))
        query: Column
        if isinstance(self.queries, list):
            query = [self.queries[place] for place in places]
        else:
            query = places if self.queries is None else self.queries[places]
        return {"query": query, **self.answers._columns()}
