"""Measures a store with an audience: its build, its recall, and its speed beside NumPy's.

python two_sets.py DATA/search STORE cosine [--times 10] [--changes]

`hrnn` must be on the path. It times single queries without the cost of a call from Python.
"""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from prepare import KS, read_fbin, read_truth
from threadpoolctl import threadpool_limits

import hrnn

K = 10
TURNS = 5
# NumPy reads the whole audience for each single query, so it gets only some.
NUMPY_SINGLES = 100
# The members in one product of a batch. The fastest is reported.
BLOCK_ROWS = (512, 2048, 8192)


def blends(rows: np.ndarray, count: int) -> np.ndarray:
    """New vectors like `rows`: three parts of one, and two of another."""
    first, second = np.random.default_rng(0).integers(len(rows), size=(2, count))
    return np.asarray(0.6 * rows[first] + 0.4 * rows[second])


def report_recall(state: str, store: hrnn.Store, queries: np.ndarray, folder: Path | None) -> None:
    """Without a folder of truth files, exact queries are the truth."""
    for k in KS:
        exact = [set(result.ids.tolist()) for result in store.query(queries, k, exact=True)]
        truth = read_truth(folder / f"truth-k{k}.bin") if folder else exact
        results = store.query(queries, k)
        right = [len(ids & set(one.ids.tolist())) for one, ids in zip(results, truth, strict=True)]
        recall = np.mean([n / len(ids) for n, ids in zip(right, truth, strict=True) if len(ids)])
        wrong = sum(len(a ^ b) for a, b in zip(exact, truth, strict=True))
        print(
            f"{state}, k = {k}: recall {recall:.4f}, precision {sum(right) / len(results.answers):.4f}"
            + (f", and {wrong} answers of exact queries differ from the truth" if folder else "")
        )


def rate(count: int, work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return count / (time.perf_counter() - start)


def rate_in_rust(path: Path, queries: Path) -> float:
    command = ["hrnn", "bench", str(path), str(queries), f"-k{K}", "--recall=0.99", "--json"]
    figures = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return float(figures["settings"][0]["queries_per_second"])


def report_speed(path: Path, members: np.ndarray, queries_path: Path) -> None:
    store, queries = hrnn.open(path, threads=1), read_fbin(queries_path)
    # A member answers if its product with the query reaches its bar.
    bars = (-store.audience.radii(K)).astype(np.float32)
    if store.metric == "cosine":
        members, bars = members / np.linalg.norm(members, axis=1, keepdims=True), bars + 1

    def numpy_batch(rows: int) -> None:
        for i in range(0, len(members), rows):
            np.flatnonzero(members[i : i + rows] @ queries.T >= bars[i : i + rows, None])

    def turn() -> tuple[float, ...]:
        few, count = queries[:NUMPY_SINGLES], len(queries)
        in_rust = rate_in_rust(path, queries_path)
        store.query(queries, K)
        return (
            in_rust,
            rate(count, lambda: [store.query(query, K) for query in queries]),
            rate(len(few), lambda: [np.flatnonzero(members @ query >= bars) for query in few]),
            rate(count, lambda: store.query(queries, K)),
            max(rate(count, partial(numpy_batch, rows)) for rows in BLOCK_ROWS),
        )

    with threadpool_limits(1):
        turns = np.array([turn() for _ in range(TURNS)])
    for name, pair in {"one a call": [0, 2], "from Python": [1, 2], "a batch": [3, 4]}.items():
        ours, theirs = turns.T[pair]
        rates = f"hrnn {np.median(ours):.0f}/s, NumPy {np.median(theirs):.0f}/s"
        print(f"{name}: {rates}, {np.median(ours / theirs):.1f} times")


def change(path: Path, sets: list[np.ndarray], metric: str) -> hrnn.Store:
    """Reaches `sets` by changes. In each, a tenth is inserted, a twentieth replaced, and a
    twentieth as many deleted."""
    packed, ids = [], []
    for rows in sets:
        part = len(rows) // 20
        packed.append(np.vstack([blends(rows, 2 * part), rows[3 * part :]]))
        ids.append(np.r_[len(rows) : len(rows) + part, 2 * part : len(rows)])
    hrnn.pack(
        path, packed[0], ids[0], audience=packed[1], audience_ids=ids[1], metric=metric, force=True
    )
    store, start = hrnn.open(path, writable=True, auto_compact=False), time.perf_counter()
    for step in range(20):
        batch = hrnn.Batch()
        for rows, audience in zip(sets, [False, True], strict=True):
            part = len(rows) // 20
            put = np.arange(step, 3 * part, 20)
            batch.insert(rows[put], put, replace=True, audience=audience)
            batch.delete(np.arange(len(rows) + step, len(rows) + part, 20), audience=audience)
        store.write(batch)
    print(f"changed in {time.perf_counter() - start:.1f} s")
    return store


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("store", type=Path, help="is replaced")
    parser.add_argument("metric")
    parser.add_argument("--times", type=int, default=1, help="multiplies the audience by blends")
    parser.add_argument("--changes", action="store_true", help="measures recall after changes")
    args = parser.parse_args()
    items, members, queries = (
        read_fbin(args.folder / f"{name}.fbin") for name in ("base", "audience", "query")
    )
    members = np.vstack([members, blends(members, (args.times - 1) * len(members))])
    truth = args.folder if args.times == 1 else None
    if args.changes:
        with change(args.store, [items, members], args.metric) as store:
            report_recall("changed", store, queries, truth)
            store.compact()
            report_recall("compacted", store, queries, truth)
        return
    start = time.perf_counter()
    store = hrnn.pack(args.store, items, audience=members, metric=args.metric, force=True)
    print(f"packed in {time.perf_counter() - start:.1f} s, into {store.info().bytes / 1e6:.0f} MB")
    report_recall("packed", store, queries, truth)
    report_speed(args.store, members, args.folder / "query.fbin")


if __name__ == "__main__":
    main()
