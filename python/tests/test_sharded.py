import os
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import ray
import ray.data
from ray.exceptions import RayError

import hrnn
from hrnn import sharded

pytestmark = pytest.mark.usefixtures("cluster")


def save(vectors, **columns):
    Path("data").mkdir(exist_ok=True)
    table = pa.table({"embedding": list(vectors), **columns})
    for part, batch in enumerate(table.to_batches(90)):
        pq.write_table(pa.table(batch), f"data/part-{part}.parquet")


def ids(results):
    return [list(result.ids) for result in results]


def stores():
    return {path.parent: path.stat().st_mtime_ns for path in Path("c").glob("*/manifest")}


def pids(collection):
    calls = [actor.__ray_call__.remote(lambda _: os.getpid()) for actor in collection._actors]
    return ray.get(calls)


@pytest.mark.parametrize("metric", ["l2", "cosine", "dot"])
def test_a_collection_answers_as_one_store_does(vectors, queries, metric):
    # Copies make ties, within a shard and across them.
    vectors = np.vstack([vectors, vectors[:50], vectors[:9].repeat(12, axis=0)])
    keys, texts = np.arange(len(vectors))[::-1] * 7, [f"t{row}" for row in range(len(vectors))]
    save(vectors, key=keys, text=texts)
    sharded.build("c", "data", shards=3, id_column="key", label_column="text", metric=metric)
    whole = hrnn.pack("s", vectors, keys, texts, metric=metric)
    queries = np.vstack([queries, vectors[:12]])
    with sharded.open("c") as collection:
        assert (len(collection), collection.dimension) == (len(vectors), 12)
        for k in [1, 10, 100]:
            expected = whole.query(queries, k, exact=True)
            assert collection.query(queries, k) == expected
            assert collection.query(queries, k, exact=True) == expected
            assert collection.nearest(queries, k) == whole.nearest(queries, k, exact=True)
        assert collection.query(queries[0], 100) == expected[0]
        with pytest.raises(hrnn.InputError, match="^k is 101"):
            collection.query(queries, 101)
    with pytest.raises(hrnn.ClosedError):
        collection.query(queries, 1)
    assert sum(len(hrnn.open(path)) for path in stores()) == len(vectors)


def test_a_dataset_may_have_fewer_rows_than_shards(vectors, queries, brute_force):
    sharded.build("c", ray.data.from_numpy(vectors[:3]), shards=4, column="data")
    with sharded.open("c") as collection:
        for k, exact in [(1, False), (2, True), (3, True)]:
            expected = brute_force(vectors[:3], queries, k)
            assert ids(collection.query(queries, k, exact=exact)) == expected


def test_exact_does_not_trust_a_radius_that_is_too_large(vectors, queries, brute_force):
    save(vectors)
    sharded.build("c", [f"data/part-{part}.parquet" for part in range(12)], shards=2, max_k=5)
    for shard in sharded._files.Manifest.read(Path("c")).shards:
        with sharded._files.new_radii(Path("c", shard.radii), (shard.vectors, 5)):
            pass
    with sharded.open("c") as collection:
        assert ids(collection.query(queries, 5)) != brute_force(vectors, queries, 5)
        assert ids(collection.query(queries, 5, exact=True)) == brute_force(vectors, queries, 5)


def test_a_build_goes_on_from_its_finished_shards_and_never_from_other_data(
    vectors, queries, brute_force
):
    def stop(stage, done, total):
        if (stage, done) == ("packing shards", 2):
            raise KeyboardInterrupt

    save(vectors)
    with pytest.raises(KeyboardInterrupt):
        sharded.build("c", "data", shards=4, progress=stop)
    with pytest.raises(hrnn.NotAStoreError, match="not finished"):
        sharded.open("c")
    finished = stores()
    sharded.build("c", ray.data.from_numpy(vectors), shards=4, column="data")
    assert len(finished) >= 2 and finished.items() <= stores().items()
    with sharded.open("c") as collection:
        assert ids(collection.query(queries, 5)) == brute_force(vectors, queries, 5)
    save(-vectors)
    with pytest.raises(hrnn.AlreadyExistsError, match="force=True"):
        sharded.build("c", "data", shards=4)
    sharded.build("c", "data", shards=4, force=True)
    with sharded.open("c") as collection:
        assert ids(collection.query(queries, 5)) == brute_force(-vectors, queries, 5)
    assert len(os.listdir("c")) == 2 + 2 * 4


def test_killed_workers_leave_the_result_right_or_an_error(many):
    vectors, queries, killed = many[:12_000, :8], many[-3000:, :8], []

    def kill_one_in_each(tasks):
        for task in tasks:
            while task not in killed and time.monotonic() < deadline:
                with suppress(psutil.NoSuchProcess, StopIteration):
                    workers = psutil.Process().children(recursive=True)
                    next(worker for worker in workers if f"ray::{task}" in worker.name()).kill()
                    killed.append(task)

    save(vectors)
    tasks, deadline = ["pack_shard", "find_radii"], time.monotonic() + 300
    threading.Thread(target=kill_one_in_each, args=[tasks], daemon=True).start()
    sharded.build("c", "data", shards=2, max_k=10)
    assert killed == tasks
    expected = hrnn.pack("s", vectors, max_k=10).query(queries, 10, exact=True)
    with sharded.open("c") as collection:
        before = pids(collection)
        threading.Timer(0.05, os.kill, [before[0], signal.SIGKILL]).start()
        while pids(collection) == before:
            assert time.monotonic() < deadline
            assert collection.query(queries, 10, exact=True) == expected
        assert collection.query(queries, 10, exact=True) == expected
    with sharded.open("c", ray_options={"max_restarts": 0, "max_task_retries": 0}) as collection:
        os.kill(pids(collection)[1], signal.SIGKILL)
        with pytest.raises(RayError):
            collection.query(queries, 10)


def test_damage_is_refused_and_a_new_build_mends_it(vectors, queries, brute_force):
    save(vectors)
    sharded.build("c", "data", shards=2)
    for path in [Path("c/collection.json"), *Path("c").glob("*radii*")]:
        sound = path.read_bytes()
        for damaged in [sound[:-1], sound[:40] + bytes([sound[40] ^ 1]) + sound[41:]]:
            path.write_bytes(damaged)
            with pytest.raises(hrnn.DamagedError, match=path.name):
                sharded.open("c")
        path.write_bytes(sound)
    path.unlink()
    with hrnn.open(next(iter(stores())), writable=True) as shard:
        shard.delete(shard.ids()[0])
    with pytest.raises(hrnn.DamagedError):
        sharded.open("c")
    sharded.build("c", "data", shards=2)
    with sharded.open("c") as collection:
        assert ids(collection.query(queries, 5)) == brute_force(vectors, queries, 5)


@pytest.mark.parametrize(
    "columns,message",
    [
        ({"embedding": [[1.0, 2.0], [3.0]]}, "row 1 has 1 values"),
        ({"embedding": [[1.0, 2.0], None]}, "row 1 has no vector"),
        ({"embedding": [[1.0], [np.nan]]}, "id 8, .* has NaN"),
        ({"embedding": [[1.0], [2.0]], "id": [8, 8]}, "repeats the id 8"),
        ({"embedding": [[1.0], [2.0]], "text": ["a", "a"]}, "repeats the label"),
        ({"vector": [[1.0], [2.0]]}, "no column 'embedding'"),
    ],
)
def test_bad_data_is_named(columns, message):
    with pytest.raises(hrnn.InputError, match=message):
        data = ray.data.from_arrow(pa.table({"id": [7, 8], "text": ["a", "b"], **columns}))
        sharded.build("c", data, shards=3, id_column="id", label_column="text")
    assert not Path("c/collection.json").exists()


def test_a_folder_of_other_files_is_left_alone(vectors):
    save(vectors)
    with pytest.raises(hrnn.NotAStoreError, match="other files"):
        sharded.build("data", "data", shards=2, force=True)
    assert len(os.listdir("data")) == 12
