"""Turns tables of attributes into the plain values that the native module takes."""

import math
import numbers
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._errors import InputError

Attributes: TypeAlias = Any
"""A data frame, a mapping from names to columns, or a list with a mapping for each row."""

TYPES = ("boolean", "integer", "float", "text", "timestamp", "list")
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
MICROSECOND = timedelta(microseconds=1)


class Moment(NamedTuple):
    microseconds: int


Value: TypeAlias = None | bool | int | float | str | Moment | list[str]
TYPE_OF = dict(zip((bool, int, float, str, Moment, list), TYPES, strict=True))


def plain(value: Any) -> Value:
    """A value as one of the types that an attribute can have. A time without a zone is in UTC."""
    if value is None or type(value) is bool:
        return value
    if isinstance(value, str):
        return _unicode(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, np.timedelta64):
        if not -(2**63) <= int(value) < 2**63:
            raise InputError(f"{value} is beyond the 64 bits of an integer: give it as text")
        return int(value)
    if isinstance(value, Decimal) and value.as_tuple().exponent == 0:
        return plain(int(value))
    if isinstance(value, np.float16 | np.float32) and not value.is_integer():
        # By its shortest digits, so that a stored 0.1 equals the 0.1 of a filter.
        value = float(str(value))
    if isinstance(value, float | np.floating | Decimal):
        return None if math.isnan(value) else float(value)
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if isinstance(value, np.datetime64):
        microseconds = int(value.astype("datetime64[us]").astype(np.int64))
        return None if np.isnat(value) else Moment(microseconds)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
        moment = moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)
        return Moment((moment - EPOCH) // MICROSECOND)
    # Polars gives each list as a series.
    value = value.to_list() if hasattr(value, "to_list") else value
    is_list = isinstance(value, list | tuple | set | frozenset | np.ndarray)
    if is_list and all(isinstance(text, str) for text in value):
        return [_unicode(text) for text in (sorted(value) if isinstance(value, set) else value)]
    raise InputError(f"{value!r:.80} is not of a type that an attribute has: {', '.join(TYPES)}")


def _unicode(text: str) -> str:
    try:
        # `str.encode` gives the value of an enum's member, where `str` would give its name.
        return text if type(text) is str and text.isascii() else str.encode(text).decode()
    except UnicodeEncodeError:
        raise InputError(f"{text!r:.80} is not valid Unicode") from None


def column(values: Any, rows: int) -> list[Any]:
    """An entry for each of so many `rows`, from a column or from one value that they all have."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return [values] * rows
    if isinstance(values, set | frozenset | Mapping):
        raise InputError("a column must be in the order of the vectors, and a set has none")
    # Floats of 32 bits must stay so, and most tables would widen them one by one.
    kind: Any = getattr(values, "dtype", getattr(values, "type", None))
    kind = getattr(kind, "pyarrow_dtype", kind)
    kind = getattr(getattr(kind, "categories", None), "dtype", kind)
    kind = kind.value_type if hasattr(kind, "index_type") else kind
    found: list[Any] = values.to_pylist() if hasattr(values, "to_pylist") else list(values)
    if str(kind).lower() in ("float", "float32"):
        return [np.float32(value) if isinstance(value, float) else value for value in found]
    return found


def check_same_fields(attributes: Attributes) -> None:
    """For a change to stored vectors, where a field that is left out may mean null or no change."""
    if isinstance(attributes, list | tuple):
        for row, record in enumerate(attributes):
            if differing := set(record) ^ set(attributes[0]):
                raise InputError(
                    f"only one of the rows 0 and {row} has {min(differing)!r}: give the other a "
                    "value or None, or change them in separate calls of one batch"
                )


def table(attributes: Attributes, rows: int, is_one: bool = False) -> dict[str, list[Value]]:
    """The values by name. With `is_one`, a mapping holds the values of one row, and no columns."""
    if attributes is None:
        return {}
    if isinstance(attributes, list | tuple) and all(isinstance(row, Mapping) for row in attributes):
        names = {name: None for row in attributes for name in row}
        pairs = [(name, [row.get(name) for row in attributes]) for name in names]
    elif hasattr(attributes, "column_names"):
        pairs = list(zip(attributes.column_names, attributes.columns, strict=True))
    elif hasattr(attributes, "get_columns"):
        pairs = [(series.name, series) for series in attributes.get_columns()]
    elif hasattr(attributes, "items"):
        is_row = is_one and not hasattr(attributes, "columns")
        pairs = [(name, [values] if is_row else values) for name, values in attributes.items()]
    else:
        raise InputError("attributes must be a data frame, a dict of columns or a list of dicts")
    found: dict[str, list[Value]] = {}
    for name, values in pairs:
        if not isinstance(name, str) or name in found:
            raise InputError(f"an attribute is named {name!r}, but needs a text of its own")
        try:
            found[name] = [plain(value) for value in column(values, rows)]
        except InputError as error:
            raise InputError(f"in the attribute {name!r}, {error}") from None
    return found


def type_of(values: list[Value]) -> str | None:
    """That of the first value that is not null, but float if any other is one."""
    first = next((TYPE_OF[type(value)] for value in values if value is not None), None)
    return "float" if first == "integer" and float in map(type, values) else first


def shown(values: list[Any], kind: str) -> list[Any]:
    """Stored values as callers get them."""
    if kind != "timestamp":
        return values
    return [None if value is None else EPOCH + value * MICROSECOND for value in values]
