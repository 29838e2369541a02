"""Builds a benchmark set in shards on a local Ray cluster, and scores it against the whole truth.

usage: sharding.py SET_FOLDER NEW_COLLECTION SHARDS [METRIC]
"""

import sys
import time
from pathlib import Path

import local_ray
import numpy as np
from prepare import read_fbin, read_truth


def main(folder: Path, path: Path, shards: int, metric: str = "l2") -> None:
    local_ray.isolate()
    import ray.data

    from hrnn import sharded

    ray.init("local", include_dashboard=False)
    start = time.perf_counter()

    def report(stage: str, done: int, total: int) -> None:
        if done == total:
            print(f"{stage}: done at {time.perf_counter() - start:.0f} s", flush=True)

    def dataset(file: Path) -> ray.data.Dataset:
        return ray.data.from_numpy(np.array_split(read_fbin(file), 10))

    data, members = dataset(folder / "base.fbin"), folder / "audience.fbin"
    audience = dataset(members) if members.exists() else None
    sharded.build(
        path, data, shards=shards, column="data", audience=audience, metric=metric, progress=report
    )
    print(sum(file.stat().st_size for file in path.rglob("*") if file.is_file()), "bytes")
    queries = read_fbin(folder / "query.fbin")
    with sharded.open(path) as collection:
        collection.query(queries, 10)
        for k in (1, 10, 50):
            start = time.perf_counter()
            results = collection.query(queries, k)
            rate = len(queries) / (time.perf_counter() - start)
            pairs = list(zip(read_truth(folder / f"truth-k{k}.bin"), results, strict=True))
            right = [len(truth.intersection(result.ids.tolist())) for truth, result in pairs]
            shares = [n / len(truth) for n, (truth, _) in zip(right, pairs, strict=True) if truth]
            precision = sum(right) / len(results.answers)
            print(f"k = {k}: recall {np.mean(shares):.4f}, precision {precision:.4f}, {rate:.0f}/s")
        start = time.perf_counter()
        for query in queries[:500]:
            collection.query(query, 10)
        print(f"one query a call: {(time.perf_counter() - start) / 500 * 1e3:.1f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:])
