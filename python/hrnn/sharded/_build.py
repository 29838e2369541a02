"""Drives a build: stages the rows, packs the shards, finds the radii, and publishes."""

import dataclasses
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import ray.data

import hrnn

from .. import _arguments
from .._arguments import PathLike, Progress
from . import _claim, _dataset, _files, _pairs, _parquet, _staging, _tasks
from ._contents import Source, joined_types
from ._files import Manifest, Shard
from ._remote import WAIT_SECONDS, checked_wait
from ._runner import Runner
from ._staging import Columns, Staged
from ._tasks import Settings, Survey

Data: TypeAlias = ray.data.Dataset | PathLike | Sequence[PathLike]


def build(
    path: PathLike,
    data: Data,
    *,
    shards: int,
    column: str = "embedding",
    id_column: str | None = None,
    label_column: str | None = None,
    attributes: Sequence[str] = (),
    types: Mapping[str, str] | None = None,
    audience: Data | None = None,
    audience_column: str | None = None,
    audience_id_column: str | None = None,
    audience_label_column: str | None = None,
    audience_attributes: Sequence[str] = (),
    audience_filter_column: str | None = None,
    audience_k_column: str | None = None,
    audience_within_column: str | None = None,
    exclude: Any = None,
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
        attributes: The columns to store as attributes, for filters to test.
        types: As in `hrnn.pack`.
        audience: The members, in any form that `data` can have. They are then what is divided, and
            every shard has all the items. The arguments that start with `audience_` name their
            columns, and the default of `audience_column` is `column`.
        audience_filter_column: Each member's filter, as text. This and the next two may have nulls.
        audience_k_column: Each member's own k.
        audience_within_column: The distance beyond which each member ranks nothing.
        exclude: Items that members never rank. It is `(members, items)` or a sparse matrix, as in
            `hrnn.pack`, or data with the columns `member` and `item`, which hold ids or labels.
        metric: "l2", "cosine" or "dot".
        max_k: The largest k that queries can ask for.
        force: Replace a collection of other data.
        ray_options: For each task, such as `{"num_cpus": 8}`, which gives it that many threads.
        wait_seconds: How long the cluster may run none of the tasks before `UnavailableError` is
            raised. A task that is running may take any time.
        progress: Called as `progress(stage, done, total)` when a task ends.
    """
    searches = {
        "audience_filters": audience_filter_column,
        "audience_k": audience_k_column,
        "audience_within": audience_within_column,
    }
    of_items = Columns(column, id_column, label_column, _names(attributes))
    of_members = Columns(
        audience_column or column,
        audience_id_column,
        audience_label_column,
        _names(audience_attributes),
        tuple((argument, name) for argument, name in searches.items() if name),
        is_audience=True,
    )
    if audience is None and (
        exclude is not None or of_members != Columns(column, is_audience=True)
    ):
        raise hrnn.InputError(
            "exclude and the arguments that start with audience_ need an audience"
        )
    if untyped := set(types or ()) - {*of_items.attributes, *of_members.attributes}:
        raise hrnn.InputError(f"types has {min(untyped)!r}, which is not the name of an attribute")
    _dataset.check_order(data, id_column)
    with _in_audience():
        _dataset.check_order(audience, audience_id_column)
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

        def stage(rows: Data, columns: Columns, parts: int) -> Staged:
            if isinstance(rows, ray.data.Dataset):
                return _dataset.stage(rows, columns, parts, claim.drafts, wait_seconds)
            return _parquet.stage(rows, columns, parts, claim.drafts, runner)

        items, members, pairs = stage(data, of_items, shards if audience is None else 1), None, None
        if audience is not None:
            with _in_audience():
                members = stage(audience, of_members, shards)
                _staging.check_dimension(members.dimension, items.dimension)
            if exclude is not None:
                pairs = _pairs.stage(exclude, members, items, claim.drafts, wait_seconds)
        job = _Job(claim, runner, Settings(metric, max_k, threads, claim.drafts), options, progress)
        source, manifest = job.plan(Source(items, members, pairs, {}), shards, types or {})
        if not force and (folder / _files.MANIFEST).exists():
            _refuse_other(folder, manifest)
        job.make(source, manifest)
        claim.publish_manifest(manifest)
        names = {name for shard in manifest.shards for name in (shard.store, shard.radii)}
        claim.sweep(_files.SHARD_PREFIX, kept=names)


@dataclass(frozen=True)
class _Job:
    claim: _claim.Claim
    runner: Runner
    settings: Settings
    options: Mapping[str, Any]
    progress: Progress | None

    def plan(self, source: Source, count: int, given: Mapping[str, str]) -> tuple[Source, Manifest]:
        """A shard's name follows from all that goes into it. The source gains every type."""
        calls = [(source, shard, count) for shard in range(count)]
        surveys: list[Survey] = self.run("reading shards", _tasks.survey_shard, calls)
        if source.pairs and (stray := source.pairs.count - sum(one.pairs for one in surveys)):
            raise hrnn.NotFoundError(
                f"exclude has {stray} pairs whose member is not in the audience "
                "(a number is taken for an id, and a text for a label)"
            )
        types = {
            of_set: joined_types([found for one in surveys for found in one.types[of_set]], given)
            for of_set in surveys[0].types
        }
        typed = sorted({pair for of_set in types.values() for pair in of_set.items()})
        named = []
        for shard, one in enumerate(surveys):
            digest = _files.digest(one.digest, typed) if typed else one.digest
            named.append((f"{_files.SHARD_PREFIX}{shard:04}-{digest}", one.members))
        suffix, items = (
            f".radii-{_files.digest(named)}",
            surveys[0].items if source.members else None,
        )
        shards = [
            Shard(name, "" if source.members else name + suffix, size) for name, size in named
        ]
        shape = source.items.dimension, self.settings.metric, self.settings.max_k
        return dataclasses.replace(source, types=types), Manifest(*shape, shards, items)

    def make(self, source: Source, manifest: Manifest) -> None:
        folder, shards = self.claim.folder, manifest.shards
        packed = self.run("checking shards", _tasks.is_packed, [(folder, one) for one in shards])
        missing = {i: one.store for i, one in enumerate(shards) if not packed[i]}
        for name in missing.values():
            self.claim.remove(name)
        stores = [(source, shard) for shard in missing]
        self.run("packing shards", _tasks.pack_shard, stores, list(missing.values()))
        if source.members is None:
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


def _names(columns: Sequence[str]) -> tuple[str, ...]:
    names = (columns,) if isinstance(columns, str) else columns
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise hrnn.InputError("a collection's attributes are given as a list of column names")
    return tuple(names)


@contextmanager
def _in_audience() -> Iterator[None]:
    try:
        yield
    except hrnn.InputError as error:
        cause = str(error).replace("pass id_column", "pass audience_id_column")
        raise hrnn.InputError(f"in the audience, {cause}") from None


def _refuse_other(folder: Path, manifest: Manifest) -> None:
    with suppress(hrnn.DamagedError):
        if Manifest.read(folder) == manifest:
            return
    raise hrnn.AlreadyExistsError(
        f"{folder} already holds another collection: choose another path, or pass force=True"
    )
