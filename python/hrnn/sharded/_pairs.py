"""Stages the pairs of a member and an item that it excludes.

A pair does not say which shard its member went to. So every shard reads them all, and keeps its own.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import ray.data
from numpy.typing import NDArray

from .. import _arguments, _exclusions
from .._arguments import Rows
from .._errors import InputError
from .._exclusions import Found
from . import _dataset, _listing, _parquet, _staging
from ._staging import Staged

NAMES = ["member", "item"]


@dataclass(frozen=True)
class Pairs:
    path: Path
    count: int
    may_be_labels: set[str]
    """The columns whose numbers were of another type than ids have."""

    def of(self, members: Rows, items: Rows) -> tuple[Found, Found]:
        """The keys of the pairs whose member is one of these."""
        table, members = _staging.read(self.path), _arguments.with_repeats_numbered(members)
        for name, rows in zip(NAMES, (members, items), strict=True):
            if name in self.may_be_labels:
                _exclusions.refuse_other_labels(table[name], rows)
        labels = [label for label in members.labels or [] if label]
        own = members.ids if table["member"].type == pa.uint64() else labels
        table = table.filter(pc.is_in(table["member"], pa.array(own, table["member"].type)))
        table = table.sort_by([(name, "ascending") for name in NAMES])
        return _keys(table["member"]), _keys(table["item"])


def stage(
    exclude: Any, members: Staged, items: Staged, folder: Path, wait_seconds: float
) -> Pairs | None:
    """None if there are no pairs."""
    may_be_labels: set[str] = set()

    def tables() -> Iterator[pa.Table]:
        for given in _sides(exclude, members, items, wait_seconds):
            sides = _exclusions.paired(*given)
            named = zip(NAMES, given, sides, strict=True)
            may_be_labels.update(name for name, *side in named if _arguments.may_be_labels(*side))
            if len(sides[0]):
                yield pa.table([_column(keys) for keys in sides], NAMES)

    if (first := next(rest := tables(), None)) is None:
        return None
    path, count = folder / "pairs.arrow", len(first)
    with pa.OSFile(str(path), "wb") as sink, pa.ipc.new_file(sink, first.schema) as file:
        file.write_table(first)
        for table in rest:
            if table.schema != first.schema:
                raise InputError("exclude has both ids and labels in one column")
            file.write_table(table)
            count += len(table)
    return Pairs(path, count, may_be_labels)


def _sides(
    exclude: Any, members: Staged, items: Staged, wait_seconds: float
) -> Iterator[Sequence[Any]]:
    """The members and the items of some pairs at a time."""
    paths = exclude if isinstance(exclude, list) and exclude else [exclude]
    if hasattr(exclude, "tocoo"):
        if members.columns.ids or items.columns.ids:
            raise InputError(
                "a sparse matrix names rows, not ids: give exclude as (members, items)"
            )
        places = _exclusions.entries(exclude, members.rows, items.rows)
        yield [side.astype(np.uint64) for side in places]
    elif _exclusions.is_two_lists(exclude):
        yield exclude
    elif isinstance(exclude, ray.data.Dataset):
        yield from map(_columns, _dataset.blocks(exclude, wait_seconds))
    elif all(isinstance(path, str | os.PathLike) for path in paths):
        for file in _listing.find(paths, is_strict=True):
            with _parquet.opened(file) as parquet:
                if parquet.metadata.num_rows:
                    names = _names(parquet.schema_arrow.names)
                    yield from map(_columns, parquet.iter_batches(columns=names))
    else:
        raise InputError(
            "exclude must be a sparse matrix, (members, items) as lists or arrays, a Ray Dataset, "
            "or the path of Parquet files or a list of such"
        )


def _names(columns: list[str]) -> list[str]:
    """Those of the members' column and the items', in any letter case."""
    found = [[column for column in columns if column.lower() == name] for name in NAMES]
    for name, alike in zip(NAMES, found, strict=True):
        if len(alike) != 1:
            raise InputError(f"exclude needs one column {name!r}, and has {columns}")
    return [alike[0] for alike in found]


def _columns(block: pa.Table | pa.RecordBatch) -> list[NDArray[Any]]:
    return [_values(block[name], name) for name in _names(block.column_names)]


def _values(column: pa.Array | pa.ChunkedArray, name: str) -> NDArray[Any]:
    if pc.any(pc.is_null(column, nan_is_null=True)).as_py():
        raise InputError(f"a pair of exclude has no {name}")
    try:
        if pa.types.is_floating(column.type):
            # Casting back fails for a float so large that it may have been rounded.
            column = column.cast(pa.int64()).cast(column.type).cast(pa.int64())
        elif pa.types.is_decimal(column.type):
            column = column.cast(pa.int64())
    except pa.ArrowInvalid as error:
        raise InputError(f"the column {name!r} of exclude holds no ids: {error}") from None
    return np.asarray(column)


def _column(keys: Found) -> pa.Array:
    return pa.array(keys, pa.uint64() if isinstance(keys, np.ndarray) else pa.large_string())


def _keys(column: pa.ChunkedArray) -> Found:
    keys: Found = column.to_numpy() if column.type == pa.uint64() else column.to_pylist()
    return keys
