"""Stages Parquet files, with each row numbered by its file and its place in it.

Ray Data packs row groups into blocks by size, and so loses their order even with `preserve_order`.
Here the footers give the first row of every row group, and a plain task reads each run of them.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from ray.data.datasource import PathPartitionParser

from .._arguments import PathLike
from .._errors import InputError
from . import _listing, _staging
from ._listing import File
from ._runner import Runner
from ._staging import Columns, Staged

# About how much a task reads, unless one row group is larger, and how much it holds at a time.
PART_BYTES = 64 << 20
# Small files cost a round trip each, whatever their size.
TASK_FILES = 64
FOOTER_THREADS = 16
BUFFER_BYTES = 8 << 20


@dataclass(frozen=True)
class Piece:
    """Consecutive row groups of one file."""

    file: File
    groups: range
    first_row: int
    """Counted from the start of the file."""
    rows: int
    size_bytes: int
    """An estimate of its size once decoded."""
    has_labels: bool
    first_id: int = 0


def stage(
    data: PathLike | Sequence[PathLike], columns: Columns, shards: int, folder: Path, runner: Runner
) -> Staged:
    tasks = plan(data, columns)
    calls = [(pieces, columns, shards, folder, PART_BYTES) for pieces in tasks]
    results = runner.run(stage_pieces, calls, {"num_cpus": 1})
    dimension = results[0].dimension
    for pieces, staged in zip(tasks, results, strict=True):
        with _errors_name(pieces[0].file):
            _staging.check_dimension(staged.dimension, dimension)
    parts = [part for staged in results for part in staged.parts]
    return Staged(parts, sum(staged.rows for staged in results), dimension, columns)


def plan(data: PathLike | Sequence[PathLike], columns: Columns) -> list[list[Piece]]:
    """The pieces that each task reads."""
    with ThreadPoolExecutor(FOOTER_THREADS) as pool:
        cut = pool.map(lambda file: _cut(file, columns), _listing.find(data))
        pieces = [piece for of_file in cut for piece in of_file]
    if not pieces:
        raise InputError("the data has no rows")
    if columns.labels and not any(piece.has_labels for piece in pieces):
        raise InputError(f"there is no column {columns.labels!r} in any of the files")
    tasks: list[list[Piece]] = []
    first_id = size_bytes = 0
    for piece in pieces:
        if not tasks or len(tasks[-1]) == TASK_FILES or size_bytes + piece.size_bytes > PART_BYTES:
            tasks.append([])
            size_bytes = 0
        tasks[-1].append(dataclasses.replace(piece, first_id=first_id))
        first_id, size_bytes = first_id + piece.rows, size_bytes + piece.size_bytes
    return tasks


def _cut(file: File, columns: Columns) -> list[Piece]:
    with opened(file) as parquet:
        footer, names = parquet.metadata, parquet.schema_arrow.names
        if footer.num_rows:
            for name in columns.required():
                _staging.check_column(name, names)
    has_labels = columns.labels in names or _partition(file, columns) is not None
    pieces = []
    first_group = first_row = rows = size_bytes = 0
    for index in range(footer.num_row_groups):
        group = footer.row_group(index)
        rows, size_bytes = rows + group.num_rows, size_bytes + _decoded_bytes(group, columns)
        if rows and (size_bytes >= PART_BYTES or index + 1 == footer.num_row_groups):
            groups = range(first_group, index + 1)
            pieces.append(Piece(file, groups, first_row, rows, size_bytes, has_labels))
            first_group, first_row, rows, size_bytes = index + 1, first_row + rows, 0, 0
    return pieces


def _decoded_bytes(group: pq.RowGroupMetaData, columns: Columns) -> int:
    """A column that is encoded by a dictionary takes far fewer bytes than its values do."""
    prefixes = tuple(f"{name}." for name in columns.names())
    chunks = (group.column(index) for index in range(group.num_columns))
    return sum(
        max(chunk.total_uncompressed_size, 4 * chunk.num_values)
        for chunk in chunks
        if f"{chunk.path_in_schema}.".startswith(prefixes)
    )


def stage_pieces(
    pieces: list[Piece], columns: Columns, shards: int, folder: Path, part_bytes: int
) -> Staged:
    """Joins small blocks, since every shard has to open every part."""
    parts, dimension = [], 0
    held: list[pa.Table] = []
    for piece in pieces:
        with opened(piece.file) as parquet:
            for offset, block in _blocks(parquet, piece, columns, part_bytes):
                try:
                    table = _staging.assign_shards(block, columns, shards, piece.first_id + offset)
                    dimension = dimension or _staging.dimension_of(table)
                    _staging.check_dimension(_staging.dimension_of(table), dimension)
                except InputError as error:
                    raise _staging.in_block(piece.first_row + offset, error) from None
                # Files may give an attribute different types, as where one has only nulls.
                if held and held[0].schema != table.schema:
                    parts.append((_staging.write(held, folder), 0))
                    held = []
                held.append(table)
                if sum(table.nbytes for table in held) >= part_bytes:
                    parts.append((_staging.write(held, folder), 0))
                    held = []
    if held:
        parts.append((_staging.write(held, folder), 0))
    return Staged(parts, sum(piece.rows for piece in pieces), dimension, columns)


def _blocks(
    parquet: pq.ParquetFile, piece: Piece, columns: Columns, part_bytes: int
) -> Iterator[tuple[int, pa.Table]]:
    """Yields each block after its offset in the piece."""
    footer, offset = parquet.metadata, 0
    counts = [footer.row_group(index).num_rows for index in range(footer.num_row_groups)]
    start, stop = piece.groups.start, piece.groups.stop
    if (sum(counts[:start]), sum(counts[start:stop])) != (piece.first_row, piece.rows):
        raise InputError("the rows have changed since the build began")
    names = [name for name in columns.names() if name in parquet.schema_arrow.names]
    block_rows = max(1, min(piece.rows, part_bytes * piece.rows // max(1, piece.size_bytes)))
    groups = [index for index in piece.groups if counts[index]]
    for batch in parquet.iter_batches(block_rows, groups, names, use_threads=False):
        # Take the plain storage, since one of Ray's extension types would unpickle the cells.
        cells = {name: getattr(batch[name], "storage", batch[name]) for name in names}
        cells |= {name: batch[name] for name in columns.others()}
        if columns.labels and columns.labels not in cells:
            cells[columns.labels] = pa.repeat(_partition(piece.file, columns), len(batch))
        yield offset, pa.table(cells)
        offset += len(batch)


def _partition(file: File, columns: Columns) -> str | None:
    """The label that a folder such as `text=hello` gives to the rows below it."""
    return PathPartitionParser.of()(file.path).get(columns.labels) if columns.labels else None


@contextmanager
def opened(file: File) -> Iterator[pq.ParquetFile]:
    with _errors_name(file), file.system.open_input_file(file.path) as source:
        # By default a whole row group is read at once.
        yield pq.ParquetFile(source, buffer_size=BUFFER_BYTES, pre_buffer=False)


@contextmanager
def _errors_name(file: File) -> Iterator[None]:
    try:
        yield
    except (InputError, pa.ArrowInvalid) as error:
        raise InputError(f"{file.path}: {error}") from None
    except OSError as error:
        # Arrow reports a damaged page so, with neither a number nor a path.
        if error.errno is None and type(error) is OSError:
            raise OSError(f"{file.path}: {error}") from None
        raise
