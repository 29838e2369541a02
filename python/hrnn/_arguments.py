"""Turns what callers pass into what the native module takes."""

import functools
import itertools
import math
import numbers
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _filter, _native
from ._attributes import Value
from ._errors import InputError
from ._filter import Where

PathLike: TypeAlias = str | os.PathLike[str]
Ids: TypeAlias = SupportsIndex | Iterable[SupportsIndex]
Labels: TypeAlias = str | Iterable[str | None]
Keys: TypeAlias = Ids | str | Iterable[str]
Progress: TypeAlias = Callable[[str, int, int], object]

MAX_WHOLE = 2**64 - 1
MAX_THREADS = 1024

# So many lists of labels for `among` are kept, with the work of looking them up.
KEPT_FILTERS = 16


class Rows(NamedTuple):
    values: NDArray[np.float32]
    ids: NDArray[np.uint64] | None = None
    labels: list[str] | None = None
    coordinates: list[str] | None = None
    """Their names, for the store to record."""
    columns: _native.Columns | None = None


class PackSettings(NamedTuple):
    metric: str
    max_k: int | None
    list_size: int | None
    memory: int | None
    force: bool
    threads: int
    exclude: list[NDArray[np.uint64]] | None = None


class WriteSettings(NamedTuple):
    auto_compact: bool
    memory: int | None


class Search(NamedTuple):
    is_reverse: bool
    k: int
    recall: float | None
    exact: bool
    among: NDArray[np.uint64] | _native.Labels | None
    ranks: bool
    missing_ok: bool
    matching: _native.Filter | None
    within: float | None
    is_best: bool = False
    """Whether `k` is the number of members that are wanted."""
    attributes: Sequence[tuple[str, Value]] = ()
    """Those of a single query. A matrix has columns."""


def absolute(path: PathLike) -> Path:
    if not os.fspath(path):
        raise InputError("the path is empty")
    return Path(path).absolute()


def whole(name: str, value: Any, low: int = 0, high: int = MAX_WHOLE) -> int:
    if isinstance(value, bool | np.bool_) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} is {value!r}, but must be a whole number")
    if not low <= (number := operator.index(value)) <= high:
        limit = f"at least {low}" if number < low else f"at most {high}"
        raise InputError(f"{name} is {number}, but must be {limit}")
    return number


def optional(name: str, value: int | None) -> int | None:
    return None if value is None else whole(name, value, low=1)


def threads(count: int | None) -> int:
    """The native module takes 0 to mean a thread for each core."""
    return 0 if count is None else whole("threads", count, 1, MAX_THREADS)


def floats(vectors: ArrayLike) -> NDArray[np.float32]:
    """One vector or a matrix. C-ordered float32 is returned as it is."""
    if np.ma.is_masked(vectors):
        raise InputError("some of the values are masked")
    try:
        array = np.asarray(vectors)
        if array.dtype == object:
            # A column of a data frame holds an array in each cell.
            array = np.asarray(array.tolist())
        if array.dtype == object and all(isinstance(x, numbers.Number) for x in array.flat):
            array = array.astype(np.float64)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"the vectors are not a matrix of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"the vectors must be real numbers, and their type is {array.dtype}")
    if array.ndim not in (1, 2):
        raise InputError(f"the shape is {array.shape}, but must be that of a vector or a matrix")
    if array.dtype == np.float32 and array.flags.c_contiguous and array.flags.aligned:
        return array
    # A value that overflows becomes infinite, and the library then refuses it and names its row.
    with np.errstate(over="ignore"):
        return np.array(array, np.float32, order="C")


def is_one(ids: object) -> bool:
    return not isinstance(ids, Iterable) or isinstance(ids, str | bytes)


def id_array(ids: Any) -> NDArray[np.uint64]:
    if is_one(ids):
        ids = [ids]
    elif hasattr(ids, "__array__"):
        if np.ma.is_masked(ids):
            raise InputError("some of the ids are masked")
        array = np.atleast_1d(np.asarray(ids))
        if array.ndim == 1 and array.dtype.kind in "iu" and array.min(initial=0) >= 0:
            return np.require(array, np.uint64, ["C", "A"])
        ids = array.tolist()
    return np.array([whole("an id", value) for value in ids], np.uint64)


def label_list(labels: Any) -> list[str]:
    labels = labels.to_pylist() if hasattr(labels, "to_pylist") else labels
    texts = [labels] if isinstance(labels, str) else list(labels)
    for row, text in enumerate(texts):
        # pandas has NaN for a missing text.
        if text is None or isinstance(text, float) and math.isnan(text):
            texts[row] = ""
        elif not isinstance(text, str):
            raise InputError(f"row {row} has the label {text!r}, which is neither a str nor None")
        try:
            texts[row].encode()
        except UnicodeEncodeError:
            raise InputError(f"row {row} has a label that is not valid Unicode") from None
    return texts


def rows(values: NDArray[np.float32], ids: Ids | None, labels: Labels | None) -> Rows:
    if isinstance(ids, set | frozenset) or isinstance(labels, set | frozenset):
        raise InputError("ids and labels must be in the order of the vectors, and a set has none")
    return Rows(
        values,
        None if ids is None else id_array(ids),
        None if labels is None else label_list(labels),
    )


def with_repeats_numbered(members: Rows) -> Rows:
    """A search that was logged again, with its label and its vector, gets "label #2" and so on."""
    labels, taken = list(members.labels or ()), set(members.labels or ())
    if len(taken) == len(labels) or len(labels) != len(members.values):
        return members
    firsts: dict[str, tuple[int, Iterator[int]]] = {}
    for row, label in enumerate(labels):
        first, suffixes = firsts.setdefault(label, (row, itertools.count(2)))
        own, original = members.values[row], members.values[first]
        if label and first != row and np.linalg.norm(own - original) <= 1e-2 * np.linalg.norm(own):
            labels[row] = next(new for n in suffixes if (new := f"{label} #{n}") not in taken)
    return members._replace(labels=labels)


def keys(names: Any) -> NDArray[np.uint64] | list[str]:
    """Whole numbers are ids, and texts are labels."""
    found = _ids_or_texts(names)
    return _only_labels(found) if isinstance(found, tuple) else found


def _ids_or_texts(names: Any) -> NDArray[np.uint64] | tuple[object, ...]:
    """If any of `names` is a text, all of them as they are."""
    if hasattr(names, "__array__"):
        if np.ma.is_masked(names) or np.asarray(names).dtype.kind in "iu":
            return id_array(names)
        names = np.asarray(names).tolist()
    listed = (names,) if is_one(names) else tuple(names)
    return listed if any(isinstance(name, str) for name in listed) else id_array(listed)


def _only_labels(names: Sequence[object]) -> list[str]:
    if others := [name for name in names if not isinstance(name, str)]:
        raise InputError(f"{others[0]!r} is among labels, and is not a str")
    return label_list(names)


def may_be_labels(names: Any, found: object) -> bool:
    """Whether `names`, which `keys` took for `found`, are numbers of another type than ids have."""
    return isinstance(found, np.ndarray) and getattr(names, "dtype", None) != np.uint64


def key(name: int | str) -> int | str:
    return name if isinstance(name, str) else whole("the id", name)


def search(
    is_reverse: bool,
    k: int,
    recall: float | None,
    exact: bool,
    among: Keys | None,
    *,
    ranks: bool = False,
    missing_ok: bool = False,
    where: Where | None = None,
    within: float | None = None,
) -> Search:
    if exact and recall is not None:
        raise InputError("give a recall or ask for exact, not both")
    return Search(
        is_reverse,
        whole("k", k, low=1),
        None if recall is None else float(recall),
        bool(exact),
        None if among is None else _among(among),
        bool(ranks),
        bool(missing_ok),
        None if where is None else _filter.native(where),
        None if within is None else float(within),
    )


def _among(names: Any) -> NDArray[np.uint64] | _native.Labels:
    found = _ids_or_texts(names)
    return _labels(found) if isinstance(found, tuple) else found


@functools.lru_cache(KEPT_FILTERS)
def _labels(names: tuple[object, ...]) -> _native.Labels:
    return _native.Labels(_only_labels(names))


# Another thread may have held the lock of one.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_labels.cache_clear)
