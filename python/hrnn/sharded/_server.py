"""The actor that serves one shard."""

from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hrnn

from . import _files
from ._files import Shard
from ._merge import keep
from ._tasks import open_shard


class Server:
    """It opens its files at first use, since Ray would hide an error in `__init__` as a death."""

    def __init__(self, folder: Path, shard: Shard, max_k: int, threads: int | None) -> None:
        self.folder, self.shard, self.max_k, self.threads = folder, shard, max_k, threads

    @cached_property
    def store(self) -> hrnn.Store:
        return open_shard(self.folder, self.shard, self.threads)

    @cached_property
    def ids(self) -> NDArray[np.uint64]:
        return self.store.ids()

    @cached_property
    def radii(self) -> NDArray[np.float64]:
        return _files.read_radii(self.folder / self.shard.radii, (len(self.ids), self.max_k))

    def ping(self) -> None:
        """Runs on a thread of its own, so that it answers during a long call."""

    def start(self) -> int:
        return len(self.radii)

    def query(
        self, queries: NDArray[np.float32], k: int, recall: float | None, exact: bool
    ) -> hrnn.Results:
        """A radius in the collection is never above the one in this shard, so none is missed."""
        found = self.store.query(queries, k, recall=recall, exact=exact)
        radii = self.radii[self.ids.searchsorted(found.answers.ids), k - 1]
        return keep(found, found.answers.distances <= radii)

    def nearest(
        self, queries: NDArray[np.float32], k: int, recall: float | None, exact: bool
    ) -> hrnn.Results:
        found: hrnn.Results = self.store.nearest(queries, k, recall=recall, exact=exact)
        return found

    def vectors(self, ids: NDArray[np.uint64]) -> NDArray[np.float32]:
        return self.store.vectors(ids)
