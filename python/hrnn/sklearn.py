"""A scikit-learn transformer that gives the graph of nearest neighbours from a store."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _hubness
from ._arguments import whole
from ._errors import InputError
from ._hubness import Floats, Spread
from ._open import pack
from ._reader import Reader
from ._store import Store

__all__ = ["NeighborsTransformer"]

METRICS = {"euclidean": "l2", "l2": "l2", "cosine": "cosine"}
CHOICES: dict[str, list[str | None]] = {
    "mode": ["distance", "connectivity"],
    "metric": [None, *METRICS],
    "hubness": [None, *_hubness.METHODS],
}
LEAST_CANDIDATES = 50
RECALL = 0.999


class NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Like scikit-learn's `KNeighborsTransformer`, for steps that take `metric="precomputed"`.

    `fit` takes an array, which it packs in a temporary directory, or a store of one set, which it
    reads as it is at that moment. The columns of a graph are the rows of the array, or the store's
    vectors in the order of `ids()`. A pickled copy holds all the vectors, and packs them again.

    Args:
        n_neighbors: In the mode "distance" each row has one more, since a fitted point is its own
            nearest.
        mode: "distance", or "connectivity" for ones.
        metric: "euclidean" or "cosine". The default is the store's, and for an array the first.
        hubness: "nicdm", "mutual_proximity" or "csls" rescales the distances, so that hubs take
            fewer places. Those of "csls" may be negative, which most later steps refuse.
        n_candidates: For `hubness`, how many neighbours show how crowded a point's place is, and are
            ranked again. The default is twice `n_neighbors`, and at least 50.
        exact: Whether `transform` compares each point with all. Otherwise it aims at a recall of
            0.999.
    """

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        mode: str = "distance",
        metric: str | None = None,
        hubness: str | None = None,
        n_candidates: int | None = None,
        exact: bool = False,
    ) -> None:
        self.n_neighbors, self.mode, self.metric = n_neighbors, mode, metric
        self.hubness, self.n_candidates, self.exact = hubness, n_candidates, exact

    def fit(self, X: Any, y: object = None) -> NeighborsTransformer:
        """Take the points that are the neighbours: an array, or a store."""
        self._take(X)
        if self.hubness:
            self._learn_spread(self._stored_lists()[0])
        return self

    def fit_transform(self, X: Any, y: object = None) -> csr_matrix:
        """Fit, and give the graph of the same points. It is read from the store, with no search."""
        self._take(X)
        distances, places = self._stored_lists()
        if self.hubness:
            self._learn_spread(distances)
        return self._graph(distances, places)

    def transform(self, X: Any) -> csr_matrix:
        """The graph from each of these points to its nearest fitted ones, in order of distance."""
        check_is_fitted(self)
        values = validate_data(self, X, dtype=np.float32, reset=False)
        aim: dict[str, Any] = {"exact": True} if self.exact else {"recall": RECALL}
        found = self._reader.nearest(values, self._others + 1, **aim).answers
        shape = len(values), self._others + 1
        places = self._ids.searchsorted(found.ids)
        return self._graph(found.distances.reshape(shape), places.reshape(shape))

    def _take(self, X: Any) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} is {getattr(self, name)!r}, but must be in {allowed}")
        if isinstance(X, Reader):
            self._hold(X)
        else:
            self._pack(validate_data(self, X, dtype=np.float32), METRICS[self.metric or "l2"])

    def _learn_spread(self, stored_distances: Floats) -> None:
        self._spread = Spread.of(stored_distances[:, 1:])

    def _hold(self, reader: Reader) -> None:
        reader = reader.snapshot() if isinstance(reader, Store) else reader
        info = reader.info()
        if info.audience is not None or info.metric == "dot":
            raise InputError("this needs a store of one set, under l2 or cosine: use its `graph`")
        if self.metric and METRICS[self.metric] != info.metric:
            raise InputError(f"metric is {self.metric!r}, but the store's is {info.metric!r}")
        self._size(info.vectors)
        if self._others > info.max_k:
            raise InputError(f"this needs {self._others} neighbours, but max_k is {info.max_k}")
        self.__dict__.pop("feature_names_in_", None)
        self.n_features_in_ = info.dimension
        self._reader, self._ids = reader, reader.ids()

    def _pack(self, values: NDArray[np.float32], metric: str) -> None:
        self._size(len(values))
        # It is removed with the last reference to it.
        self._folder = tempfile.TemporaryDirectory(prefix="hrnn-", ignore_cleanup_errors=True)
        path = Path(self._folder.name, "store")
        self._reader = pack(path, values, metric=metric, max_k=self._others)
        self._ids = self._reader.ids()

    def _size(self, count: int) -> None:
        """Works out the entries of a graph's row, and the neighbours that a fitted point needs."""
        neighbours = whole("n_neighbors", self.n_neighbors, low=1)
        self._width = neighbours + (self.mode == "distance")
        self._others = max(self._width - 1, 1)
        if count <= self._others:
            raise InputError(f"n_samples = {count} is too few for n_neighbors = {neighbours}")
        if self.hubness:
            usual = max(2 * neighbours, LEAST_CANDIDATES)
            wanted = usual if self.n_candidates is None else self.n_candidates
            self._others = min(whole("n_candidates", wanted, low=self._others), count - 1)
        self.n_samples_fit_ = self._n_features_out = count

    def _stored_lists(self) -> tuple[Floats, NDArray[np.intp]]:
        """The distances and the places of each fitted point itself, and of its nearest others."""
        graph, shape = self._reader.graph(self._others), (self.n_samples_fit_, self._others + 1)
        return graph.data.reshape(shape), graph.indices.astype(np.intp).reshape(shape)

    def _graph(self, distances: Floats, places: NDArray[np.intp]) -> csr_matrix:
        if self.hubness:
            distances = _hubness.reduced(self.hubness, distances, places, self._spread)
            order = distances.argsort(axis=1, kind="stable")
            distances = np.take_along_axis(distances, order, axis=1)
            places = np.take_along_axis(places, order, axis=1)
        kept = distances[:, : self._width].ravel()
        entries = kept if self.mode == "distance" else np.ones_like(kept)
        starts = np.arange(len(places) + 1) * self._width
        shape = len(places), self.n_samples_fit_
        return csr_matrix((entries, places[:, : self._width].ravel(), starts), shape=shape)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        state.pop("_folder", None)
        if (reader := state.pop("_reader", None)) is not None:
            state["_stored"] = reader.vectors(), reader.metric
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state.pop("_stored", None)
        super().__setstate__(state)
        if stored:
            self._pack(*stored)
