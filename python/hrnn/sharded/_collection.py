"""Asks every shard, and merges their answers."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import ray
from numpy.typing import ArrayLike, NDArray

from .. import _arguments
from .._arguments import PathLike
from .._attributes import Attributes
from .._errors import ClosedError, InputError
from .._filter import Where
from .._results import Results
from ._files import Manifest
from ._merge import first, keep, merge
from ._remote import POLL_SECONDS, WAIT_SECONDS, checked_wait, gather, unavailable
from ._server import Server

if TYPE_CHECKING:
    from typing import Self

# Actors reserve no core, so that a cluster can serve more shards than it has cores.
ACTOR_OPTIONS = {
    "num_cpus": 0,
    "scheduling_strategy": "SPREAD",
    "max_restarts": 10,
    "max_task_retries": 3,
}


def open(
    path: PathLike,
    *,
    ray_options: Mapping[str, Any] | None = None,
    wait_seconds: float = WAIT_SECONDS,
) -> Collection:
    """Start an actor for each shard of the collection in `path`, and check its files.

    Args:
        ray_options: For each actor, such as `{"num_cpus": 4}`, which gives it that many threads.
        wait_seconds: How long to wait for an actor to start, here or after it has died, before
            `UnavailableError` is raised. A query that is running may take any time.
    """
    options = {**ACTOR_OPTIONS, **(ray_options or {})}
    return Collection(_arguments.absolute(path), options, checked_wait(wait_seconds))


class Collection:
    """A read-only sharded collection, from `open`.

    Ray restarts an actor that dies, up to 10 times, and asks it again. If a shard cannot answer,
    the call raises: no result lacks a shard.
    """

    def __init__(
        self, folder: Path, options: Mapping[str, Any], wait_seconds: float = WAIT_SECONDS
    ) -> None:
        self._options, self._wait_seconds = options, wait_seconds
        self._folder, self._manifest = folder, Manifest.read(folder)
        groups: dict[str, Any] = {"concurrency_groups": {"ping": 1}}
        actor = ray.remote(**groups)(Server).options(**options)
        threads = math.ceil(options["num_cpus"])
        self._actors: list[Any] = [
            actor.remote(folder, shard, self._manifest.max_k, threads or None)
            for shard in self._manifest.shards
        ]
        try:
            self._ask("start")
        except BaseException:
            self.close()
            raise

    @property
    def dimension(self) -> int:
        """The number of values in each vector."""
        return self._manifest.dimension

    @property
    def metric(self) -> str:
        """One of "l2", "cosine" and "dot"."""
        return self._manifest.metric

    @property
    def members(self) -> int | None:
        """The size of the audience, if there is one. `len` counts the items."""
        return None if self._manifest.items is None else self._manifest.divided

    def query(
        self,
        q: ArrayLike,
        k: int,
        *,
        attributes: Attributes = None,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        within: float | None = None,
        ranks: bool = False,
    ) -> Any:
        """As `Store.query`, over the whole collection. `ranks` needs an audience."""
        if ranks:
            self._need_audience("ranks")
        values = _arguments.floats(q)
        options = {"attributes": attributes, "recall": recall, "exact": exact, "where": where}
        parts = self._ask(
            "search", "query", values, k, {**options, "within": within, "ranks": ranks}
        )
        if exact and self.members is None:
            pairs = zip(self._actors, parts, strict=True)
            parts = [self._prove(actor, part, k) for actor, part in pairs]
        return _shaped(merge(parts), values)

    def best(
        self,
        q: ArrayLike,
        n: int,
        *,
        attributes: Attributes = None,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
    ) -> Any:
        """As `Store.best`, over the whole collection, which needs an audience."""
        self._need_audience("best")
        values = _arguments.floats(q)
        options = {"attributes": attributes, "recall": recall, "exact": exact, "where": where}
        parts = self._ask("search", "best", values, n, options)
        return _shaped(first(merge(parts, by_rank=True), n), values)

    def nearest(
        self,
        q: ArrayLike,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        within: float | None = None,
    ) -> Any:
        """As `Store.nearest`, over the whole collection."""
        values = _arguments.floats(q)
        options = {"recall": recall, "exact": exact, "where": where, "within": within}
        return _shaped(self._nearest(values, k, options), values)

    def close(self) -> None:
        """Stop the actors."""
        actors, self._actors = self._actors, []
        for actor in actors:
            ray.kill(actor)

    def __len__(self) -> int:
        return self._manifest.divided if self._manifest.items is None else self._manifest.items

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<hrnn.sharded.Collection {str(self._folder)!r}, {len(self._manifest.shards)} shards>"
        )

    def _need_audience(self, what: str) -> None:
        if self.members is None:
            raise InputError(f"{what} needs a collection with an audience, and this has one set")

    def _ask(self, method: str, *arguments: object, any_one: bool = False) -> list[Any]:
        if not self._actors:
            raise ClosedError(f"{self._folder} is closed")
        actors = [random.SystemRandom().choice(self._actors)] if any_one else self._actors
        return self._gather({one: getattr(one, method).remote(*arguments) for one in actors})

    def _gather(self, calls: Mapping[Any, Any]) -> list[Any]:
        """Waits for a call to each of some actors, for as long as those answer pings."""
        waiting, seconds = list(calls.values()), min(POLL_SECONDS, self._wait_seconds)
        # All end before any raises, or Ray would print the others' errors as unhandled.
        while ray.wait(waiting, num_returns=len(waiting), timeout=seconds)[1]:
            pings = [actor.ping.options(concurrency_group="ping").remote() for actor in calls]
            if ray.wait(pings, num_returns=len(pings), timeout=self._wait_seconds)[1]:
                for call in waiting:
                    ray.cancel(call)
                what = f"a shard of {self._folder} has had no running actor"
                raise unavailable(what, self._wait_seconds, self._options)
        return gather(waiting)

    def _nearest(self, queries: NDArray[np.float32], k: int, options: Mapping[str, Any]) -> Results:
        """With an audience, every shard has all the items."""
        parts = self._ask(
            "search", "nearest", queries, k, options, any_one=self.members is not None
        )
        return first(merge(parts), k)

    def _prove(self, actor: Any, results: Results, k: int) -> Results:
        """Drops the answers that passed only because a stored radius is too large."""
        if len(self) <= k:
            return results
        ids, places = np.unique(results.answers.ids, return_inverse=True)
        vectors = self._gather({actor: actor.vectors.remote(ids)})[0]
        # Each vector may find itself, and under dot at any rank.
        found = self._nearest(vectors, k + 1, {"exact": True})
        others = first(keep(found, found.answers.ids != ids.repeat(k + 1)), k)
        radii = others.answers.distances[k - 1 :: k]
        return keep(results, results.answers.distances <= radii[places])


def _shaped(results: Results, queries: NDArray[np.float32]) -> Any:
    return results[0] if queries.ndim == 1 else results
