"""Makes the frozen stores of the installed package's format version, in a new folder.

usage: freeze.py FOLDER

Beside each store, vectors.tsv has a line for each live item: its id, its label and its values.
members.tsv has the same for an audience. answers.tsv has a line for each query: k, its values, and
the ids and distances that NumPy finds.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hrnn

MAX_K = 5
LIST_SIZE = 16
QUERIES = 60
RANDOM = np.random.default_rng(1)

Matrix = NDArray[np.float64]


@dataclass
class Rows:
    """What one set of a store should hold: the label and the vector of each id."""

    dimension: int
    has_labels: bool
    by_id: dict[int, tuple[str, NDArray[np.float32]]] = field(default_factory=dict)

    def draw(self, count: int) -> NDArray[np.float32]:
        return RANDOM.normal(size=(count, self.dimension)).round(3).astype(np.float32)

    def add(self, new_ids: Iterable[int]) -> tuple[NDArray[np.float32], list[int], list[str]]:
        ids = list(new_ids)
        vectors = self.draw(len(ids))
        labels = [f"naïve 文 {id}" if self.has_labels and id % 5 else "" for id in ids]
        self.by_id.update(zip(ids, zip(labels, vectors, strict=True), strict=True))
        return vectors, ids, labels

    def remove(self, ids: list[int]) -> list[int]:
        for id in ids:
            del self.by_id[id]
        return ids

    def later_ids(self, count: int) -> range:
        first = max(self.by_id, default=0) + 1
        return range(first, first + count)

    def matrix(self) -> Matrix:
        return np.array([vector for _, (_, vector) in sorted(self.by_id.items())], np.float64)

    def save(self, path: Path) -> None:
        with path.open("w", encoding="utf-8") as file:
            for id, (label, vector) in sorted(self.by_id.items()):
                print(id, label, words(vector), sep="\t", file=file)


@dataclass
class Frozen:
    """A store, and what it should hold."""

    folder: Path
    metric: str
    items: Rows
    members: Rows | None = None

    def sets(self) -> list[tuple[Rows, bool]]:
        """Each set, and whether it is an audience."""
        return [(self.items, False), *([(self.members, True)] if self.members else [])]

    def pack(self, item_ids: Iterable[int], member_ids: Iterable[int] = ()) -> hrnn.Store:
        self.folder.mkdir(parents=True)
        items = self.items.add(item_ids)
        members, ids, labels = self.members.add(member_ids) if self.members else (None,) * 3
        hrnn.pack(
            self.folder / "store",
            *items,
            audience=members,
            audience_ids=ids,
            audience_labels=labels,
            metric=self.metric,
            max_k=MAX_K,
            list_size=LIST_SIZE,
        )
        return self.open()

    def pack_table(self, ids: Iterable[int]) -> hrnn.Store:
        """Packs a CSV file with the command, which stores notes on its columns."""
        self.folder.mkdir(parents=True)
        with tempfile.TemporaryDirectory() as scratch:
            table = Path(scratch, "items.csv")
            lines = [",".join(["item_id", *(f"f{axis}" for axis in range(self.items.dimension))])]
            for vector, id, _ in zip(*self.items.add(ids), strict=True):
                lines.append(",".join(map(str, [id, *vector])))
            table.write_text("\n".join(lines))
            flags = f"--metric {self.metric} --max-k {MAX_K} --list-size {LIST_SIZE}".split()
            command = [sys.executable, "-m", "hrnn", "pack", str(table), str(self.folder / "store")]
            subprocess.run([*command, *flags], check=True)
        return self.open()

    def open(self) -> hrnn.Store:
        return hrnn.open(self.folder / "store", writable=True, auto_compact=False)

    def change(self, store: hrnn.Store, inserts: int = 20) -> None:
        """Logs inserts, replacements and deletes in each set."""
        for rows, audience in self.sets():
            store.insert(*rows.add(rows.later_ids(inserts)), audience=audience)
            store.insert(*rows.add(sorted(rows.by_id)[1:4]), replace=True, audience=audience)
        # A whole neighbourhood, so that some members need new lists.
        doomed = store.nearest(self.items.draw(1)[0], 15, exact=True).ids.tolist()
        batch = hrnn.Batch().delete(self.items.remove(doomed))
        if self.members:
            batch.delete(self.members.remove(sorted(self.members.by_id)[5:9]), audience=True)
        store.write(batch)
        for rows, audience in self.sets():
            store.insert(*rows.add([max(rows.by_id) + 2**40]), audience=audience)

    def compact(self, store: hrnn.Store) -> None:
        """An id that comes and goes during a compaction is in the new log only as a least next id."""
        waiting = self.sets()

        def write(*_: object) -> None:
            while waiting:
                rows, audience = waiting.pop()
                ids = store.insert(rows.draw(1), audience=audience)
                store.delete(ids, audience=audience)

        store.compact(progress=write)

    def distances(self, rows: Matrix, to: Matrix) -> Matrix:
        if self.metric == "l2":
            return np.asarray(np.linalg.norm(rows - to, axis=1))
        if self.metric == "dot":
            return -(rows @ to)
        return np.asarray(1 - rows @ to / np.linalg.norm(rows, axis=1) / np.linalg.norm(to))

    def save_expectations(self) -> None:
        for rows, audience in self.sets():
            rows.save(self.folder / ("members.tsv" if audience else "vectors.tsv"))
        answering = self.members or self.items
        ids = np.array(sorted(answering.by_id), np.uint64)
        items, members = self.items.matrix(), answering.matrix()
        between = np.array([self.distances(items, member) for member in members])
        if not self.members:
            np.fill_diagonal(between, np.inf)
        radii = np.sort(between)[:, :MAX_K]
        with (self.folder / "answers.tsv").open("w") as file:
            for k, query in zip([1, 3, MAX_K] * QUERIES, self.items.draw(QUERIES), strict=False):
                distances = self.distances(members, query.astype(np.float64))
                found = [row for row in distances.argsort() if distances[row] <= radii[row, k - 1]]
                print(k, *map(words, [query, ids[found], distances[found]]), sep="\t", file=file)


def words(values: Iterable[object]) -> str:
    return " ".join(map(str, values))


def main(folder: Path) -> None:
    stores: list[Frozen] = []

    def new(name: str, metric: str, dimension: int) -> Frozen:
        has_labels = "labels" in name
        members = Rows(dimension, has_labels) if "audience" in name else None
        stores.append(Frozen(folder / name, metric, Rows(dimension, has_labels), members))
        return stores[-1]

    # Large enough for its graph to be calibrated.
    frozen = new("l2", "l2", 3)
    with frozen.pack(range(3000)) as store:
        frozen.change(store)
    frozen = new("dot", "dot", 5)
    with frozen.pack_table(range(10, 300, 2)) as store:
        frozen.change(store)
    frozen = new("log-only-audience-labels", "l2", 5)
    with frozen.pack([]) as store:
        frozen.change(store, inserts=60)
    for frozen, items, members in [
        (new("cosine-labels", "cosine", 70), 112, 0),
        # Large enough for its cells to be calibrated, and for an insert to search and not scan.
        (new("l2-audience", "l2", 3), 600, 12_100),
        (new("cosine-audience-labels", "cosine", 6), 120, 150),
        (new("dot-audience-labels", "dot", 6), 120, 150),
    ]:
        with frozen.pack(range(9 * items, 0, -9), range(members)) as store:
            frozen.change(store)
            frozen.compact(store)
            frozen.change(store)
    for frozen in stores:
        frozen.save_expectations()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
