"""Runs the programs that the benchmarks measure."""

import subprocess
import time
from pathlib import Path


def command_line(*words: object, cgroup: Path | None = None) -> list[str]:
    """With a control group, the command joins it first."""
    join = ["sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', cgroup] if cgroup else []
    return [str(word) for word in (*join, *words)]


def output(*words: object, cgroup: Path | None = None) -> str:
    """What a command prints."""
    line = command_line(*words, cgroup=cgroup)
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


def run(*words: object) -> float:
    """Runs a command once all earlier writes are on disk, and gives its time."""
    subprocess.run(["sync"], check=True)
    start = time.perf_counter()
    subprocess.run(command_line(*words), check=True, capture_output=True)
    return time.perf_counter() - start
