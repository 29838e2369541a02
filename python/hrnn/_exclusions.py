"""Pairs of a member and an item that it never ranks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments
from ._arguments import Keys, Rows
from ._errors import InputError, NotFoundError

Found: TypeAlias = NDArray[np.uint64] | list[str]


def paired(members: Keys, items: Keys) -> tuple[Found, Found]:
    """The keys of each pair's member and item. A single key goes with each of the others."""
    sides = [_arguments.keys(members), _arguments.keys(items)]
    is_one = [_arguments.is_one(members), _arguments.is_one(items)]
    if not any(is_one) and any(isinstance(side, set | frozenset) for side in (members, items)):
        raise InputError("members and items are paired in order, and a set has none")
    for side in (0, 1):
        one, count = sides[side], len(sides[1 - side])
        if is_one[side]:
            sides[side] = one * count if isinstance(one, list) else one.repeat(count)
    if len(sides[0]) != len(sides[1]):
        raise InputError(f"{len(sides[0])} members cannot be paired with {len(sides[1])} items")
    return sides[0], sides[1]


def entries(sparse: Any, members: int, items: int) -> tuple[Any, Any]:
    """The row and the column of each entry of a matrix that must be of members by items."""
    if sparse.shape != (members, items):
        raise InputError(f"exclude has the shape {sparse.shape}, but needs {(members, items)}")
    # Stored zeros count, as they do for a recommender that filters by this matrix.
    matrix = sparse.tocoo()
    return matrix.row, matrix.col


def packed(exclude: Any, members: Rows, items: Rows) -> list[NDArray[np.uint64]]:
    """The ids of each pair's member and item, from the `exclude` of a pack."""
    sets = (members, items)
    if hasattr(exclude, "tocoo"):
        places = entries(exclude, len(members.values), len(items.values))
        return [_ids_at(*side) for side in zip(places, sets, strict=True)]
    if not is_two_lists(exclude):
        raise InputError("exclude must be a sparse matrix, or (members, items) as lists or arrays")
    sides = paired(*exclude)
    for given, keys, rows in zip(exclude, sides, sets, strict=True):
        if _arguments.may_be_labels(given, keys):
            refuse_other_labels(keys, rows)
    return [_ids_of(*side) for side in zip(sides, sets, strict=True)]


def is_two_lists(exclude: Any) -> bool:
    """A tuple of two tuples is not, since it may as well be two pairs."""
    is_two = isinstance(exclude, tuple) and len(exclude) == 2
    return is_two and not any(isinstance(side, tuple) for side in exclude)


def refuse_other_labels(numbers: ArrayLike, rows: Rows) -> None:
    """A number that is also the label of a row with another id may mean either."""
    ids = range(len(rows.values)) if rows.ids is None else rows.ids
    named = zip(rows.labels or [], ids, strict=False)
    others = {label for label, id in named if label.isdecimal() and label != str(id)}
    for number in np.unique(numbers) if others else ():
        if str(number) in others:
            raise InputError(
                f"exclude has the number {number}, which may be an id or a label: "
                "give labels as texts, or ids as uint64"
            )


def _ids_at(places: Any, rows: Rows) -> NDArray[np.uint64]:
    return np.array(places if rows.ids is None else rows.ids[places], np.uint64)


def _ids_of(keys: Found, rows: Rows) -> NDArray[np.uint64]:
    if isinstance(keys, np.ndarray):
        return keys
    place_of = {label: place for place, label in enumerate(rows.labels or []) if label}
    try:
        return _ids_at([place_of[label] for label in keys], rows)
    except KeyError as error:
        raise NotFoundError(f"exclude has the label {error}, which no vector has") from None
