"""Assigns rows to shards, and hands them over through Arrow files.

A row's shard follows from its id, or without ids from its vector. So the same data gives the same
shards however Ray splits it, and every shard is a random sample.
"""

import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _arguments
from .._arguments import Rows
from .._errors import InputError


@dataclass(frozen=True)
class Columns:
    vectors: str
    ids: str | None = None
    labels: str | None = None

    def names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.vectors, self.ids, self.labels])))


@dataclass(frozen=True)
class Staged:
    parts: list[tuple[Path, int]]
    """Each file, and the offset to add to the ids in it."""
    dimension: int


def check_column(name: str, names: list[str]) -> None:
    if name not in names:
        raise InputError(f"there is no column {name!r}, only {names}")


def check_dimension(found: int, expected: int) -> None:
    if found != expected:
        raise InputError(f"the dimension is {found}, and was {expected}")


def in_block(first_row: int, cause: object) -> InputError:
    return InputError(f"in the block that starts at row {first_row}, {cause}")


def assign_shards(block: pa.Table, columns: Columns, shards: int, first_id: int = 0) -> pa.Table:
    """Checks a block's rows, and gives each its shard. Without ids they count from `first_id`."""

    def column(name: str) -> pa.Array:
        check_column(name, block.column_names)
        return block[name].combine_chunks()

    vectors = _matrix(column(columns.vectors))
    if columns.ids:
        ids = _arguments.id_array(column(columns.ids).to_pylist())
    else:
        ids = np.arange(first_id, first_id + len(block), dtype=np.uint64)
    keys = ids if columns.ids else vectors
    shard_of_row = np.array([zlib.crc32(key.tobytes()) % shards for key in keys])
    cells = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    table = pa.table({"shard": shard_of_row, "id": ids, "vector": cells})
    if columns.labels:
        labels = _arguments.label_list(column(columns.labels).to_pylist())
        table = table.append_column("label", pa.array(labels, pa.large_string()))
    return table


def dimension_of(assigned: pa.Table) -> int:
    return int(assigned["vector"].type.list_size)


def write(assigned: list[pa.Table], folder: Path) -> Path:
    """Each run of a task writes new files, and only those that it reports count."""
    table, path = pa.concat_tables(assigned), folder / f"{uuid.uuid4().hex}.arrow"
    with pa.OSFile(str(path), "wb") as sink, pa.ipc.new_file(sink, table.schema) as file:
        file.write_table(table.take(table["shard"].to_numpy().argsort(kind="stable")))
    return path


def _matrix(cells: pa.Array) -> NDArray[np.float32]:
    # Ray's tensors are lists underneath.
    cells = cells.storage if isinstance(cells, pa.ExtensionArray) else cells
    if not isinstance(cells, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        raise InputError(f"the column of vectors holds {cells.type}, and must hold equal lists")
    lengths = cells.value_lengths().fill_null(0).to_numpy()
    for row in np.flatnonzero((lengths != lengths[0]) | (lengths == 0))[:1]:
        fault = (
            f"{lengths[row]} values, and row 0 has {lengths[0]}" if lengths[row] else "no vector"
        )
        raise InputError(f"row {row} has {fault}")
    return _arguments.floats(cells.flatten().to_numpy(zero_copy_only=False).reshape(len(cells), -1))


def load(staged: Staged, shard: int) -> Rows:
    """One shard's rows, in order of id. The other shards' pages are never touched."""
    tables, id_parts = [], []
    for path, offset in staged.parts:
        table = pa.ipc.open_file(pa.memory_map(str(path))).read_all()
        start, end = table["shard"].to_numpy().searchsorted([shard, shard + 1])
        tables.append(table.slice(start, end - start))
        id_parts.append(tables[-1]["id"].to_numpy() + np.uint64(offset))
    ids = np.concatenate(id_parts)
    order = ids.argsort(kind="stable")
    places = np.split(order.argsort(), np.cumsum([len(table) for table in tables])[:-1])
    vectors = np.empty((len(ids), staged.dimension), np.float32)
    for table, rows in zip(tables, places, strict=True):
        values = table["vector"].combine_chunks().flatten().to_numpy()
        vectors[rows] = values.reshape(-1, staged.dimension)
    if "label" not in tables[0].column_names:
        return Rows(vectors, ids[order])
    labels = [label for table in tables for label in table["label"].to_pylist()]
    return Rows(vectors, ids[order], [labels[row] for row in order])
