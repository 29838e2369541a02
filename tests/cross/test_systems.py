"""The programs that `.ci/cross` builds for each system do the main job, and share their stores."""

import json
import os
import signal
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

BUILT = Path(__file__).resolve().parents[2] / "target/cross"
ARM = ["qemu-aarch64", BUILT / "aarch64-unknown-linux-gnu/debug/hrnn"]
SYSTEMS = {
    "linux": [BUILT / "installed/bin/hrnn"],
    # With no Rust on its path.
    "wheel": ["env", "-i", f"PATH={BUILT / 'fresh/bin'}", "hrnn"],
    "arm": ARM,
    "windows": ["wine", BUILT / "x86_64-pc-windows-gnu/debug/hrnn.exe"],
}


def hrnn(program, line, status=0):
    ran = subprocess.run([*program, *line.split()], check=False, capture_output=True, text=True)
    assert ran.returncode == status, ran.stderr
    return [json.loads(line) for line in ran.stdout.splitlines() if line.startswith("{")]


def answers(program, flags=""):
    lines = hrnn(program, f"query store new.npy -k 10 --format jsonl {flags}")
    return [set(line["ids"]) for line in lines]


def brute_force(items, members, queries):
    """By cosine, at k = 10."""
    items, members, queries = (
        rows / np.linalg.norm(rows.astype("f8"), axis=1, keepdims=True)
        for rows in (items, members, queries)
    )
    least = np.sort(members @ items.T)[:, -10]
    return [set(np.flatnonzero(scores >= least)) for scores in queries @ members.T]


def sections(store):
    """The bytes of each section of the segment. Only the headers and checksums depend on its salt."""
    (path,) = Path(store).glob("segment-*")
    data = path.read_bytes()
    (count,) = struct.unpack_from("<I", data, 100)
    table = struct.iter_unpack("<IIQQ", data[112 : 112 + 24 * count])
    return {number: data[start : start + size] for number, _, start, size in table}


@pytest.fixture(autouse=True)
def rows(tmp_path, monkeypatch):
    """Ten topics. The last new document is planted in the middle of one topic's searches."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    rows = random.normal(size=(3030, 70)) + random.normal(size=(10, 70))[np.arange(3030) % 10]
    rows[-1] = rows[1500:3000:10].mean(axis=0)
    rows = rows.astype("f4")
    rows = {"documents": rows[:1500], "searches": rows[1500:3000], "new": rows[3000:]}
    for name, vectors in rows.items():
        np.save(name, vectors)
    table = pa.table({"embedding": list(rows["documents"])})
    pq.write_table(table, "documents.parquet", compression="zstd")
    return rows


@pytest.mark.parametrize("program", SYSTEMS.values(), ids=SYSTEMS)
def test_the_main_job_gives_what_brute_force_does(program, rows):
    hrnn(program, "pack documents.parquet store --audience searches.npy --metric cosine")
    truth, found = brute_force(*rows.values()), answers(program)
    assert answers(program, "--exact") == truth
    assert all(own <= true for own, true in zip(found, truth, strict=True))
    assert sum(map(len, found)) >= 0.98 * sum(map(len, truth)) > 100
    screened = hrnn(program, "screen store new.npy -k 10 --format jsonl", status=3)
    assert screened[-1]["stands_out"] and sum(line["stands_out"] for line in screened) <= 2


@pytest.mark.parametrize("maker", ["linux", "arm", "windows"])
def test_a_store_goes_from_system_to_system_with_its_log(maker, rows):
    others = [SYSTEMS[name] for name in ["linux", "arm", "windows"] if name != maker]
    hrnn(SYSTEMS[maker], "pack documents.npy store --audience searches.npy --metric cosine")
    np.save("more", 1.5 * rows["searches"][:40] + rows["documents"][:40])
    hrnn(others[0], "insert store more.npy")
    hrnn(others[1], "delete store 0 1 2")
    items = np.concatenate([rows["documents"][3:], np.load("more.npy")])
    truth = brute_force(items, rows["searches"], rows["new"])
    for _ in ["with the log", "compacted"]:
        for program in [SYSTEMS[maker], *others]:
            hrnn(program, "verify store --deep")
            assert answers(program, "--exact") == truth
        hrnn(others[0], "compact store")
    assert sorted(os.listdir("store"))[1:] == ["log-000002", "manifest", "segment-000002"]


@pytest.mark.parametrize("flags", ["", "--audience searches.npy --metric dot"])
def test_every_system_and_kernel_builds_the_same_index_and_gives_the_same_answers(flags):
    def build(program):
        hrnn(program, f"pack documents.npy store --force {flags}")
        return sections("store"), hrnn(program, "query store new.npy -k 10 --format jsonl")

    index, found = build(["env", "HRNN_KERNELS=portable", *SYSTEMS["linux"]])
    assert len(index) > 15 and any(line["ids"] for line in found)
    forced = [["env", f"HRNN_KERNELS={kind}", *ARM] for kind in ["neon-dotprod", "neon"]]
    for program in [*forced, SYSTEMS["windows"]]:
        own_index, own_found = build(program)
        assert [number for number in index if own_index[number] != index[number]] == [], program
        assert own_found == found, program


# Wine turns SIGINT into Ctrl-C, and passes on the last byte of STATUS_CONTROL_C_EXIT.
@pytest.mark.parametrize(("system", "status"), [("wheel", -signal.SIGINT), ("windows", 0x3A)])
def test_ctrl_c_leaves_no_half_made_store(system, status):
    np.save("many", np.random.default_rng(1).normal(size=(100_000, 32)).astype("f4"))
    pack = subprocess.Popen([*SYSTEMS[system], "pack", "many.npy", "store"])
    while pack.poll() is None and not Path("store/segment-000001.tmp").exists():
        time.sleep(0.01)
    pack.send_signal(signal.SIGINT)
    assert pack.wait() == status and not Path("store").exists()
