"""Measures what it costs a write to report its changes, and what share of them a write can miss.

python reports.py cost STORE QUERIES.fbin
python reports.py missed STORE QUERIES.fbin

Both insert the QUERIES, and leave STORE as it is. `cost` makes the same writes to two copies in turn,
and reads every change of one. `missed` compares dry runs of single inserts with exact ones.
"""

import shutil
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from prepare import read_fbin

import hrnn

K = 10
COPIES = 5
TURNS = {1: 200, 10: 20, 100: 6, 1000: 1}


@contextmanager
def copy_of(path: Path) -> Iterator[hrnn.Store]:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        copy = shutil.copytree(path, Path(folder) / "store")
        with hrnn.open(copy, writable=True, auto_compact=False) as store:
            store.verify()
            store.counts(K)
            yield store


def cost(path: Path, new: np.ndarray) -> None:
    # For each kind of write and its size: the seconds without changes and with, and the members.
    totals: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.zeros(3))
    for _ in range(COPIES):
        with copy_of(path) as plain, copy_of(path) as asked:
            old, used = np.random.default_rng(0).permutation(plain.ids()), 0
            for size in (size for size, turns in TURNS.items() for _ in range(turns)):
                rows, used = slice(used, used + size), used + size
                batches = hrnn.Batch().insert(new[rows]), hrnn.Batch().delete(old[rows])
                for kind, batch in zip(("insert", "delete"), batches, strict=True):
                    start = time.perf_counter()
                    plain.write(batch)
                    middle = time.perf_counter()
                    members = sum(1 for _ in asked.write_with_changes(batch, K))
                    totals[kind, size] += middle - start, time.perf_counter() - middle, members
    for (kind, size), total in sorted(totals.items()):
        without, with_changes, members = total / (COPIES * TURNS[size])
        print(
            f"{kind} {size}: {without * 1e3:.2f} ms, and {with_changes / without:.2f} times that "
            f"with the changes of {members:.0f} members"
        )


def missed(path: Path, new: np.ndarray) -> None:
    def pairs(changes: hrnn.Changes) -> set[tuple[int, int]]:
        return {(change.member, item) for change in changes for item in change.entered}

    with hrnn.open(path, writable=True) as store:
        for k in (K, store.info().max_k):
            found = wanted = 0
            for vector in new[:500]:
                usual, exact = (
                    pairs(store.write_with_changes(batch.insert(vector), k, dry_run=True))
                    for batch in (hrnn.Batch(), hrnn.Batch(exact=True))
                )
                found, wanted = found + len(usual & exact), wanted + len(exact)
            print(f"k = {k}: {wanted - found} of {wanted} entries were missed")


if __name__ == "__main__":
    measure = {"cost": cost, "missed": missed}[sys.argv[1]]
    queries = Path(sys.argv[3])
    measure(Path(sys.argv[2]), np.load(queries) if queries.suffix == ".npy" else read_fbin(queries))
