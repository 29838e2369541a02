"""Times packs, compactions, inserts, deletes and opening, for several builds of `hrnn` in turn.

    writes.py SET WORK PROGRAM... [--parts pack compact insert] [--turns N] [--metric M]

SET is a directory from prepare.py, and WORK a directory on a real disk. Each figure is the time of a whole
command in seconds, as the median of the turns. A ratio is the first program's time over another's.
"""

import argparse
import shutil
import statistics
from collections.abc import Callable
from pathlib import Path

import numpy as np
from commands import run
from prepare import read_fbin, write_fbin


class Bench:
    def __init__(self, data: Path, work: Path, metric: str) -> None:
        self.data, self.work, self.store = data, work, work / "store"
        self.base = read_fbin(data / "base.fbin")
        audience = data / "audience.fbin"
        self.flags: list[object] = [
            "--metric",
            metric,
            *(["--audience", audience] if audience.exists() else []),
        ]

    def file(self, name: str, rows: np.ndarray) -> Path:
        write_fbin(self.work / f"{name}.fbin", rows)
        return self.work / f"{name}.fbin"

    def pack_rows(self, program: str, rows: np.ndarray) -> float:
        shutil.rmtree(self.store, ignore_errors=True)
        return run(program, "pack", self.file("packed", rows), self.store, *self.flags)

    def pack(self, program: str) -> dict[str, float]:
        return {"pack": self.pack_rows(program, self.base)}

    def compact(self, program: str) -> dict[str, float]:
        """A fortieth is inserted and a fortieth deleted. The small writes are timed on the way."""
        count, singles = len(self.base) // 40, 500
        self.pack_rows(program, self.base[:-count])
        ids = np.random.default_rng(0).choice(len(self.base) - count, count, replace=False)
        (self.work / "ids.txt").write_text("\n".join(map(str, ids)))
        run(program, "insert", self.store, self.file("new", self.base[-count:-singles]))
        one_by_one = self.file("new", self.base[-singles:])
        return {
            f"{singles} single inserts": run(
                program, "insert", self.store, one_by_one, "--batch", 1
            ),
            f"{count} deletes": run(
                program, "delete", self.store, "--ids-from", self.work / "ids.txt"
            ),
            "opening with those in the log": min(
                run(program, "info", self.store) for _ in range(3)
            ),
            "compact": run(program, "compact", self.store),
        }

    def insert(self, program: str) -> dict[str, float]:
        half = len(self.base) // 2
        self.pack_rows(program, self.base[:half])
        second = self.file("new", self.base[half:])
        return {"insert of half": run(program, "insert", self.store, second, "--batch", 100)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("programs", nargs="+")
    parser.add_argument("--parts", nargs="+", default=["pack", "compact", "insert"])
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--metric", default="l2")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(given.data, given.work, given.metric)
    parts: dict[str, Callable[[str], dict[str, float]]] = {
        "pack": bench.pack,
        "compact": bench.compact,
        "insert": bench.insert,
    }
    for part in given.parts:
        turns = [[parts[part](program) for program in given.programs] for _ in range(given.turns)]
        for name in turns[0][0]:
            times = np.array([[figures[name] for figures in turn] for turn in turns])
            shown = [f"{statistics.median(column):.2f} s" for column in times.T]
            ratios = [f"{statistics.median(times[:, 0] / column):.2f} x" for column in times.T[1:]]
            print(given.data.name, name, *shown, *ratios, sep="\t", flush=True)


if __name__ == "__main__":
    main()
