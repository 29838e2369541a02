"""Filters, and the columns that give members their searches."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _attributes, _native
from ._attributes import TYPES, Value, plain
from ._errors import InputError


class Filter:
    """A condition on attributes, in a small part of SQL's WHERE and with SQL's rules for null.

    It may have = != <> < <= > >=, IN, BETWEEN, IS [NOT] NULL, AND, OR, NOT, brackets and
    list_contains(tags, 'x'). A call that takes a filter also takes its text. Never paste a user's
    words into that: bind them, and each stays one value whatever it holds.

    >>> Filter("tenant = ? AND price < ?", "o'neill", 20)
    hrnn.Filter("tenant = 'o''neill' AND price < 20")
    """

    def __init__(self, text: str, *values: Any) -> None:
        self._native = _native.Filter(text, [plain(value) for value in values])
        self._recipe: tuple[Any, tuple[Any, ...]] | None = Filter, (text, *values)

    @classmethod
    def is_in(cls, name: str, values: Iterable[Any]) -> Filter:
        """The filter `name IN (values)`, for any number of values."""
        given = list(values) if isinstance(values, set | frozenset) else values
        listed = _attributes.column(given, 1)
        made = cls._of(_native.Filter.is_in(name, [plain(value) for value in listed]))
        made._recipe = cls.is_in, (name, listed)
        return made

    @classmethod
    def _of(cls, native: _native.Filter) -> Filter:
        made = cls.__new__(cls)
        made._native, made._recipe = native, None
        return made

    def __str__(self) -> str:
        return self._native.text()

    def __repr__(self) -> str:
        return f"hrnn.Filter({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return str(self) == str(other) if isinstance(other, Filter) else NotImplemented

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        # With many bound values, its text may be too long to parse.
        return self._recipe or (Filter, (str(self),))


Where: TypeAlias = str | Filter
Filters: TypeAlias = Where | Iterable[Where | None]
Ks: TypeAlias = int | Iterable[int | None]
Distances: TypeAlias = float | Iterable[float | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedSearch:
    """Which items a member ranks, and how many."""

    filter: Filter | None
    """It ranks only the items that pass this."""
    k: int | None
    """Its own k, where 0 means no limit."""
    within: float | None
    """It ranks only the items at this distance or nearer."""
    excluded: NDArray[np.uint64]
    """The ids of the items that it never ranks, ascending."""


def native(where: Where) -> _native.Filter:
    if not isinstance(where, str | Filter):
        raise InputError(f"a filter is {where!r:.80}, but must be a str or an hrnn.Filter")
    return (Filter(where) if isinstance(where, str) else where)._native


def columns(
    rows: int,
    attributes: Mapping[str, list[Value]],
    filters: Filters | None = None,
    k: Ks | None = None,
    within: Distances | None = None,
    types: Mapping[str, str] | None = None,
) -> _native.Columns:
    """`types` is for a new store. A later column is converted to the type that is stored."""
    typed = []
    for name, values in attributes.items():
        kind = (types or {}).get(name) or _attributes.type_of(values)
        if types is not None and kind not in TYPES:
            cause = f"the type {kind!r}" if kind else "only nulls, and so needs its type in `types`"
            raise InputError(f"the attribute {name!r} has {cause}: one of {', '.join(TYPES)}")
        typed.append((name, TYPES.index(kind or "text"), values))
    return _native.Columns(
        typed,
        None if filters is None else _filters(_attributes.column(filters, rows)),
        None if k is None else [_k(own) for own in _numbers("k", k, rows)],
        None if within is None else _numbers("within", within, rows),
    )


def _filters(given: list[Any]) -> list[_native.Filter | None]:
    """Members with the same text share one filter, which is parsed once."""
    parsed: dict[str, _native.Filter] = {}
    filters: list[_native.Filter | None] = []
    for row, own in enumerate(given):
        try:
            if isinstance(own, str) and own.strip():
                filters.append(parsed.get(own) or parsed.setdefault(own, native(own)))
            elif isinstance(own, str) or not isinstance(own, Filter) and plain(own) is None:
                filters.append(None)
            else:
                filters.append(native(own))
        except InputError as error:
            error.args = (f"in row {row} of the audience, {error}",)
            error.row, error.in_audience, error.problem = row, True, "invalid_search"
            raise
    return filters


def _numbers(name: str, given: Any, rows: int) -> list[float | None]:
    found: list[float | None] = []
    for value in map(plain, _attributes.column(given, rows)):
        if isinstance(value, bool) or not isinstance(value, int | float | None):
            raise InputError(f"a member's {name} is {value!r:.80}, but must be a number or None")
        found.append(value)
    return found


def _k(own: float | None) -> int | None:
    """A data frame turns whole numbers into floats once some of them are missing."""
    if own is not None and not (0 <= own < 2**63 and own == int(own)):
        raise InputError(f"a member's k is {own}, but must be a whole number, from 0")
    return None if own is None else int(own)
