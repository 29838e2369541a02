"""The actor that serves one shard."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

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
        return len(self.radii) if self.shard.radii else len(self.store)

    def search(
        self, method: str, queries: NDArray[np.float32], k: int, options: Mapping[str, Any]
    ) -> hrnn.Results:
        """Calls a `method` of the store. One vector is answered as a batch of one."""
        found = getattr(self.store, method)(queries, k, **options)
        results: hrnn.Results = (
            found if queries.ndim == 2 else hrnn.Results(np.array([0, len(found)]), found)
        )
        if method != "query" or not self.shard.radii:
            return results
        # A radius in the collection is never above the one in this shard, so none is missed.
        radii = self.radii[self.ids.searchsorted(results.answers.ids), k - 1]
        return keep(results, results.answers.distances <= radii)

    def vectors(self, ids: NDArray[np.uint64]) -> NDArray[np.float32]:
        return self.store.vectors(ids)
