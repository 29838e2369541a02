"""Times a batch of queries from Python, in turns with `hrnn bench` on the same store.

usage: python_speed.py HRNN STORE QUERIES.fbin
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import hrnn
from prepare import read_fbin

K = 10
TURNS = 5


def main(program: str, path: str, queries_path: str) -> None:
    queries = read_fbin(Path(queries_path))
    truth = Path(queries_path).with_name(f"truth-k{K}.bin")
    command = [program, "bench", path, queries_path, "-k", str(K), "--truth", str(truth), "--json"]
    rates: dict[int, list[tuple[float, float]]] = {}
    for _ in range(TURNS):
        report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        for batch in (batch for batch in report["batches"] if not batch["exact"]):
            store, seconds = hrnn.open(path, threads=batch["threads"]), []
            for _ in range(4):
                start = time.perf_counter()
                store.query(queries, K)
                seconds.append(time.perf_counter() - start)
            ours = len(queries) / statistics.median(seconds[1:])
            rates.setdefault(batch["threads"], []).append((batch["queries_per_second"], ours))
    for threads, turns in rates.items():
        rust, python = (statistics.median(side) for side in zip(*turns, strict=True))
        print(f"{threads} threads: Rust {rust:.0f}/s, Python {python:.0f}/s, {python / rust:.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
