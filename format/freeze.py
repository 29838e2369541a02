"""Makes the frozen stores of the installed package's format version, in a new folder.

usage: freeze.py FOLDER

Beside each store, vectors.tsv has a line for each live vector: its id, its label and its values.
answers.tsv has one for each query: k, its values, and the ids and distances that NumPy finds.
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hrnn

MAX_K = 5
ROWS = 3000
RANDOM = np.random.default_rng(1)


class Frozen:
    """A store, and what it should hold."""

    def __init__(self, folder: Path, metric: str, dimension: int, has_labels: bool) -> None:
        self.folder, self.metric, self.dimension = folder, metric, dimension
        self.has_labels = has_labels
        self.rows: dict[int, tuple[str, NDArray[np.float32]]] = {}

    def draw(self, count: int) -> NDArray[np.float32]:
        return RANDOM.normal(size=(count, self.dimension)).round(3).astype(np.float32)

    def new_rows(self, ids: list[int]) -> tuple[NDArray[np.float32], list[int], list[str]]:
        vectors = self.draw(len(ids))
        labels = [f"naïve 文 {id}" if self.has_labels and id % 5 else "" for id in ids]
        self.rows.update(zip(ids, zip(labels, vectors, strict=True), strict=True))
        return vectors, ids, labels

    def pack(self, ids: Iterable[int]) -> hrnn.Store:
        self.folder.mkdir(parents=True)
        path, rows = self.folder / "store", self.new_rows(list(ids))
        hrnn.pack(path, *rows, metric=self.metric, max_k=MAX_K, list_size=24)
        return hrnn.open(path, writable=True, auto_compact=False)

    def change(self, store: hrnn.Store, new_ids: Iterable[int]) -> None:
        store.insert(*self.new_rows(list(new_ids)))
        store.insert(*self.new_rows(sorted(self.rows)[1:4]), replace=True)
        # A whole neighbourhood, so that some vectors need new lists.
        doomed = store.nearest(self.draw(1)[0], 30, exact=True).ids.tolist()
        store.delete(doomed)
        self.rows = {id: row for id, row in self.rows.items() if id not in doomed}
        store.insert(*self.new_rows([max(self.rows) + 2**40]))

    def distances(
        self, vectors: NDArray[np.float64], to: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        if self.metric == "l2":
            return np.asarray(np.linalg.norm(vectors - to, axis=1))
        return np.asarray(1 - vectors @ to / np.linalg.norm(vectors, axis=1) / np.linalg.norm(to))

    def write_expectations(self) -> None:
        ids = np.array(sorted(self.rows), np.uint64)
        with (self.folder / "vectors.tsv").open("w", encoding="utf-8") as file:
            for id, (label, vector) in sorted(self.rows.items()):
                print(id, label, words(vector), sep="\t", file=file)
        vectors = np.array([self.rows[id][1] for id in ids.tolist()], np.float64)
        radii = np.array([np.sort(self.distances(vectors, one))[: MAX_K + 1] for one in vectors])
        with (self.folder / "answers.tsv").open("w") as file:
            for k, query in zip([1, 3, MAX_K] * 20, self.draw(60), strict=True):
                distances = self.distances(vectors, query.astype(np.float64))
                found = [row for row in distances.argsort() if distances[row] <= radii[row, k]]
                print(k, *map(words, [query, ids[found], distances[found]]), sep="\t", file=file)


def words(values: Iterable[object]) -> str:
    return " ".join(map(str, values))


def main(folder: Path) -> None:
    # Large enough to be calibrated, so that queries use its graphs.
    large = Frozen(folder / "l2", "l2", 3, has_labels=False)
    with large.pack(range(ROWS)) as store:
        large.change(store, range(ROWS, ROWS + 20))
    labelled = Frozen(folder / "cosine-labels", "cosine", 70, has_labels=True)
    with labelled.pack(range(1000, 0, -9)) as store:
        labelled.change(store, range(2000, 2020))
        store.compact()
        labelled.change(store, range(3000, 3020))
    grown = Frozen(folder / "log-only", "l2", 5, has_labels=True)
    with grown.pack([]) as store:
        grown.change(store, range(80))
    for frozen in (large, labelled, grown):
        frozen.write_expectations()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
