"""Packs, verifies, queries, changes and compacts stores of 50,000, 500,000 and 5,000,000 SIFT descriptors.

    growth.py SIFT_1M WORK PROGRAM [--sizes N...] [--memory SIZE] [--cgroup DIRECTORY]

SIFT_1M is that set from prepare.py. More descriptors are made by permuting its axes, which gives those of the same
patches mirrored, with their contrast inverted, both, and turned by a quarter. Each command joins the control
group, if one is given, whose limit then covers the page cache too.
"""

import argparse
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
from commands import command_line
from prepare import read_fbin, write_fbin

QUERIES = 500


def variants() -> list[np.ndarray]:
    """A descriptor is 4 x 4 histograms of 8 directions."""
    axes = np.arange(128).reshape(4, 4, 8)
    mirrored = axes[::-1, :, -np.arange(8) % 8]
    turned = np.roll(np.rot90(axes), 2, axis=2)
    return [
        order.ravel() for order in (axes, mirrored, axes[::-1, ::-1], mirrored[::-1, ::-1], turned)
    ]


def descriptors(real: np.ndarray, count: int) -> np.ndarray:
    """Every size has the same mix of the variants."""
    part = real[: count // len(variants())].astype(np.uint8)
    rows = np.vstack([part[:, axes] for axes in variants()])
    return rows[np.random.default_rng(0).permutation(len(rows))]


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
            time.sleep(0.1)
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
    parser.add_argument("--sizes", type=int, nargs="+", default=[50_000, 500_000, 5_000_000])
    parser.add_argument("--memory", default="6G")
    parser.add_argument("--cgroup", type=Path)
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    real, held_out = (read_fbin(given.data / f"{name}.fbin") for name in ("base", "query"))
    base, new, queries, ids, store = (
        given.work / name for name in ("base.fbin", "new.fbin", "query.fbin", "ids.txt", "store")
    )
    write_fbin(queries, descriptors(held_out, QUERIES))

    def hrnn(command: str, *words: object) -> str:
        return run(given.cgroup, given.program, command, *words)

    def query() -> None:
        print(hrnn("bench", store, queries, "-k", 10, "--recall", 0.99), flush=True)

    for size in given.sizes:
        changed, rows, memory = size // 1000, descriptors(real, size), ("--memory", given.memory)
        write_fbin(base, rows)
        write_fbin(new, descriptors(held_out[QUERIES:], changed))
        ids.write_text("\n".join(map(str, range(changed))))
        shutil.rmtree(store, ignore_errors=True)
        print(f"{size} vectors, and then {changed} inserted and {changed} deleted", flush=True)
        hrnn("pack", base, store, *memory)
        print(
            f"disk: {sum(file.stat().st_size for file in store.iterdir()) / 1e9:.2f} GB", flush=True
        )
        hrnn("verify", store)
        query()
        hrnn("insert", store, new, "--batch", 100, *memory)
        hrnn("delete", store, "--ids-from", ids, *memory)
        hrnn("compact", store, *memory)
        query()


if __name__ == "__main__":
    main()
