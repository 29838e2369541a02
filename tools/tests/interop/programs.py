"""Runs the programs on files in the current directory."""

import json
import subprocess
from pathlib import Path

import numpy as np

HRNN = Path(__file__).resolve().parents[3] / "target/debug/hrnn"
ROWS = 30
# Every type holds these exactly.
WHOLE = np.random.default_rng(1).integers(1, 100, (ROWS, 12))
REAL = (WHOLE / 8 - 5).astype("f4")
IDS = [1000 + 7 * row for row in range(ROWS)]
TEXTS = [f"naïve, “text” {row}" for row in range(ROWS)]


def hrnn(*arguments, status=0, stdin=None):
    ran = subprocess.run([HRNN, *arguments], check=False, capture_output=True, input=stdin)
    assert ran.returncode == status, ran.stderr.decode()
    return (ran.stderr if status else ran.stdout).decode()


def check(*arguments, vectors=REAL, ids=range(ROWS), labels=None, stdin=None):
    hrnn("pack", *arguments, "store", "--force", stdin=stdin)
    lines = hrnn("export", "store", "-", "--format", "jsonl").splitlines()
    rows = [json.loads(line) for line in lines]
    assert np.array_equal(np.array([row["vector"] for row in rows], "f4"), vectors)
    assert [row["id"] for row in rows] == list(ids)
    assert [row.get("label") for row in rows] == (labels or [None] * len(rows))


def refused(name, *expected):
    message = hrnn("pack", name, "refused", status=1)
    assert all(part in message for part in (name, *expected)), message
    assert not Path("refused").exists()
    return message
