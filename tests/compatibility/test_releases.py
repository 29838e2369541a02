"""What each earlier release stores opens in this one. `.ci/compatibility` builds them."""

import json
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import ray
from scipy.spatial.distance import cdist

import hrnn
from hrnn import sharded

BUILT = Path(__file__).resolve().parents[2] / "target"
CURRENT = BUILT / "debug/hrnn"

K = 10
PACKED, BATCH = 4000, 20
VECTORS = np.random.default_rng(0).normal(size=(8000, 24)).astype("f4")
QUERIES = np.random.default_rng(1).normal(size=(50, 24)).astype("f4")
METRICS = {"l2": "euclidean", "cosine": "cosine"}


class Release(NamedTuple):
    name: str
    version: int
    program: Path
    python: Path


@pytest.fixture(params=[("0.1.0", 1), ("0.2.0", 2)], ids=lambda release: release[0])
def old(request):
    name, version = request.param
    tree = BUILT / "compatibility" / name
    return Release(name, version, tree / "target/debug/hrnn", tree / "venv/bin/python")


def run(program, line, status=0):
    ran = subprocess.run([program, *line.split()], check=False, capture_output=True, text=True)
    assert ran.returncode == status, ran.stderr
    return ran


def save(name, ids):
    columns = {"id": ids, "text": [f"row {id}" for id in ids], "embedding": list(VECTORS[ids])}
    pq.write_table(pa.table(columns), name)


def check_answers(store, ids, metric):
    vectors, metric = VECTORS[ids], METRICS[metric]
    radii = np.partition(cdist(vectors, vectors, metric), K)[:, K]
    truth = [set(np.array(ids)[row <= radii]) for row in cdist(QUERIES, vectors, metric)]
    assert [set(result.ids) for result in store.query(QUERIES, K, exact=True)] == truth
    found = [set(result.ids) for result in store.query(QUERIES, K)]
    hits = sum(len(answers & true) for answers, true in zip(found, truth, strict=True))
    assert hits >= 0.98 * max(sum(map(len, truth)), sum(map(len, found))) > 200


def check(ids, metric, version):
    """The store is sound, holds just these rows, and answers as brute force does."""
    run(CURRENT, "verify store --deep")
    assert json.loads(run(CURRENT, "info store --json").stdout)["format_version"] == version
    with hrnn.open("store") as store:
        assert list(store.ids()) == ids and store.labels() == [f"row {id}" for id in ids]
        assert np.array_equal(store.vectors(), VECTORS[ids])
        check_answers(store, ids, metric)


def write_and_compact(old, ids, metric):
    save("last.parquet", [7998, 7999])
    run(CURRENT, "insert store last.parquet --no-compact")
    run(CURRENT, f"delete store {ids[0]} --no-compact")
    ids = [*ids[1:], 7998, 7999]
    check(ids, metric, version=old.version)
    # Until it is upgraded, there is a way back.
    run(old.program, "verify store --deep")
    run(CURRENT, "compact store")
    check(ids, metric, version=3)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("packed.parquet", list(range(PACKED)))


@pytest.mark.parametrize("metric", METRICS)
def test_a_store_with_a_log_opens_whole_takes_writes_and_compacts(old, metric):
    save("more.parquet", list(range(PACKED, PACKED + 300)))
    run(old.program, f"pack packed.parquet store --metric {metric}")
    run(old.program, "insert store more.parquet --batch 70 --no-compact")
    run(old.program, "delete store 3 5 4001 --no-compact")
    ids = sorted(set(range(PACKED + 300)) - {3, 5, 4001})
    check(ids, metric, version=old.version)
    write_and_compact(old, ids, metric)


# An earlier release starts a compaction of its own after about 50 batches.
@pytest.mark.parametrize("batches", [3, 55, 90])
def test_a_store_whose_writer_was_killed_keeps_every_batch_that_was_committed(old, batches):
    save("more.parquet", list(range(PACKED, 7900)))
    run(old.program, "pack packed.parquet store")
    line = [old.program, "insert", "store", "more.parquet", "--batch", str(BATCH)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as writer:
        lines = [writer.stdout.readline() for _ in range(batches)]
        writer.kill()
        committed = int([*lines, *writer.stdout][-1].split()[1])
    assert writer.returncode == -9
    held = len(hrnn.open("store"))
    assert held - PACKED in [committed, committed + BATCH]
    check(list(range(held)), "l2", version=old.version)
    write_and_compact(old, list(range(held)), "l2")


@pytest.mark.parametrize("flags", ["", "--metric dot", "--audience packed.parquet"])
def test_an_earlier_release_refuses_a_new_store_says_to_upgrade_and_changes_nothing(old, flags):
    run(CURRENT, f"pack packed.parquet store {flags}")
    files = {path: path.read_bytes() for path in Path("store").iterdir()}
    for line in [
        "info store",
        "verify store",
        "query store packed.parquet -k 1",
        "delete store 1",
        "compact store",
        "salvage store saved",
    ]:
        assert "upgrade" in run(old.program, line, status=1).stderr
    assert {path: path.read_bytes() for path in Path("store").iterdir()} == files


@pytest.mark.parametrize("old", [("0.2.0", 2)], indirect=True)
def test_the_column_notes_of_format_2_become_the_schema(old):
    Path("a.csv").write_text("sku,lat,lon\nx,0.5,1.5\ny,2.5,3.5\n7,4.5,5.5\n")
    Path("b.csv").write_text("lon,sku,lat\n9.5,7,8.5\n")
    run(old.program, "pack a.csv store --id-column sku")
    for _before_and_after_the_upgrade in range(2):
        run(CURRENT, "insert store b.csv --replace")
        assert "may be an id or a label" in run(CURRENT, "delete store 0", status=1).stderr
        with hrnn.open("store") as store:
            assert (store.labels(), store.vectors(2).tolist()) == (["x", "y", "7"], [8.5, 9.5])
        run(CURRENT, "compact store")


def test_a_sharded_collection_opens_and_answers(old):
    build = f"""
import ray, hrnn.sharded
assert hrnn.__version__ == "{old.name}"
ray.init("local", num_cpus=2, include_dashboard=False, object_store_memory=200_000_000)
hrnn.sharded.build("collection", "packed.parquet", shards=3, id_column="id", label_column="text")
"""
    subprocess.run([old.python, "-c", build], check=True)
    ray.init("local", num_cpus=2, include_dashboard=False, object_store_memory=200_000_000)
    try:
        with sharded.open("collection") as collection:
            assert len(collection) == PACKED
            check_answers(collection, list(range(PACKED)), "l2")
            assert collection.nearest(VECTORS[7], 1).labels == ["row 7"]
    finally:
        ray.shutdown()
