"""Time exact reverse queries as a NumPy f32 matrix product, with the radii known.

hrnn counts STORE -k 10 --format csv > radii.csv
python numpy_scan.py SET/base.fbin SET/query.fbin radii.csv
"""

import argparse
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

# The stored vectors in one product. The fastest is reported.
BLOCK_ROWS = (512, 2048, 8192)


def read_fbin(path: Path) -> Floats:
    rows, dimension = np.fromfile(path, "<u4", 2)
    return np.fromfile(path, np.float32, offset=8).reshape(rows, dimension)


def count_answers(base: Floats, queries: Floats, block_rows: int) -> int:
    """Find the pairs whose product is not negative."""
    starts = range(0, len(base), block_rows)
    return sum(len(np.flatnonzero(base[i : i + block_rows] @ queries.T >= 0)) for i in starts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("base", "queries", "radii"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    base, queries = read_fbin(arguments.base), read_fbin(arguments.queries)
    radii = np.loadtxt(arguments.radii, np.float32, delimiter=",", skiprows=1, usecols=2)
    # Two more columns make each product half of radius² - distance².
    ones = np.ones(max(len(base), len(queries)), np.float32)
    base = np.column_stack([base, (radii**2 - (base**2).sum(1)) / 2, ones[: len(base)]])
    queries = np.column_stack([queries, ones[: len(queries)], -(queries**2).sum(1) / 2])
    turns = []
    for block_rows in BLOCK_ROWS:
        start = time.perf_counter()
        answers = count_answers(base, queries, block_rows)
        turns.append((time.perf_counter() - start, answers))
    seconds, answers = min(turns)
    print(f"{len(queries) / seconds:.0f} queries/s, {answers / len(queries):.2f} answers a query")


if __name__ == "__main__":
    main()
