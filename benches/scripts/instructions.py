"""Counts the instructions that each kernel executes for a row, under qemu-user.

It takes the program of `cargo bench --bench kernels --no-run` for x86-64 and for aarch64.
"""

import argparse
import os
import subprocess

KERNELS = ["scan", "centroids", "codes", "tile", "floats"]
REPEATS = 4


def count(emulator: list[str], kind: str, kernel: str, repeats: int) -> tuple[int, int]:
    """The instructions of a whole run, and the rows of one repeat."""
    environment = {**os.environ, "HRNN_KERNELS": kind, "QEMU_LOG": "exec,nochain"}
    # These are one option's old and new names. The log then has a line for each instruction.
    environment |= {"QEMU_SINGLESTEP": "1", "QEMU_ONE_INSN_PER_TB": "1"}
    ran = subprocess.run(
        [*emulator, kernel, str(repeats)], env=environment, capture_output=True, check=True
    )
    return ran.stderr.count(b"Trace "), int(ran.stdout)


def per_row(emulator: list[str], kind: str, kernel: str) -> float:
    """The difference between two runs leaves out all that is done once."""
    once, rows = count(emulator, kind, kernel, 1)
    more, _ = count(emulator, kind, kernel, 1 + REPEATS)
    return (more - once) / (REPEATS * rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("x86_64")
    parser.add_argument("aarch64")
    arguments = parser.parse_args()
    x86 = ["qemu-x86_64", "-cpu", "max", arguments.x86_64]
    arm = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", arguments.aarch64]
    kinds = {"avx2": x86, "neon-dotprod": arm, "neon": arm, "portable": arm}
    print("kernel", *kinds, sep="\t")
    for kernel in KERNELS:
        counts = (f"{per_row(emulator, kind, kernel):.1f}" for kind, emulator in kinds.items())
        print(kernel, *counts, sep="\t")


if __name__ == "__main__":
    main()
