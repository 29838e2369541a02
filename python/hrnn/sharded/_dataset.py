"""Stages a Ray Dataset, with its rows numbered in the order in which it yields them."""

from pathlib import Path

import pyarrow as pa
import ray.data

from .._errors import InputError
from . import _staging
from ._staging import Columns, Staged


def stage(data: ray.data.Dataset, columns: Columns, shards: int, folder: Path) -> Staged:
    def write(block: pa.Table) -> pa.Table:
        part = {"name": "", "rows": len(block), "dimension": 0, "error": ""}
        try:
            if len(block):
                table = _staging.deal(block, columns, shards)
                part["dimension"] = _staging.dimension_of(table)
                part["name"] = _staging.write([table], folder).name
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
        try:
            if part["error"]:
                raise InputError(part["error"])
            _staging.check_dimension(part["dimension"], dimension)
        except InputError as error:
            raise _staging.in_block(first, error) from None
        files.append((folder / part["name"], 0 if columns.ids else first))
        first += part["rows"]
    return Staged(files, dimension)
