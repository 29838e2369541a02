"""Finds the Parquet files that paths and URIs name, in the order that numbers their rows."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pyarrow import ArrowInvalid, fs

from .._arguments import PathLike
from .._errors import InputError
from ._disk import is_system_name

MAGIC = b"PAR1"


@dataclass(frozen=True)
class File:
    system: fs.FileSystem
    path: str


def find(data: PathLike | Sequence[PathLike], *, is_strict: bool = False) -> list[File]:
    """With `is_strict`, anything else that is named or not hidden is refused, and not skipped."""
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if not isinstance(paths, Sequence) or not all(isinstance(p, str | os.PathLike) for p in paths):
        raise InputError("the data must be a Ray Dataset, or the paths of Parquet files")
    found = [entry for path in paths for entry in _find(os.fspath(path))]
    if is_strict and (others := [file.path for file, is_data in found if not is_data]):
        raise InputError(f"{others[0]} was not taken for a Parquet file: name those that are")
    if not (files := [file for file, is_data in found if is_data]):
        raise InputError("the data has no Parquet files")
    return files


def _find(name: str) -> list[tuple[File, bool]]:
    """Each file, and whether it is data."""
    is_uri = "://" in name
    # Workers have other working directories.
    system, path = _resolve(name) if is_uri else (fs.LocalFileSystem(), os.path.abspath(name))
    info = system.get_file_info(path)
    if info.type == fs.FileType.NotFound:
        raise FileNotFoundError(f"there is no file or folder {name}")
    if info.type == fs.FileType.Directory:
        paths = sorted(_walk(system, path, is_uri), key=lambda found: _natural_order(found[0]))
    else:
        paths = [(path, info.size != 0 and _is_parquet(system, path))]
    return [(File(system, path), is_data) for path, is_data in paths]


def _resolve(uri: str) -> tuple[fs.FileSystem, str]:
    scheme = uri.partition("://")[0]
    # Ray's `local` means a file that only this node has. Arrow would look for it on every node.
    if scheme.lower() != "local":
        with suppress(ArrowInvalid):
            system, path = fs.FileSystem.from_uri(uri)
            return system, path
    # The rest of a URI may hold a password.
    raise InputError(
        f"cannot read this {scheme}:// URI: give a path that every node can reach, or a Ray Dataset"
    )


def _walk(system: fs.FileSystem, folder: str, is_uri: bool) -> Iterator[tuple[str, bool]]:
    """Never enters a hidden folder, which may be unreadable.

    Below a URI it follows links to folders and takes the suffix in any case, as Ray does. Below a
    plain path it does neither, as `Path.rglob` does.
    """
    for entry in system.get_file_info(fs.FileSelector(folder)):
        name = entry.base_name
        if name.startswith((".", "_")) or is_system_name(name):
            continue
        if entry.type != fs.FileType.Directory:
            name = name.lower() if is_uri else name
            yield entry.path, entry.size != 0 and name.endswith(".parquet")
        elif not is_uri and os.path.islink(entry.path):
            yield entry.path, False
        # Some object stores list a folder among its own entries.
        elif entry.path.rstrip("/") != folder.rstrip("/"):
            yield from _walk(system, entry.path, is_uri)


def _natural_order(path: str) -> tuple[str, str]:
    """part-2 comes before part-10. The path itself decides between part-2 and part-02."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), path), path


def _is_parquet(system: fs.FileSystem, path: str) -> bool:
    """A list made by a pattern may also name markers and checksums."""
    if path.lower().split("?")[0].endswith(".parquet"):
        return True
    with system.open_input_stream(path, compression=None) as file:
        return bool(file.read(len(MAGIC)) == MAGIC)
