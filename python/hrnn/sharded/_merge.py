"""Filters and merges the results of a batch of queries."""

import numpy as np
from numpy.typing import NDArray

from .._results import Result, Results


def keep(results: Results, is_kept: NDArray[np.bool_]) -> Results:
    places = np.flatnonzero(is_kept)
    return Results(places.searchsorted(results.offsets), _pick(results.answers, places))


def merge(parts: list[Results], by_rank: bool = False) -> Results:
    """Gives each query the answers of all `parts`, in the order that one store would."""
    answers = [part.answers for part in parts]
    ids = np.concatenate([one.ids for one in answers])
    distances = np.concatenate([one.distances for one in answers])
    labels = None
    if any(one.labels is not None for one in answers):
        labels = [label for one in answers for label in one.labels or [None] * len(one)]
    given = [one.ranks for one in answers if one.ranks is not None]
    ranks = np.concatenate(given) if given else None
    queries = np.concatenate([_queries(part) for part in parts])
    order = np.lexsort(
        [ids, distances, *([ranks] if by_rank and ranks is not None else []), queries]
    )
    offsets = np.sum([part.offsets for part in parts], axis=0)
    return Results(offsets, _pick(Result(ids, distances, labels, ranks), order))


def first(results: Results, k: int) -> Results:
    ranks = np.arange(len(results.answers)) - results.offsets[_queries(results)]
    return keep(results, ranks < k)


def _queries(results: Results) -> NDArray[np.intp]:
    """The query of each answer."""
    return np.repeat(np.arange(len(results)), np.diff(results.offsets))


def _pick(answers: Result, places: NDArray[np.intp]) -> Result:
    labels = None if answers.labels is None else [answers.labels[place] for place in places]
    ranks = None if answers.ranks is None else answers.ranks[places]
    return Result(answers.ids[places], answers.distances[places], labels, ranks)
