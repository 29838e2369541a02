"""Time reverse queries as faiss range searches, with the radii known.

hrnn counts STORE -k 10 --format csv > radii.csv
python faiss_range.py SET/base.fbin SET/query.fbin radii.csv SET/truth-k10.bin

A range search has one radius for all vectors. So each gets one more coordinate, the root of
(the greatest radius)² - (its own)², and each query gets a 0 there.
"""

import argparse
import time
from pathlib import Path

import faiss
import numpy as np
from numpy_scan import Floats, read_fbin
from prepare import read_truth

# Each index, with the parameter that sets its effort.
INDEXES = {"IVF512,Flat": "nprobe", "IVF2048,Flat": "nprobe", "HNSW16": "efSearch"}
EFFORTS = [round(8 * 2 ** (step / 2)) for step in range(17)]


def measure(
    index: faiss.Index, queries: Floats, squared_radius: float, truth: list[set[int]]
) -> tuple[float, float, float]:
    """The recall, the precision and the queries a second, one query a call."""
    start = time.perf_counter()
    found = [index.range_search(query[None], squared_radius)[2] for query in queries]
    seconds = time.perf_counter() - start
    right = [len(own.intersection(ids.tolist())) for own, ids in zip(truth, found, strict=False)]
    recall = np.mean([count / len(own) for count, own in zip(right, truth, strict=False) if own])
    return float(recall), sum(right) / max(1, sum(map(len, found))), len(queries) / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("base", "queries", "radii", "truth"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--recall", type=float, default=0.99)
    parser.add_argument("--limit", type=int, help="use only the first so many queries")
    arguments = parser.parse_args()
    base, queries = read_fbin(arguments.base), read_fbin(arguments.queries)[: arguments.limit]
    squared = np.loadtxt(arguments.radii, delimiter=",", skiprows=1, usecols=2) ** 2
    base = np.column_stack([base, np.sqrt(squared.max() - squared).astype(np.float32)])
    queries = np.column_stack([queries, np.zeros(len(queries), np.float32)])
    truth = read_truth(arguments.truth)
    faiss.omp_set_num_threads(1)
    for name, parameter in INDEXES.items():
        index = faiss.index_factory(base.shape[1], name)
        if not index.is_trained:
            index.train(base[:: max(1, len(base) // 50_000)])
        index.add(base)
        for effort in EFFORTS:
            faiss.ParameterSpace().set_index_parameter(index, parameter, effort)
            recall, precision, speed = measure(index, queries, float(squared.max()), truth)
            if recall >= arguments.recall:
                break
        print(
            f"{name} {parameter}={effort}: recall {recall:.4f}, precision {precision:.4f}, {speed:.0f} queries/s"
        )


if __name__ == "__main__":
    main()
