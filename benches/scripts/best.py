"""Measures the query for the best members, beside NumPy on a whole matrix of scores.

python best.py DATA/games FOLDER dot [--times 10]

The store is packed in FOLDER, unless it is there. Both run one query a call, on one thread. Where the
matrix would pass 4 GB, NumPy is timed on its first members, and that time is scaled up.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from prepare import read_fbin
from two_sets import blends

import hrnn

N = 100
QUERIES = 200
EXACT = 40
COMPARED = 5
CHECKED = 10
MOST_SCORES = 10**9


def numpy_seconds(items: np.ndarray, members: np.ndarray, queries: np.ndarray) -> list[float]:
    """For the whole matrix at once, and for a row at a time, which keeps to the cache."""
    some = members[: MOST_SCORES // len(items)]
    scores, times = some @ items.T, []
    for query in queries:
        start = time.perf_counter()
        np.argpartition((scores > (some @ query)[:, None]).sum(axis=1), N)
        middle = time.perf_counter()
        pairs = zip(scores, some @ query, strict=True)
        np.argpartition([np.count_nonzero(row > own) for row, own in pairs], N)
        times.append((middle - start, time.perf_counter() - middle))
    whole, by_row = np.median(times, axis=0) * len(members) / len(some)
    print(f"NumPy: {whole * 1e3:.0f} ms at once, and {by_row * 1e3:.0f} ms row by row")
    return [whole, by_row]


def check_ranks(
    items: np.ndarray, members: np.ndarray, query: np.ndarray, best: hrnn.Result
) -> None:
    """Holds the ranks that were given to brute force in float64. An item may equal the query."""
    own = members[best.ids.astype(np.int64)].astype(np.float64)
    ranks = 1 + (own @ items.T.astype(np.float64) > (own @ query)[:, None] + 1e-13).sum(axis=1)
    np.testing.assert_array_equal(best.ranks, ranks)


def unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors.astype(np.float64), axis=1, keepdims=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("metric", choices=["dot", "cosine"])
    parser.add_argument("--times", type=int, default=1)
    given = parser.parse_args()
    items, members, queries = (
        read_fbin(given.data / f"{name}.fbin") for name in ("base", "audience", "query")
    )
    path, queries = given.folder / f"{given.data.name}-{given.times}", queries[:QUERIES]
    members = blends(members, given.times * len(members)) if given.times > 1 else members
    if not path.exists():
        hrnn.pack(path, items, audience=members, metric=given.metric)
    store = hrnn.open(path, threads=1)
    numpy = numpy_seconds(items, members, queries[:COMPARED])
    found = {}
    for name, is_exact in {"warm-up": False, "default": False, "exact": True}.items():
        start, asked = time.perf_counter(), queries[: EXACT if is_exact else QUERIES]
        found[name] = [store.best(query, N, exact=is_exact) for query in asked]
        seconds = (time.perf_counter() - start) / len(asked)
        ratios = " and ".join(f"{own / seconds:.0f}" for own in numpy)
        print(f"{name}: {seconds * 1e3:.2f} ms, {ratios} times as fast")
    pairs = zip(found["default"], found["exact"], strict=False)
    print(f"recall: {np.mean([np.isin(own.ids, true.ids).mean() for own, true in pairs]):.4f}")
    last = np.percentile([best.ranks[-1] for best in found["default"]], [10, 50, 90])
    print(f"the last of the {N} has a rank of {last} at the 10th, 50th and 90th percentiles")
    for query, best in zip(queries[:CHECKED], found["default"], strict=False):
        sides = (items, members, query[None])
        a, b, [c] = map(unit, sides) if given.metric == "cosine" else sides
        check_ranks(a, b, c, best)


if __name__ == "__main__":
    main()
