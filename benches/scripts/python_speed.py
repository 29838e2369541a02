"""Times a batch of queries from Python and from Rust, in turns.

usage: python_speed.py STORE QUERIES.fbin THREADS
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from prepare import read_fbin

import hrnn

TURNS = 41


def main(path: str, queries_path: str, threads: str) -> None:
    store, queries = hrnn.open(path, threads=int(threads)), read_fbin(Path(queries_path))
    command = ["cargo", "bench", "--quiet", "--bench", "batch", "--", path, queries_path]
    environment, pipe = {**os.environ, "RAYON_NUM_THREADS": threads}, subprocess.PIPE
    turns = []
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as rust:
        assert rust.stdin and rust.stdout
        for _ in range(TURNS):
            print(file=rust.stdin, flush=True)
            theirs = float(rust.stdout.readline())
            start = time.perf_counter()
            store.query(queries, 10)
            turns.append((theirs, time.perf_counter() - start))
    rates = [len(queries) / statistics.median(side) for side in zip(*turns, strict=True)]
    share = statistics.median(theirs / ours for theirs, ours in turns)
    print(f"Rust {rates[0]:.0f}/s, Python {rates[1]:.0f}/s: {share:.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
