"""The work of a build on one shard.

A task can run twice, even at the same time. So each run writes under a new name in the draft folder,
and returns that name for the build to publish.
"""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import hrnn

from . import _files
from ._contents import Contents, SeenTypes, Source
from ._files import Manifest, Shard
from ._staging import check_ids

# The vectors that are searched for at a time.
STEP_ROWS = 4096

# A missed neighbour leaves a radius too large, which lets a false answer through. But a search
# misses its farthest neighbours, and only a shard's nearest few come into the collection's radii.
RECALL = 0.99


@dataclass(frozen=True)
class Settings:
    metric: str
    max_k: int
    threads: int
    drafts: Path


@dataclass(frozen=True)
class Survey:
    """What a shard will hold."""

    digest: str
    items: int
    members: int
    pairs: int
    types: dict[str, SeenTypes]


def do_nothing() -> None:
    """Shows that the cluster can run a task."""


def survey_shard(source: Source, shard: int, shards: int, settings: Settings) -> Survey:
    if source.members and source.members.columns.ids:
        check_ids(source.members, shard, shards)
    contents = Contents.load(source, shard)
    digest, pairs = (
        contents.digest(settings.metric, settings.max_k),
        contents.details.get("exclude"),
    )
    counts = len(contents.items.values), len(contents.divided.values), len(pairs[0]) if pairs else 0
    return Survey(digest, *counts, contents.types())


def open_shard(folder: Path, shard: Shard, threads: int | None) -> hrnn.Store:
    store = hrnn.open(folder / shard.store, threads=threads)
    info = store.info()
    members = info.vectors if info.audience is None else info.audience
    if (members, info.generation, info.inserted, info.deleted) != (shard.vectors, 1, 0, 0):
        raise hrnn.DamagedError(f"{store.path} was changed: build the collection again")
    return store


def is_packed(folder: Path, shard: Shard, settings: Settings) -> bool:
    with suppress(hrnn.NotAStoreError, hrnn.DamagedError):
        return bool(open_shard(folder, shard, settings.threads).verify())
    return False


def pack_shard(source: Source, shard: int, settings: Settings) -> str:
    path, contents = settings.drafts / _files.draft_name(), Contents.load(source, shard)
    items, members, options = contents.items, contents.members, {**contents.details, **source.types}
    options |= {"metric": settings.metric, "max_k": settings.max_k, "threads": settings.threads}
    if members:
        options |= zip(("audience", "audience_ids", "audience_labels"), members[:3], strict=True)
    try:
        hrnn.pack(path, *items[:3], **options)
    except hrnn.InputError as error:
        ids = (contents.divided if error.in_audience else items).ids
        if error.row is None or ids is None:
            raise
        raise hrnn.InputError(f"id {ids[error.row]}, in shard {shard}: {error}") from None
    return path.name


def find_radii(folder: Path, manifest: Manifest, shard: Shard, settings: Settings) -> str | None:
    """Writes each vector's distances to its `max_k` nearest others in the whole collection.

    Returns None if the collection has them already.
    """
    shape = (shard.vectors, manifest.max_k)
    with suppress(hrnn.DamagedError):
        _files.read_radii(folder / shard.radii, shape)
        return None
    # The checksum covers the file's name, so the draft has it too.
    path = settings.drafts / _files.draft_name() / shard.radii
    path.parent.mkdir()
    with open_shard(folder, shard, settings.threads) as own, _files.new_radii(path, shape) as radii:
        ids = own.ids()
        for row, id in enumerate(ids):
            distances = own.nearest_stored(id, manifest.max_k).distances
            radii[row, : len(distances)] = distances
        for other in (other for other in manifest.shards if other != shard and other.vectors):
            with open_shard(folder, other, settings.threads) as theirs:
                for first in range(0, len(ids), STEP_ROWS):
                    rows = slice(first, first + STEP_ROWS)
                    _refuse_repeats(own.labels(ids[rows]), theirs)
                    found = theirs.nearest(own.vectors(ids[rows]), manifest.max_k, recall=RECALL)
                    both = np.hstack([radii[rows], found.answers.distances.reshape(len(found), -1)])
                    radii[rows] = np.sort(both)[:, : manifest.max_k]
    return str(path.relative_to(settings.drafts))


def _refuse_repeats(labels: list[str | None], other: hrnn.Store) -> None:
    """Equal ids meet in one shard, whose pack refuses them. Equal labels need not."""
    for label in filter(None, labels):
        if label in other:
            raise hrnn.InputError(f"id {other.id_of(label)} repeats the label {label!r}")
