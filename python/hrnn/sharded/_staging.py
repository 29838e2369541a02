"""Assigns rows to shards, and hands them over through Arrow files.

A row's shard follows from its id, or without ids from its vector. So the same data gives the same
shards however Ray splits it, and every shard is a random sample. A member that has a label goes by
that, so that a search which was logged again meets the first.
"""

import re
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _arguments, _attributes
from .._arguments import Rows
from .._errors import InputError

# Sets the other columns apart from those that staging names itself.
OTHER_PREFIX = "other "


@dataclass(frozen=True)
class Columns:
    vectors: str
    ids: str | None = None
    labels: str | None = None
    attributes: tuple[str, ...] = ()
    searches: tuple[tuple[str, str], ...] = ()
    """Each argument of `hrnn.pack` that gives members their searches, with its column."""
    is_audience: bool = False

    def others(self) -> list[str]:
        """Those that are staged as they are."""
        return list(dict.fromkeys([*self.attributes, *(name for _, name in self.searches)]))

    def required(self) -> list[str]:
        return list(filter(None, [self.vectors, self.ids, *self.others()]))

    def names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [*self.required(), self.labels])))


@dataclass(frozen=True)
class Staged:
    parts: list[tuple[Path, int]]
    """Each file, and the offset to add to the ids in it."""
    rows: int
    dimension: int
    columns: Columns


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
    keys = [key.tobytes() for key in (ids if columns.ids else vectors)]
    cells = {
        "id": ids,
        "vector": pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1]),
    }
    if columns.labels:
        labels = _arguments.label_list(column(columns.labels).to_pylist())
        cells["label"] = pa.array(labels, pa.large_string())
        if columns.is_audience:
            stems = (re.sub(r"( #\d+)+$", "", label).encode() for label in labels)
            keys = [stem or key for stem, key in zip(stems, keys, strict=True)]
    cells |= {OTHER_PREFIX + name: _plain(name, column(name)) for name in columns.others()}
    return pa.table({"shard": np.array([zlib.crc32(key) % shards for key in keys]), **cells})


def _plain(name: str, cells: pa.Array) -> pa.Array:
    """A file of Arrow has one dictionary for a column, and one of Ray's types would be unpickled."""
    if isinstance(cells, pa.ExtensionArray):
        raise InputError(f"the column {name!r} holds {cells.type}, and must hold plain values")
    return cells.dictionary_decode() if isinstance(cells, pa.DictionaryArray) else cells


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


def check_ids(staged: Staged, shard: int, shards: int) -> None:
    """Refuses a repeat among one part of the ids, whichever shards their rows went to."""
    parts = (read(path)["id"].to_numpy() for path, _ in staged.parts)
    ids = np.sort(np.concatenate([ids[ids % shards == shard] for ids in parts]))
    for repeated in ids[1:][ids[1:] == ids[:-1]][:1]:
        raise InputError(f"the audience has the id {repeated} more than once")


def read(path: Path) -> pa.Table:
    return pa.ipc.open_file(pa.memory_map(str(path))).read_all()


def load(staged: Staged, shard: int) -> tuple[Rows, dict[str, list[Any]]]:
    """One shard's rows in order of id, and their other columns. No other shard's pages are read."""
    tables, id_parts = [], []
    for path, offset in staged.parts:
        table = read(path)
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

    def in_order(name: str) -> list[Any]:
        values = [x for table in tables for x in _attributes.column(table[name], len(table))]
        return [values[row] for row in order]

    labels = in_order("label") if staged.columns.labels else None
    others = {name: in_order(OTHER_PREFIX + name) for name in staged.columns.others()}
    return Rows(vectors, ids[order], labels), others
