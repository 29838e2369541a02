"""Drives a build: stages the rows, packs the shards, finds the radii, and publishes."""

import itertools
import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray.data

import hrnn

from .. import _arguments
from .._arguments import PathLike, Progress
from . import _claim, _dataset, _files, _parquet, _tasks
from ._files import Manifest, Shard
from ._remote import WAIT_SECONDS, checked_wait
from ._runner import Runner
from ._staging import Columns, Staged
from ._tasks import Settings


def build(
    path: PathLike,
    data: ray.data.Dataset | PathLike | Sequence[PathLike],
    *,
    shards: int,
    column: str = "embedding",
    id_column: str | None = None,
    label_column: str | None = None,
    audience: None = None,
    metric: str = "l2",
    max_k: int = 100,
    force: bool = False,
    ray_options: Mapping[str, Any] | None = None,
    wait_seconds: float = WAIT_SECONDS,
    progress: Progress | None = None,
) -> None:
    """Build a read-only collection in `path`, a directory that every node can reach.

    If this is interrupted, call it again. It reads the data anew, and keeps every finished shard
    whose rows are the same. An earlier collection stays whole until the new one is.

    Args:
        data: A Ray Dataset, or the paths or URIs of Parquet files or folders. Below a folder, names
            that start with `.` or `_` are skipped.
        shards: How many. A task holds one shard, and needs the memory that `hrnn.pack` does.
        column: The column of vectors.
        id_column: A column of unique whole numbers. The default is each row's number: in the
            order of the files, or in that of a materialized Dataset. Any other Dataset has no
            sure order, and needs this.
        label_column: A column of unique texts.
        audience: A collection has one set, so any audience is refused.
        metric: "l2", "cosine" or "dot".
        max_k: The largest k that queries can ask for.
        force: Replace a collection of other data.
        ray_options: For each task, such as `{"num_cpus": 8}`, which gives it that many threads.
        wait_seconds: How long the cluster may run none of the tasks before `UnavailableError` is
            raised. A task that is running may take any time.
        progress: Called as `progress(stage, done, total)` when a task ends.
    """
    if audience is not None:
        raise hrnn.InputError(
            "a sharded collection cannot have an audience: use hrnn.pack, which takes one, with "
            "all the items and a share of the members for each store"
        )
    _dataset.check_order(data, id_column)
    folder, shards = _arguments.absolute(path), _arguments.whole("shards", shards, low=1)
    options, wait_seconds = {"num_cpus": 1, **(ray_options or {})}, checked_wait(wait_seconds)
    # Creating an empty store has the library check the settings before any data is read.
    with tempfile.TemporaryDirectory() as trial:
        hrnn.create(trial, 1, metric, max_k=max_k).close()
    max_k, threads = _arguments.whole("max_k", max_k), max(1, math.ceil(options["num_cpus"]))
    with _claim.take(folder) as claim:
        runner = Runner(claim.drafts / "heartbeat", wait_seconds, claim.check)
        # If no node meets the options, fail now and not after hours of reading.
        runner.run(_tasks.do_nothing, [()], options)
        columns = Columns(column, id_column, label_column)
        if isinstance(data, ray.data.Dataset):
            staged = _dataset.stage(data, columns, shards, claim.drafts, wait_seconds)
        else:
            staged = _parquet.stage(data, columns, shards, claim.drafts, runner)
        settings = Settings(metric, max_k, threads, claim.drafts)
        job = _Job(claim, runner, staged, settings, options, progress)
        manifest = job.plan(shards)
        if not force and (folder / _files.MANIFEST).exists():
            _refuse_other(folder, manifest)
        job.make(manifest)
        claim.publish_manifest(manifest)
        names = {name for shard in manifest.shards for name in (shard.store, shard.radii)}
        claim.sweep(_files.SHARD_PREFIX, kept=names)


@dataclass(frozen=True)
class _Job:
    claim: _claim.Claim
    runner: Runner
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
        folder, shards = self.claim.folder, manifest.shards
        packed = self.run("checking shards", _tasks.is_packed, [(folder, one) for one in shards])
        missing = {i: one.store for i, one in enumerate(shards) if not packed[i]}
        for name in missing.values():
            self.claim.remove(name)
        stores = [(self.staged, shard) for shard in missing]
        self.run("packing shards", _tasks.pack_shard, stores, list(missing.values()))
        radii = [(folder, manifest, one) for one in shards]
        self.run("finding radii", _tasks.find_radii, radii, [one.radii for one in shards])

    def run(
        self, stage: str, task: Callable[..., Any], calls: Sequence[Any], names: Sequence[str] = ()
    ) -> list[Any]:
        """With `names`, the draft that each call returns is published as soon as it is made."""
        done = itertools.count(1)

        def finished(place: int, draft: Any) -> None:
            if names and draft is not None:
                self.claim.publish(draft, names[place])
            if self.progress is not None:
                self.progress(stage, next(done), len(calls))

        arguments = [(*call, self.settings) for call in calls]
        return self.runner.run(task, arguments, self.options, finished)


def _refuse_other(folder: Path, manifest: Manifest) -> None:
    with suppress(hrnn.DamagedError):
        if Manifest.read(folder) == manifest:
            return
    raise hrnn.AlreadyExistsError(
        f"{folder} already holds another collection: choose another path, or pass force=True"
    )
