"""Stages a Ray Dataset, with its rows numbered in the order in which it yields them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import ray.data
from ray.data.dataset import MaterializedDataset
from ray.data.exceptions import ExecutionTimeoutError

from .._errors import DiskError, InputError, UnavailableError
from . import _staging
from ._staging import Columns, Staged


def check_order(data: object, id_column: str | None) -> None:
    """Refuses to number rows whose order is not sure, since the ids would name other rows."""
    if isinstance(data, ray.data.Dataset) and not (
        id_column or isinstance(data, MaterializedDataset)
    ):
        raise InputError(
            "a lazy Dataset yields its rows in no sure order, so they cannot be numbered: pass "
            "id_column, or the paths of the Parquet files, or data.materialize(), whose rows are "
            "numbered in the order in which it gives them"
        )


def stage(
    data: ray.data.Dataset, columns: Columns, shards: int, folder: Path, wait_seconds: float
) -> Staged:
    def write(block: pa.Table) -> pa.Table:
        """Returns its errors, since a Dataset may be set to drop a block that raises."""
        part = {"name": "", "rows": len(block), "dimension": 0, "error": "", "disk_error": ""}
        try:
            if len(block):
                table = _staging.assign_shards(block, columns, shards)
                part["dimension"] = _staging.dimension_of(table)
                part["name"] = _staging.write([table], folder).name
        except InputError as error:
            part["error"] = str(error)
        except OSError as error:
            part["disk_error"] = str(error)
        return pa.Table.from_pylist([part])

    parts = data.map_batches(write, batch_format="pyarrow", batch_size=None)
    with _adjusted(parts.context, wait_seconds, may_drop=bool(columns.ids)):
        written = [part for part in parts.take_all() if part["rows"]]
    if not written:
        raise InputError("the data has no rows")
    files, first, dimension = [], 0, written[0]["dimension"]
    for part in written:
        if part["disk_error"]:
            raise DiskError(f"cannot write in {folder}: {part['disk_error']}")
        try:
            if part["error"]:
                raise InputError(part["error"])
            _staging.check_dimension(part["dimension"], dimension)
        except InputError as error:
            raise _staging.in_block(first, error) from None
        files.append((folder / part["name"], 0 if columns.ids else first))
        first += part["rows"]
    return Staged(files, first, dimension, columns)


def blocks(data: ray.data.Dataset, wait_seconds: float) -> Iterator[pa.Table]:
    """Brings every row to this process, a block at a time."""
    with _adjusted(data.context, wait_seconds, may_drop=False):
        yield from filter(len, data.iter_batches(batch_format="pyarrow", batch_size=None))


@contextmanager
def _adjusted(context: ray.data.DataContext, wait_seconds: float, may_drop: bool) -> Iterator[None]:
    """A Dataset has its own copy of the context, but shares it with those that it was made from."""
    options, stall_seconds = context.execution_options, context.execution_no_progress_timeout_s
    was_ordered, errored_blocks = options.preserve_order, context.max_errored_blocks
    options.preserve_order = True
    # A dropped block would shift the number of every later row, or lose exclusions.
    if not may_drop:
        context.max_errored_blocks = 0
    # This limit is Ray's, and also counts a step that is slow. So it is never lowered.
    if stall_seconds > 0:
        context.execution_no_progress_timeout_s = max(stall_seconds, wait_seconds)
    try:
        yield
    except ExecutionTimeoutError as error:
        raise UnavailableError(
            "the Dataset has stalled: see that the cluster has room for its steps, "
            "or raise wait_seconds"
        ) from error
    finally:
        options.preserve_order, context.max_errored_blocks = was_ordered, errored_blocks
        context.execution_no_progress_timeout_s = stall_seconds
