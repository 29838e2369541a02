"""Stages the pairs of a member and an item that it excludes.

A pair does not say which shard its member went to. So every shard reads them all, and keeps its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import ray.data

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

    def of(self, members: Rows) -> tuple[Found, Found]:
        """The keys of the pairs whose member is one of these."""
        table = _staging.read(self.path)
        own = members.ids if table["member"].type == pa.uint64() else members.labels or []
        table = table.filter(pc.is_in(table["member"], pa.array(own, table["member"].type)))
        table = table.sort_by([(name, "ascending") for name in NAMES])
        return _keys(table["member"]), _keys(table["item"])


def stage(
    exclude: Any, members: Staged, items: Staged, folder: Path, wait_seconds: float
) -> Pairs | None:
    """None if there are no pairs."""
    found = _sides(exclude, members, items, wait_seconds)
    tables = (_table(*sides) for sides in found if len(sides[0]))
    if (first := next(tables, None)) is None:
        return None
    path, count = folder / "pairs.arrow", len(first)
    with pa.OSFile(str(path), "wb") as sink, pa.ipc.new_file(sink, first.schema) as file:
        file.write_table(first)
        for table in tables:
            if table.schema != first.schema:
                raise InputError("exclude has both ids and labels in one column")
            file.write_table(table)
            count += len(table)
    return Pairs(path, count)


def _sides(
    exclude: Any, members: Staged, items: Staged, wait_seconds: float
) -> Iterator[tuple[Any, Any]]:
    """The members and the items of some pairs at a time."""
    if hasattr(exclude, "tocoo"):
        if members.columns.ids or items.columns.ids:
            raise InputError(
                "a sparse matrix names rows, not ids: give exclude as (members, items)"
            )
        yield _exclusions.entries(exclude, members.rows, items.rows)
    elif isinstance(exclude, tuple) and len(exclude) == 2:
        yield _exclusions.paired(*exclude)
    elif isinstance(exclude, ray.data.Dataset):
        yield from map(_columns, _dataset.blocks(exclude, wait_seconds))
    else:
        for file in _listing.find(exclude):
            with _parquet.opened(file) as parquet:
                for name in NAMES:
                    _staging.check_column(name, parquet.schema_arrow.names)
                yield from map(_columns, parquet.iter_batches(columns=NAMES))


def _columns(block: pa.Table | pa.RecordBatch) -> tuple[Any, Any]:
    for name in NAMES:
        _staging.check_column(name, block.column_names)
        if block[name].null_count:
            raise InputError(f"a pair of exclude has no {name}")
    return block["member"], block["item"]


def _table(members: Any, items: Any) -> pa.Table:
    def column(keys: Found) -> pa.Array:
        return pa.array(keys, pa.uint64() if isinstance(keys, np.ndarray) else pa.large_string())

    return pa.table([column(_arguments.keys(side)) for side in (members, items)], NAMES)


def _keys(column: pa.ChunkedArray) -> Found:
    keys: Found = column.to_numpy() if column.type == pa.uint64() else column.to_pylist()
    return keys
