"""Times queries at the default recall, for several builds of `hrnn` in turn.

    queries.py SET WORK PROGRAM... [--turns N] [--cgroup DIRECTORY]

SET is a directory from prepare.py. Each program packs its own store in WORK, unless it is there already. A
figure is the median of the turns, and a ratio is a program's speed over the first one's. With a control group,
whose limit covers the page cache, it times commands that start from a cold cache instead.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from commands import output, run
from prepare import KS, read_fbin, write_fbin

K = 10
# Enough queries that starting the program is little of a command's time.
BATCH = 20_000


@dataclass
class Build:
    """A program, and the store that it packed."""

    program: str
    store: Path

    def one_at_a_time(self, data: Path, k: int) -> dict[str, float]:
        flags = ("-k", k, "--recall", 0.99, "--truth", data / f"truth-k{k}.bin", "--json")
        report = output(self.program, "bench", self.store, data / "query.fbin", *flags)
        setting = json.loads(report)["settings"][0]
        return {
            f"k = {k}, a second": setting["queries_per_second"],
            f"k = {k}, recall": setting["recall"],
        }

    def rate(self, command: str, queries: Path, threads: int, cgroup: Path | None = None) -> float:
        """The queries a second of a whole command."""
        count, start = len(read_fbin(queries)), time.perf_counter()
        flags = ("-k", K, "--threads", threads, "--format", "csv")
        output(self.program, command, self.store, queries, *flags, cgroup=cgroup)
        return count / (time.perf_counter() - start)

    def batches(self, queries: Path) -> dict[str, float]:
        return {
            f"{name}, two threads": self.rate(name, queries, 2) for name in ("query", "nearest")
        }

    def evict(self) -> None:
        os.sync()
        for path in self.store.iterdir():
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def cold(self, queries: Path, cgroup: Path) -> dict[str, float]:
        self.evict()
        name = queries.stem
        return {
            f"{name}, {state}": self.rate("query", queries, 1, cgroup)
            for state in ("cold", "again")
        }


def compare(builds: list[Build], turns: int, measure: Callable[[Build], dict[str, float]]) -> None:
    results = [[measure(build) for build in builds] for _ in range(turns)]
    for name in results[0][0]:
        values = np.array([[figures[name] for figures in turn] for turn in results])
        shown = [f"{np.median(column):.5g}" for column in values.T]
        ratios = [f"{np.median(column / values[:, 0]):.2f} x" for column in values.T[1:]]
        print(name, *shown, *ratios, sep="\t", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("programs", nargs="+")
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--cgroup", type=Path)
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    builds = [Build(name, given.work / f"store-{i}") for i, name in enumerate(given.programs)]
    for build in builds:
        if not build.store.exists():
            seconds = run(build.program, "pack", given.data / "base.fbin", build.store)
            print(f"{build.program} packed in {seconds:.1f} s", flush=True)
    held_out = read_fbin(given.data / "query.fbin")

    def file(name: str, rows: np.ndarray) -> Path:
        path: Path = given.work / f"{name}.fbin"
        write_fbin(path, rows)
        return path

    if given.cgroup:
        stored = np.random.default_rng(0).choice(read_fbin(given.data / "base.fbin"), BATCH, False)
        for name, rows in {"one": held_out[:1], "held-out": held_out, "stored": stored}.items():
            cold = partial(Build.cold, queries=file(name, rows), cgroup=given.cgroup)
            compare(builds, given.turns, cold)
        return
    for k in KS:
        if (given.data / f"truth-k{k}.bin").exists():
            compare(builds, given.turns, partial(Build.one_at_a_time, data=given.data, k=k))
    repeated = file("repeated", np.tile(held_out, (BATCH // len(held_out), 1)))
    compare(builds, given.turns, partial(Build.batches, queries=repeated))


if __name__ == "__main__":
    main()
