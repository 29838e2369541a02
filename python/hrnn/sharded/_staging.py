"""Deals a dataset's rows out to the shards, through Arrow files.

A row's shard follows from its id, or without ids from its vector. So the same data gives the same
shards however Ray splits it, and every shard is a random sample.
"""

import os
import re
import uuid
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import ray.data
from numpy.typing import NDArray

from .. import _arguments
from .._arguments import PathLike, Rows
from .._errors import InputError


@dataclass(frozen=True)
class Columns:
    vectors: str
    ids: str | None
    labels: str | None


@dataclass(frozen=True)
class Staged:
    parts: list[tuple[Path, int]]
    """Each file, and what is added to its ids."""
    dimension: int


def dataset(data: ray.data.Dataset | PathLike | Sequence[PathLike]) -> ray.data.Dataset:
    if isinstance(data, ray.data.Dataset):
        return data
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if not isinstance(paths, Sequence) or not all(isinstance(p, str | os.PathLike) for p in paths):
        raise InputError("the data must be a Ray Dataset, or the paths of Parquet files")
    if not (files := [file for path in paths for file in _files(os.fspath(path))]):
        raise InputError("the data has no Parquet files")
    return ray.data.read_parquet(files)


def _files(path: str) -> list[str]:
    """Absolute, since workers have other working directories, and with part-2 before part-10."""
    if "://" in path:
        return [path]
    if not os.path.isdir(path):
        return [os.path.abspath(path)]
    files = (file for file in Path(path).absolute().rglob("[!._]*.parquet") if file.is_file())
    return sorted(map(str, files), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


def stage(data: ray.data.Dataset, columns: Columns, shards: int, folder: Path) -> Staged:
    """Ray may run a block twice. Only the files that it reports count."""

    def write(block: pa.Table) -> pa.Table:
        part = {"name": uuid.uuid4().hex, "rows": len(block), "dimension": 0, "error": ""}
        try:
            if len(block):
                part["dimension"] = _write_part(block, columns, shards, folder / str(part["name"]))
        except InputError as error:
            part["error"] = str(error)
        return pa.Table.from_pylist([part])

    parts = data.map_batches(write, batch_format="pyarrow", batch_size=None)
    options = parts.context.execution_options
    was_ordered, options.preserve_order = options.preserve_order, True
    try:
        written = [part for part in parts.take_all() if part["rows"]]
    finally:
        options.preserve_order = was_ordered
    if not written:
        raise InputError("the data has no rows")
    files, first, dimension = [], 0, written[0]["dimension"]
    for part in written:
        if part["error"] or part["dimension"] != dimension:
            cause = part["error"] or f"the dimension is {part['dimension']}, and was {dimension}"
            raise InputError(f"in the block that starts at row {first}, {cause}")
        files.append((folder / part["name"], 0 if columns.ids else first))
        first += part["rows"]
    return Staged(files, dimension)


def _write_part(block: pa.Table, columns: Columns, shards: int, path: Path) -> int:
    def column(name: str) -> pa.Array:
        if name not in block.column_names:
            raise InputError(f"there is no column {name!r}, only {block.column_names}")
        return block[name].combine_chunks()

    vectors = _matrix(column(columns.vectors))
    ids = _arguments.id_array(column(columns.ids).to_pylist() if columns.ids else range(len(block)))
    keys = ids if columns.ids else vectors
    homes = np.array([zlib.crc32(key.tobytes()) % shards for key in keys])
    cells = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    table = pa.table({"shard": homes, "id": ids, "vector": cells})
    if columns.labels:
        labels = _arguments.label_list(column(columns.labels).to_pylist())
        table = table.append_column("label", pa.array(labels, pa.large_string()))
    with pa.ipc.new_file(path, table.schema) as file:
        file.write_table(table.take(homes.argsort(kind="stable")))
    return int(vectors.shape[1])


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
