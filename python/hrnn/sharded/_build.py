"""Drives a build: stages the rows, packs the shards, finds the radii, and publishes."""

import fcntl
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
import ray.data

import hrnn

from .. import _arguments
from .._arguments import PathLike, Progress
from . import _files, _tasks
from ._files import Manifest, Shard
from ._remote import gather
from ._staging import Columns, Staged, dataset, stage
from ._tasks import Settings


def build(
    path: PathLike,
    data: ray.data.Dataset | PathLike | Sequence[PathLike],
    *,
    shards: int,
    column: str = "embedding",
    id_column: str | None = None,
    label_column: str | None = None,
    metric: str = "l2",
    max_k: int = 100,
    force: bool = False,
    ray_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> None:
    """Build a read-only collection in `path`, a directory that every node can reach.

    If this is interrupted, call it again. It reads the data anew, and keeps every finished shard
    whose rows are the same. An earlier collection stays whole until the new one is.

    Args:
        data: A Ray Dataset, or Parquet files or folders.
        shards: How many. A task holds one shard, and needs the memory that `hrnn.pack` does.
        column: The column of vectors.
        id_column: A column of unique whole numbers. The default is each row's number: in the order of the
            files, or in the order in which a Dataset yields its rows, which Ray may vary.
        label_column: A column of unique texts.
        metric: "l2" or "cosine".
        max_k: The largest k that queries can ask for.
        force: Replace a collection of other data.
        ray_options: For each task, such as `{"num_cpus": 8}`, which gives it that many threads.
        progress: Called as `progress(stage, done, total)` when a task ends.
    """
    folder, shards = _arguments.absolute(path), _arguments.whole("shards", shards, low=1)
    options = {"num_cpus": 1, **(ray_options or {})}
    # The library judges the settings, before any data is read.
    with tempfile.TemporaryDirectory() as trial:
        hrnn.create(trial, 1, metric, max_k=max_k).close()
    settings = Settings(
        metric, _arguments.whole("max_k", max_k), max(1, math.ceil(options["num_cpus"]))
    )
    with _claim(folder):
        _remove(folder, _files.DRAFT_PREFIX)
        try:
            columns = Columns(column, id_column, label_column)
            staged = stage(dataset(data), columns, shards, folder / _files.draft_name())
            job = _Job(folder, staged, settings, options, progress)
            manifest = job.plan(shards)
            if not force and (folder / _files.MANIFEST).exists():
                _refuse_other(folder, manifest)
            job.make(manifest)
            manifest.write(folder)
        finally:
            _remove(folder, _files.DRAFT_PREFIX)
        names = {name for shard in manifest.shards for name in (shard.store, shard.radii)}
        _remove(folder, _files.SHARD_PREFIX, kept=names)


@dataclass(frozen=True)
class _Job:
    folder: Path
    staged: Staged
    settings: Settings
    options: Mapping[str, Any]
    progress: Progress | None

    def plan(self, count: int) -> Manifest:
        calls = [(self.staged, shard) for shard in range(count)]
        named = self.run("reading shards", _tasks.name_shard, calls)
        whole = _files.digest(named)
        shards = [Shard(name, f"{name}.radii-{whole}", vectors) for name, vectors in named]
        return Manifest(self.staged.dimension, self.settings.metric, self.settings.max_k, shards)

    def make(self, manifest: Manifest) -> None:
        folder, shards = self.folder, manifest.shards
        packed = self.run("checking shards", _tasks.is_packed, [(folder, one) for one in shards])
        missing = [(folder / one.store, self.staged, i) for i, one in enumerate(shards)]
        missing = [call for call, is_done in zip(missing, packed, strict=True) if not is_done]
        for path, _, _ in missing:
            _delete(path)
        self.run("packing shards", _tasks.pack_shard, missing)
        self.run("finding radii", _tasks.find_radii, [(folder, manifest, one) for one in shards])

    def run(self, stage: str, task: Callable[..., Any], calls: Sequence[Any]) -> list[Any]:
        """Ray runs a task again if its worker dies."""
        remote = ray.remote(task).options(**self.options)
        pending = results = [remote.remote(*call, self.settings) for call in calls]
        try:
            while pending:
                finished, pending = ray.wait(pending)
                gather(finished)
                if self.progress is not None:
                    self.progress(stage, len(results) - len(pending), len(results))
        finally:
            for result in pending:
                ray.cancel(result, force=True)
            # No task may outlive the lock on the directory.
            ray.wait(pending, num_returns=len(pending))
        return gather(results)


def _refuse_other(folder: Path, manifest: Manifest) -> None:
    with suppress(hrnn.DamagedError):
        if Manifest.read(folder) == manifest:
            return
    raise hrnn.AlreadyExistsError(
        f"{folder} already holds another collection: choose another path, or pass force=True"
    )


@contextmanager
def _claim(folder: Path) -> Iterator[None]:
    """Takes a free path, an empty directory or a collection, for one build at a time."""
    marks = [folder / _files.LOCK, folder / _files.MANIFEST]
    is_taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    if is_taken and not any(mark.exists() for mark in marks):
        raise hrnn.NotAStoreError(f"{folder} holds other files: choose a new or an empty directory")
    folder.mkdir(exist_ok=True)
    _files.sync(folder.parent)
    with (folder / _files.LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise hrnn.LockedError(f"{folder} is being built: wait for that to finish") from None
        yield


def _remove(folder: Path, prefix: str, kept: set[str] | None = None) -> None:
    for path in folder.iterdir():
        if _files.is_ours(path.name, prefix) and path.name not in (kept or ()):
            _delete(path)


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
