"""What queries return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Result:
    """The answers of one query: nearest first, and in order of id where distances are equal.

    Those of `best` are in order of rank first.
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

    def _rank_list(self) -> list[int] | None:
        return None if self.ranks is None else list(self.ranks)


@dataclass(frozen=True, repr=False, slots=True)
class Results(Sequence[Result]):
    """A `Result` for each of several queries.

    They are views of `answers`, in which query `i` has `offsets[i]` to `offsets[i + 1]`. So
    `numpy.diff(results.offsets)` is the number of answers to each.
    """

    offsets: NDArray[np.int64]
    answers: Result

    def __len__(self) -> int:
        return len(self.offsets) - 1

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
        return list(self) == list(other) if isinstance(other, Sequence) else NotImplemented

    def __repr__(self) -> str:
        return f"<hrnn.Results: {len(self)} queries, {len(self.answers)} answers>"
