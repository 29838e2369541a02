"""Which rows a build reads, and how it numbers them."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import ray.data

import hrnn
from hrnn import sharded

pytestmark = pytest.mark.usefixtures("cluster")


def write(path, vectors, group_rows=None, **columns):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    cells = pa.array(list(vectors), pa.list_(pa.float32()))
    pq.write_table(pa.table({"embedding": cells, **columns}), path, row_group_size=group_rows)


def built(data, **options):
    """The vectors of a new collection in order of id, which must be 0, 1, 2 and so on."""
    sharded.build("c", data, shards=2, max_k=1, force=True, **options)
    stores = [hrnn.open(path.parent) for path in Path("c").glob("*/manifest")]
    ids = np.concatenate([store.ids() for store in stores])
    assert sorted(ids) == list(range(len(ids)))
    return np.vstack([store.vectors() for store in stores])[ids.argsort()]


@pytest.mark.parametrize("task_bytes", [None, 5000])
def test_rows_are_numbered_by_file_and_row(vectors, monkeypatch, task_bytes):
    if task_bytes:
        monkeypatch.setattr("hrnn.sharded._parquet.PART_BYTES", task_bytes)
    write("data/part-1.parquet", vectors[:130], 40)
    write("data/part-2.parquet", vectors[130:700], 250)
    write("data/part-3.parquet", [])
    Path("data/part-4.parquet").touch()
    schema = pa.schema({"embedding": pa.list_(pa.float32())})
    with pq.ParquetWriter("data/part-10.parquet", schema) as file:
        for rows in np.split(vectors[700:], [0, 7, 7, 200]):
            file.write_table(pa.table({"embedding": list(rows)}, schema))
    assert np.array_equal(built("data"), vectors)
    assert np.array_equal(built(Path("data").absolute().as_uri()), vectors)
    paths = ["data/part-10.parquet", Path("data/part-1.parquet").absolute().as_uri()]
    assert np.array_equal(built(paths), np.vstack([vectors[700:], vectors[:130]]))


@pytest.mark.parametrize("name", [str, Path.as_uri])
def test_only_what_is_hidden_below_the_named_folder_is_skipped(vectors, name):
    folder = Path(".cache/my data/_named").absolute()
    write(folder / "a/part-0.parquet", vectors[:20])
    write(folder / "b.parquet/part-0.parquet", vectors[20:30])
    for hidden in ["_temporary/0/x", ".old/x", "a/_temporary/x", "a/.x", "_x", "$RECYCLE.BIN/x"]:
        write(folder / f"{hidden}.parquet", vectors[30:40])
    assert np.array_equal(built(name(folder)), vectors[:30])


def test_a_named_file_is_read_whatever_it_is_called_if_it_is_parquet(vectors):
    write("a.parquet", vectors[:9])
    write("_b.pq", vectors[9:20])
    Path("notes.txt").write_text("not data")
    assert np.array_equal(built(["a.parquet", "notes.txt", "_b.pq"]), vectors[:20])


def test_rays_tensors_are_read_from_parquet(vectors):
    ray.data.from_numpy(vectors[:50].reshape(50, 3, 4)).write_parquet(str(Path("data").absolute()))
    assert np.array_equal(built("data", column="data"), vectors[:50])


def test_labels_may_name_a_partition_or_be_missing_from_a_file(vectors):
    write("data/0.parquet", vectors[:1], text=["a"])
    write("data/1.parquet", vectors[1:2])
    write("data/text=b%20c/0.parquet", vectors[2:3])
    sharded.build("c", "data", shards=1, label_column="text")
    assert hrnn.open(next(Path("c").glob("*/manifest")).parent).labels() == ["a", None, "b c"]


def test_a_large_file_is_read_by_several_tasks_in_parts_of_bounded_size(vectors, monkeypatch):
    def measure(*_):
        rows.update({path: pa.ipc.open_file(path).read_all().num_rows for path in parts()})

    def parts():
        return Path("c").glob("draft-*/*.arrow")

    rows = {}
    monkeypatch.setattr("hrnn.sharded._parquet.PART_BYTES", 100 * vectors[0].nbytes)
    write("a.parquet", vectors, 500)
    assert len(sharded._parquet.plan(["a.parquet"], sharded._staging.Columns("embedding"))) == 2
    built("a.parquet", progress=measure)
    assert sum(rows.values()) == 1000 and max(rows.values()) <= 200


def test_bad_files_are_named(vectors):
    write("a.parquet", vectors[:9])
    write("narrow.parquet", vectors[:9, :5])
    write("ragged.parquet", [vectors[0], vectors[0, :5]])
    write("empty.parquet", [])
    Path("cut.parquet").write_bytes(Path("a.parquet").read_bytes()[:-9])
    for data, options, message in [
        (["a.parquet", "narrow.parquet"], {}, "narrow.parquet.*dimension is 5"),
        ("ragged.parquet", {}, "ragged.parquet.*row 1 has 5 values"),
        (["a.parquet", "cut.parquet"], {}, "cut.parquet"),
        ("a.parquet", {"id_column": "key"}, "a.parquet.*no column 'key'"),
        ("a.parquet", {"label_column": "text"}, "no column 'text'"),
        ("empty.parquet", {}, "no rows"),
    ]:
        with pytest.raises(hrnn.InputError, match=message):
            sharded.build("c", data, shards=1, **options)
    with pytest.raises(FileNotFoundError, match="absent"):
        sharded.build("c", ["a.parquet", "absent"], shards=1)


def test_a_dataset_in_memory_is_numbered_in_its_order_and_a_lazy_one_is_refused(vectors):
    data = ray.data.from_numpy(np.split(vectors, [300, 300, 310, 900]))
    with pytest.raises(hrnn.InputError, match="id_column"):
        built(data.map_batches(lambda batch: batch), column="data")
    assert not Path("c").exists()
    assert np.array_equal(built(data, column="data"), vectors)
    assert not data.context.execution_options.preserve_order


def test_a_private_collection_stays_private_when_it_is_built_again(vectors):
    def modes():
        return {path.stat().st_mode & 0o077 for path in Path("c").rglob("*")}

    write("a.parquet", vectors[:50])
    write("b.parquet", vectors[50:90])
    built("a.parquet")
    for path in Path("c").rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    seen = set()
    assert np.array_equal(
        built(
            "b.parquet",
            progress=lambda *_: seen.update(
                path.stat().st_mode & 0o077 for path in Path("c").iterdir()
            ),
        ),
        vectors[50:90],
    )
    assert seen == modes() == {0}


def test_a_block_that_cannot_be_staged_is_never_dropped(vectors):
    def remove_the_drafts(batch):
        for draft in folder.glob("draft-*"):
            draft.rename(folder / "away")
        return batch

    folder = Path("c").absolute()
    data = ray.data.from_arrow(pa.table({"embedding": list(vectors[:9]), "id": range(9)}))
    data.context.max_errored_blocks = -1
    with pytest.raises(hrnn.DiskError):
        built(data.map_batches(remove_the_drafts), id_column="id")
