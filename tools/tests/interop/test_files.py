"""The programs read what NumPy, pandas, pyarrow and h5py write, and those read their exports."""

import json
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from programs import IDS, REAL, ROWS, TEXTS, WHOLE, check, hrnn, refused


@pytest.mark.parametrize(
    "kind", ["f2", "f4", "f8", "g", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
)
@pytest.mark.parametrize("endian,order,version", [("<", "C", 1), (">", "F", 2), ("<", "F", 3)])
def test_npy_of_any_real_type(kind, endian, order, version):
    with open("a.npy", "wb") as file:
        array = np.array(WHOLE, np.dtype(kind).newbyteorder(endian), order=order)
        np.lib.format.write_array(file, array, version=(version, 0))
    check("a.npy", vectors=WHOLE)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(save):
    save("a.npz", REAL)
    check("a.npz")
    save("a.npz", ids=IDS, embeddings=REAL, names=TEXTS, other=np.arange(3))
    check("a.npz", ids=IDS, labels=TEXTS)
    save("a.npz", a=WHOLE, b=REAL)
    refused("a.npz", "--column", '"a"', '"b"')
    check("a.npz", "--column", "b")


def test_pickles_are_refused():
    np.save("a.npy", np.array([[1.0], [2.0, 3.0]], dtype=object))
    refused("a.npy", "pickle")
    pd.DataFrame(REAL).to_pickle("a.pkl")
    refused("a.pkl", "pickle")


@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"header": "made today"}])
def test_savetxt(options):
    np.savetxt("a.txt.gz", REAL, **options)
    check("a.txt.gz")


@pytest.mark.parametrize("vectors", [REAL, WHOLE])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(
    "options",
    [{}, {"header": False}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}],
)
def test_pandas_with_a_number_in_each_column(vectors, index, options):
    pd.DataFrame(vectors).to_csv("a.csv", index=index, **options)
    check("a.csv", vectors=vectors)


@pytest.mark.parametrize("cells", [list(REAL), REAL.tolist(), [list(row) for row in REAL]])
@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.parquet"])
def test_pandas_with_a_vector_in_one_cell(cells, name):
    frame = pd.DataFrame({"id": IDS, "text": TEXTS, "score": 0.5, "embedding": cells})
    frame.index = frame.index[::-1] * 3
    frame.to_csv("a.csv", encoding="cp1252")
    frame.to_json("a.jsonl", orient="records", lines=True)
    frame.to_parquet("a.parquet")
    check(name, ids=IDS, labels=TEXTS)
    check("-", ids=IDS, labels=TEXTS, stdin=Path(name).read_bytes())


def test_an_index_named_id_gives_the_ids_however_it_is_saved():
    frame = pd.DataFrame(REAL, index=pd.RangeIndex(IDS[0], IDS[-1] + 1, 7, name="id"))
    frame = frame.add_prefix("x").assign(text=TEXTS)
    frame.to_parquet("a.parquet")
    frame.to_csv("a.txt", sep=" ")
    check("a.parquet", ids=IDS, labels=TEXTS)
    check("a.txt", ids=IDS, labels=TEXTS)
    hrnn("export", "store", "out.npy")
    subprocess.run(["gzip", "out.npy"], check=True)
    check("out.npy.gz", ids=IDS, labels=TEXTS)


def test_a_vector_that_numpy_shortened_is_refused():
    pd.DataFrame({"embedding": list(np.ones((3, 1536)))}).to_csv("a.csv")
    refused("a.csv", "row 0", '"embedding"', '"..."')


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
@pytest.mark.parametrize(
    "kind",
    [pa.list_(pa.float32()), pa.large_list(pa.float64()), pa.list_(pa.float16(), 12)],
    ids=str,
)
def test_parquet_lists(compression, kind):
    cells = pa.array(list(REAL.astype(kind.value_type.to_pandas_dtype())), kind)
    table = pa.table({"id": TEXTS, "v": cells})
    pq.write_table(table, "a.parquet", compression=compression, row_group_size=7)
    check("a.parquet", labels=TEXTS)


def test_parquet_with_a_number_in_each_column_and_in_parts():
    frame = pd.DataFrame(REAL, index=IDS).add_prefix("dim_").assign(year=2020)
    Path("parts").mkdir()
    for part in range(15):
        frame.iloc[2 * part : 2 * part + 2].to_parquet(f"parts/part-{part}.parquet")
    check("parts")


@pytest.mark.parametrize(
    "cell,fault",
    [
        (None, "a null"),
        ([], "an empty vector"),
        ([1.0, None], "a null at position 1"),
        ([1.0, float("nan")], "NaN"),
        ([1.0], "1 value"),
    ],
)
def test_a_bad_parquet_row_is_named(cell, fault):
    pq.write_table(pa.table({"v": [[1.0, 2.0], [3.0, 4.0], cell, [5.0, 6.0]]}), "a.parquet")
    refused("a.parquet", f"row 2 has {fault}")
    check("a.parquet", "--skip-bad-rows", vectors=[[1, 2], [3, 4], [5, 6]], ids=[0, 1, 3])


@pytest.mark.parametrize("libver", ["earliest", ("v114", "v114")])
@pytest.mark.parametrize(
    "options", [{}, {"chunks": (2, 5)}, {"compression": "gzip", "shuffle": True}, {"dtype": ">f8"}]
)
def test_hdf5_of_ann_benchmarks(libver, options):
    with h5py.File("a.hdf5", "w", libver=libver) as file:
        file.attrs["distance"] = "angular"
        file.create_dataset("train", data=REAL, **options)
        file.create_dataset("test", data=REAL[[4, 2]], **options)
        file["neighbors"], file["distances"] = np.ones((2, 5), "i4"), np.ones((2, 5))
    check("a.hdf5")
    assert json.loads(hrnn("info", "store", "--json"))["metric"] == "cosine"
    lines = hrnn("nearest", "store", "a.hdf5", "-k", "1", "--format", "jsonl").splitlines()
    assert [json.loads(line)["ids"] for line in lines] == [[4], [2]]


def test_the_compressed_layout_of_hdf5_2_is_refused_with_a_way_out():
    with h5py.File("a.h5", "w", libver="v200") as file:
        file.create_dataset("train", data=REAL, compression="gzip")
    refused("a.h5", "default libver")


@pytest.mark.parametrize("name", ["a.npz", "a.parquet", "a.h5"])
def test_a_file_cut_anywhere_is_refused(name):
    np.savez("a.npz", REAL)
    pq.write_table(pa.table({"v": list(REAL)}), "a.parquet")
    with h5py.File("a.h5", "w") as file:
        file["train"] = REAL
    whole = Path(name).read_bytes()
    for end in range(9, len(whole), len(whole) // 20):
        Path(name).write_bytes(whole[:end])
        refused(name, "cut off")


def test_exports_open_in_numpy_and_pandas():
    pd.DataFrame({"id": IDS, "text": TEXTS, "v": list(REAL)}).to_parquet("a.parquet")
    hrnn("pack", "a.parquet", "store")
    for kind in ["npy", "csv", "parquet"]:
        hrnn("export", "store", f"out.{kind}")
        hrnn("export", "store", f"graph.{kind}", "--graph", "-k", "3")
    table, columns = pd.read_csv("out.csv"), pd.read_parquet("out.parquet")
    for vectors in [np.load("out.npy"), table.iloc[:, 2:], np.stack(columns.vector)]:
        assert np.array_equal(vectors, REAL)
    for names in [table, columns, pd.read_csv("out.npy.ids.csv")]:
        assert (list(names.id), list(names.label)) == (IDS, TEXTS)
    distances = np.linalg.norm(REAL[:, None].astype("f8") - REAL, axis=2)
    nearest = distances.argsort(kind="stable")[:, 1:4]
    for graph in [np.load("graph.npy"), pd.read_csv("graph.csv"), pd.read_parquet("graph.parquet")]:
        assert list(graph["id"]) == list(np.repeat(IDS, 3))
        assert list(graph["rank"]) == [1, 2, 3] * ROWS
        assert list(graph["neighbour"]) == list(np.take(IDS, nearest.ravel()))
        assert np.allclose(graph["distance"], np.take_along_axis(distances, nearest, 1).ravel())
