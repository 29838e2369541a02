"""Compacts a store twenty times while its data drifts, and sets it beside a fresh pack of what is left.

    drift.py SET WORK PROGRAM

The rows of SET, a directory from prepare.py, are sorted along their first principal axis. The store starts with the
first two thirds. Each round deletes its oldest fortieth, inserts as many of the next rows, and compacts.
"""

import argparse
import shutil
from functools import partial
from pathlib import Path

import numpy as np
from commands import output
from prepare import read_fbin, write_fbin

ROUNDS = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("program")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    compacted, fresh, rows, ids = (
        given.work / name for name in ("compacted", "fresh", "rows.fbin", "ids.txt")
    )

    hrnn = partial(output, given.program)

    def pack(store: Path, vectors: np.ndarray) -> None:
        shutil.rmtree(store, ignore_errors=True)
        write_fbin(rows, vectors)
        hrnn("pack", rows, store)

    base = read_fbin(given.data / "base.fbin")
    axis = np.linalg.eigh(np.cov(base[::10].T)).eigenvectors[:, -1]
    base, size = base[np.argsort(base @ axis)], len(base) * 2 // 3
    step = size // (2 * ROUNDS)
    pack(compacted, base[:size])
    for first in range(0, ROUNDS * step, step):
        ids.write_text("\n".join(map(str, range(first, first + step))))
        write_fbin(rows, base[size + first :][:step])
        hrnn("delete", compacted, "--ids-from", ids)
        hrnn("insert", compacted, rows)
        hrnn("compact", compacted)
    pack(fresh, base[ROUNDS * step :][:size])
    for k in (1, 10, 50):
        for store in (compacted, fresh):
            measured = hrnn("bench", store, given.data / "query.fbin", "-k", k, "--recall", 0.99)
            print(f"k = {k}", store.name, measured.splitlines()[-1], sep="\t", flush=True)
    print(hrnn("verify", "--deep", compacted))


if __name__ == "__main__":
    main()
