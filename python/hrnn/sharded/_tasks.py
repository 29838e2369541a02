"""The work of a build on one shard. Each task can run twice, and keeps what is already done."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import hrnn

from . import _files
from ._files import Manifest, Shard
from ._staging import Staged, load

# The vectors that are searched for at a time.
STEP_ROWS = 4096

# A missed neighbour leaves a radius too large, which lets a false answer through. But a search
# misses its farthest neighbours, and only a shard's nearest few come into the collection's radii.
# A higher recall may be beyond a shard's calibration, and would then test every vector.
RECALL = 0.99


@dataclass(frozen=True)
class Settings:
    metric: str
    max_k: int
    threads: int


def name_shard(staged: Staged, shard: int, settings: Settings) -> tuple[str, int]:
    """The name of a shard's store, which follows from all that goes into it, and its length."""
    rows = load(staged, shard)
    digest = _files.digest(settings.metric, settings.max_k, rows.values.shape, *rows)
    return f"{_files.SHARD_PREFIX}{shard:04}-{digest}", len(rows.values)


def open_shard(folder: Path, shard: Shard, threads: int | None) -> hrnn.Store:
    store = hrnn.open(folder / shard.store, threads=threads)
    info = store.info()
    if (info.vectors, info.generation, info.inserted, info.deleted) != (shard.vectors, 1, 0, 0):
        raise hrnn.DamagedError(f"{store.path} was changed: build the collection again")
    return store


def is_packed(folder: Path, shard: Shard, settings: Settings) -> bool:
    with suppress(hrnn.NotAStoreError, hrnn.DamagedError):
        return bool(open_shard(folder, shard, settings.threads).verify())
    return False


def pack_shard(path: Path, staged: Staged, shard: int, settings: Settings) -> None:
    vectors, ids, labels = load(staged, shard)
    metric, max_k, threads = settings.metric, settings.max_k, settings.threads
    try:
        hrnn.pack(path, vectors, ids, labels, metric=metric, max_k=max_k, threads=threads)
    except hrnn.AlreadyExistsError:
        # An earlier run of this task finished, and died before it could say so.
        pass
    except hrnn.InputError as error:
        if error.row is None or ids is None:
            raise
        raise hrnn.InputError(f"id {ids[error.row]}, in shard {shard}: {error}") from None


def find_radii(folder: Path, manifest: Manifest, shard: Shard, settings: Settings) -> None:
    """Writes each vector's distances to its `max_k` nearest others in the whole collection."""
    path, shape = folder / shard.radii, (shard.vectors, manifest.max_k)
    with suppress(hrnn.DamagedError):
        _files.read_radii(path, shape)
        return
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


def _refuse_repeats(labels: list[str | None], other: hrnn.Store) -> None:
    """Equal ids meet in one shard, whose pack refuses them. Equal labels need not."""
    for label in filter(None, labels):
        if label in other:
            raise hrnn.InputError(f"id {other.id_of(label)} repeats the label {label!r}")
