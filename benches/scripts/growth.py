"""Packs, verifies, queries, changes and compacts stores of growing size.

    growth.py PATCHES WORK PROGRAM [--sizes N...] [--items N] [--changed SHARE] [--cgroup DIRECTORY]

PATCHES is `patches-10m` or `patches-4m` from prepare.py, of which each store takes a slice. With --items, a size
is that of the audience. The changes are inserts of vectors that were deleted just before. Each command joins the
control group, if one is given, whose limit then covers the page cache too.
"""

import argparse
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
from commands import command_line

QUERIES = 500


def run(cgroup: Path | None, *words: object) -> str:
    """Prints the command's time and the most memory that it had of its own, and gives its output."""
    command = command_line(*words, cgroup=cgroup)
    start, most_kib = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            fields = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            most_kib = max(
                [most_kib, *(int(line.split()[1]) for line in fields if line.startswith("RssAnon"))]
            )
            time.sleep(0.05)
        output = process.communicate()[0]
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, command)
    print(
        f"{words[1]}: {time.perf_counter() - start:.1f} s, {most_kib / 2**20:.2f} GiB", flush=True
    )
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("program")
    parser.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    parser.add_argument("--items", type=int, default=0)
    parser.add_argument("--changed", type=float, default=0.001)
    parser.add_argument("--cgroup", type=Path)
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    rows, store = np.load(given.data / "base.npy", mmap_mode="r"), given.work / "store"

    def file(name: str, values: np.ndarray) -> Path:
        path = Path(given.work, f"{name}.npy")
        np.save(path, values)
        return path

    def hrnn(command: str, *words: object) -> str:
        return run(given.cgroup, given.program, command, *words)

    def query() -> None:
        queries = file("queries", np.load(given.data / "query.npy")[:QUERIES])
        print(hrnn("bench", store, queries, "-k", 10, "--recall", 0.99), flush=True)

    for size in given.sizes:
        items = rows[: given.items or size]
        audience = ["--audience", file("audience", rows[-size:])] if given.items else []
        changed = np.arange(int(given.changed * len(items)))
        shutil.rmtree(store, ignore_errors=True)
        print(f"{size} vectors, and then {len(changed)} deleted and inserted", flush=True)
        hrnn("pack", file("items", items), store, *audience)
        print(
            f"disk: {sum(one.stat().st_size for one in store.iterdir()) / 1e9:.2f} GB", flush=True
        )
        hrnn("verify", store)
        query()
        hrnn("delete", store, "--ids-from", file("ids", changed))
        hrnn("insert", store, file("new", items[changed]), "--batch", 100)
        hrnn("compact", store)
        query()


if __name__ == "__main__":
    main()
