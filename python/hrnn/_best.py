"""The members who would rank an item best, however far beyond `max_k`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments
from ._arguments import MAX_WHOLE, Keys, Progress, Search, whole
from ._attributes import Attributes
from ._errors import InputError, NotFoundError
from ._filter import Where
from ._results import Result, Results
from ._searcher import Searcher
from ._set import Audience


class Ranking(Searcher):
    """The queries of a reader whose answers have ranks with no limit."""

    def best(
        self,
        q: ArrayLike,
        n: int,
        *,
        attributes: Attributes = None,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        among: Keys | None = None,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Find the `n` members who would rank `q` best, each with its exact rank.

        A rank is one more than the member's eligible items that are strictly nearer. The answers
        are in order of rank, then of distance, and then of id. The arguments are those of `query`.
        """
        search = self._for_best(n, recall, exact, among, missing_ok, where)
        return self._search(q, attributes, search, progress)

    def best_stored(
        self,
        name: Keys,
        n: int,
        *,
        recall: float | None = None,
        exact: bool = False,
        where: Where | None = None,
        among: Keys | None = None,
        missing_ok: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Like `best`, for the stored item with this id or label. Several keys give `Results`."""
        search = self._for_best(n, recall, exact, among, missing_ok, where)
        return self._search_stored(name, search, progress)

    def ranks(
        self, item: ArrayLike | int | str, members: Keys, *, attributes: Attributes = None
    ) -> NDArray[np.int64]:
        """The exact rank of one item for each of `members`, or 0 where it is not eligible.

        The item is a vector, or the id or label of a stored one.
        """
        keys, audience = _arguments.keys(members), Audience(self._native)
        if _arguments.may_be_labels(members, keys):
            self._check_numbers(is_audience=True)
        names = keys if isinstance(keys, list) else keys.tolist()
        if missing := [name for name in names if name not in audience]:
            raise NotFoundError(f"no member is stored as {missing[0]!r}")
        ids = [audience.id_of(name) if isinstance(name, str) else name for name in names]
        search = self._for_best(MAX_WHOLE, None, False, np.array(ids, np.uint64))
        found: Result | Results
        if isinstance(item, int | np.integer | str):
            found = self._search_stored(item if isinstance(item, str) else int(item), search, None)
        else:
            found = self._search(item, attributes, search, None)
        if not isinstance(found, Result) or found.ranks is None:
            raise InputError("ranks takes one vector: for a matrix, use best with among")
        by_id = dict(zip(found.ids.tolist(), found.ranks.tolist(), strict=True))
        return np.array([by_id.get(member, 0) for member in ids], np.int64)

    def _for_best(
        self,
        n: int,
        recall: float | None,
        exact: bool,
        among: Keys | None = None,
        missing_ok: bool = False,
        where: Where | None = None,
    ) -> Search:
        n = whole("n", n, low=1)
        search = self._asked(
            True, n, recall, exact, among, ranks=True, missing_ok=missing_ok, where=where
        )
        return search._replace(is_best=True)
