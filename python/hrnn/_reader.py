"""The methods that a store and a snapshot share."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _tables
from ._arguments import Keys, PathLike, Progress, whole
from ._attributes import Attributes
from ._best import Ranking
from ._changes import Changes
from ._errors import ClosedError, InputError
from ._filter import Where
from ._report import Report
from ._screen import Screen
from ._set import Audience

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a store holds and how it was built."""

    vectors: int
    """Not counting the members of an audience."""
    labels: int
    """How many of the vectors have a label."""
    audience: int | None = None
    """The number of members, if the store has an audience."""
    audience_labels: int = 0
    dimension: int
    element_type: str = "f32"
    """The narrowest of "u8", "i8", "f16", "bf16" and "f32" that held every value at the last build."""
    metric: str
    max_k: int
    list_size: int
    exact_radii: bool
    """Whether every radius is known to be the true one."""
    inserted: int
    """Since the last compaction."""
    deleted: int
    """Since the last compaction."""
    generation: int
    """Grows with each compaction."""
    bytes: int


class Reader(Ranking):
    """In a store with an audience, a method that names or lists stored vectors means the items."""

    _path: Path

    @property
    def audience(self) -> Audience:
        """The members. `info().audience` says whether the store has any of its own."""
        return Audience(self._native)

    @property
    def dimension(self) -> int:
        """The number of values in each vector."""
        return self.info().dimension

    @property
    def metric(self) -> str:
        """One of "l2", "cosine" and "dot"."""
        return self.info().metric

    def info(self) -> Info:
        """Describe the store."""
        return Info(**self._native.info())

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
        among: Keys | None = None,
        missing_ok: bool = False,
        ranks: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Find the stored vectors, or the members, that would count `q` among their `k` nearest.

        One vector gives a `Result`. A matrix gives `Results`, and runs on all threads.

        Args:
            k: From 1 to the store's `max_k`. A member with a k of its own uses that.
            attributes: Those that `q` would have as an item, for members' filters to test. It
                needs each that a filter reads. For a matrix they are as in `pack`.
            recall: The share of the true answers to find, on average. The default is 0.99.
            exact: Give exactly what brute force gives.
            where: Give only answers whose own attributes pass this filter. Radii stay as they are.
            within: Give only answers at this distance or nearer.
            among: Give only answers with these ids, or these labels. Radii stay as they are.
                A label that is not stored raises `NotFoundError`, and so do ids of which none is.
            missing_ok: Pass over those of `among` that are not stored.
            ranks: Also give the rank that `q` would take in each answer's list.
            progress: Is called for a matrix, and for the long stages of an exact query.
        """
        search = self._asked(
            True,
            k,
            recall,
            exact,
            among,
            ranks=ranks,
            missing_ok=missing_ok,
            where=where,
            within=within,
        )
        return self._search(q, attributes, search, progress)

    def nearest(
        self,
        q: ArrayLike,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        within: float | None = None,
        among: Keys | None = None,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Find the `k` stored vectors nearest to `q`. The arguments are those of `query`."""
        search = self._asked(
            False, k, recall, exact, among, missing_ok=missing_ok, where=where, within=within
        )
        return self._search(q, None, search, progress)

    def query_stored(
        self,
        name: Keys,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        within: float | None = None,
        among: Keys | None = None,
        missing_ok: bool = False,
        ranks: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Find those who count the stored item with this id or label among their `k` nearest.

        Several keys give `Results`. The other arguments are those of `query`.
        """
        search = self._asked(
            True,
            k,
            recall,
            exact,
            among,
            missing_ok=missing_ok,
            where=where,
            within=within,
            ranks=ranks,
        )
        return self._search_stored(name, search, progress)

    def nearest_stored(
        self,
        name: Keys,
        k: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        within: float | None = None,
        among: Keys | None = None,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Like `query_stored`, for the `k` others that are nearest to a stored vector."""
        search = self._asked(
            False, k, recall, exact, among, missing_ok=missing_ok, where=where, within=within
        )
        return self._search_stored(name, search, progress)

    def counts(self, k: int, *, progress: Progress | None = None) -> NDArray[np.int64]:
        """How many others, or members, have each vector among their `k` nearest, ties included.

        Hubs have the most, and outliers none.
        """
        return self._native.counts(whole("k", k, low=1), progress)

    def report(self, k: int, *, top: int = 20, progress: Progress | None = None) -> Report:
        """Find the `top` hubs and outliers, all duplicates, and the measures of `hrnn report`."""
        k, top = whole("k", k, low=1), whole("top", top, low=1)
        name = os.fsencode(self._path.name).decode(errors="replace")
        return Report(k=k, **self._native.report(name, k, top, progress))

    def results(self, k: int) -> Changes:
        """Every member's `k` nearest items, ties included, as if all had just entered.

        A copy of the results starts from these, and then follows `Store.write_with_changes`.
        """
        return Changes(self._native.results(whole("k", k, low=1)))

    def screen(self, k: int, budget: float = 0.002, *, progress: Progress | None = None) -> Screen:
        """Calibrate a test for new items on the counts and scores of the stored ones.

        Of new items that are like those, it flags at most the share `budget`, on average. A store
        of n items supports no budget below 1 / (n + 1).
        """
        native = self._native.screen(whole("k", k, low=1), float(budget), progress)
        return Screen(native, self._coordinates())

    def graph(
        self, k: int, *, include_self: bool = True, progress: Progress | None = None
    ) -> csr_matrix:
        """The distances from each vector to its `k` nearest others, as a SciPy matrix.

        Each row is in order of distance. With `include_self` it starts with the vector itself, at
        an explicit 0, as scikit-learn needs for `metric="precomputed"` and `n_neighbors <= k`.
        """
        from scipy.sparse import csr_matrix

        distances, neighbours, starts, count = self._set.graph(whole("k", k, low=1), progress)
        if include_self and self.metric == "dot":
            raise InputError("under dot no vector is at 0 from itself: pass include_self=False")
        if include_self:
            distances = np.insert(distances, starts[:-1], 0)
            neighbours = np.insert(neighbours, starts[:-1], np.arange(count))
            starts = starts + np.arange(count + 1)
        return csr_matrix((distances, neighbours, starts), shape=(count, count))

    def backup(
        self, path: PathLike, *, raw: bool = False, progress: Progress | None = None
    ) -> None:
        """Write a checked, consistent copy to a new directory, no more open than the store.

        It holds nothing that was deleted or replaced. With `raw` the files are copied as they are,
        which is quicker, and keeps the bytes of all that was deleted since the last compaction.
        """
        self._native.backup(_arguments.absolute(path), bool(raw), progress)

    def _repr_html_(self) -> str | None:
        try:
            facts = {name: x for name, x in asdict(self.info()).items() if x is not None}
            types = {"attributes": self.attribute_types()}
            if "audience" in facts:
                types["audience_attributes"] = self.audience.attribute_types()
        except ClosedError:
            return None
        facts |= {name: of_set for name, of_set in types.items() if of_set}
        return _tables.html(repr(self), facts.items())
