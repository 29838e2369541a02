"""Each reader takes what its format's specification allows, and names what it cannot take."""

import gzip
import io
import json
import struct
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from programs import IDS, REAL, ROWS, TEXTS, WHOLE, check, hrnn, refused
from pyarrow import feather
from safetensors.numpy import save_file

# bfloat16 holds these values exactly.
BRAIN = (REAL.view("u4") >> 16).astype("u2")


def write_stream(name, table):
    with pa.ipc.new_stream(name, table.schema) as writer:
        writer.write_table(table, max_chunksize=7)


WRITERS = {
    "a.parquet": lambda name, table: pq.write_table(table, name, row_group_size=7),
    "a.feather": lambda name, table: feather.write_feather(table, name, "zstd", chunksize=7),
    "a.arrow": write_stream,
}


@pytest.fixture(params=WRITERS)
def save(request):
    def write(**columns):
        WRITERS[request.param](request.param, pa.table(columns))
        return request.param

    return write


@pytest.mark.parametrize(
    "cells",
    [
        pa.array(REAL.tolist(), pa.large_list(pa.float32())),
        pa.array(list(REAL.astype("f2")), pa.list_(pa.float16(), 12)),
        pa.array(REAL[:, None].tolist()),
        pa.array(REAL[:, :, None].tolist()),
        pa.array([{"type": 1, "indices": None, "values": row} for row in REAL.tolist()]),
        pa.array([[{"index": 0, "embedding": row}] for row in REAL.tolist()]),
        pa.array([[Decimal(value) for value in row] for row in REAL.tolist()]),
        pa.array([row.tobytes() for row in REAL]),
        pa.array([row.tobytes() for row in REAL.astype("f8")], pa.binary(96)),
    ],
    ids=lambda cells: str(cells.type),
)
def test_a_vector_is_found_however_it_is_nested_or_encoded(save, cells):
    labels = pa.array(TEXTS).dictionary_encode()
    hashes = [np.random.default_rng(row).bytes(32) for row in range(ROWS)]
    name = save(id=IDS, text=labels, tokens=IDS, page=IDS, hash=hashes, clip=cells)
    check(name, ids=IDS, labels=TEXTS)


@pytest.mark.parametrize(
    "kind,raw,vectors", [("u8", WHOLE.astype("u1"), WHOLE), ("bf16", BRAIN, REAL)]
)
def test_bytes_of_no_plain_type_are_read_with_the_flag_that_is_suggested(save, kind, raw, vectors):
    name = save(embedding=[row.tobytes() for row in raw])
    refused(name, f"`--column embedding --element-type {kind}`")
    check(name, "--column", "embedding", "--element-type", kind, vectors=vectors)


def test_a_row_of_several_vectors_gives_each_its_own_id(save):
    cuts = [1, 3, 4, 20]
    ids, vectors = ([own.tolist() for own in np.split(np.array(x), cuts)] for x in (IDS, REAL))
    check(save(id=list("abcde"), ids=ids, embeddings=vectors), ids=IDS)


def test_sparse_matrices_are_refused(save):
    spark = [{"size": 99, "indices": [0, 5], "values": row[:2]} for row in REAL.tolist()]
    refused(save(id=IDS, features=spark), "sparse")
    maps = pa.array([[(0, 0.5), (5, 1.5)]] * ROWS, pa.map_(pa.int32(), pa.float32()))
    refused(save(tokens=IDS, weights=maps), "sparse")
    for form in ["csr", "csc", "coo", "dia", "bsr"]:
        scipy.sparse.save_npz("a.npz", scipy.sparse.coo_matrix(REAL).asformat(form))
        refused("a.npz", "sparse")


def test_a_folder_of_hugging_face_gives_the_files_that_it_lists():
    Path("set/train").mkdir(parents=True)
    for name, rows in [("data-0", REAL[:9]), ("data-1", REAL[9:]), ("cache-ab", REAL)]:
        write_stream(f"set/train/{name}.arrow", pa.table({"embedding": list(rows)}))
    files = [{"filename": f"data-{part}.arrow"} for part in range(2)]
    Path("set/train/state.json").write_text(json.dumps({"_data_files": files}))
    Path("set/dataset_dict.json").write_text('{"splits": ["train"]}')
    check("set")
    Path("set/dataset_dict.json").write_text('{"splits": ["train", "test"]}')
    refused("set", "several splits", "set/train")


def test_parquet_with_empty_pages():
    # Each page of this writer ends on a row, so a list that is longer than a page leaves empty ones.
    table = pa.table({"v": list(REAL)})
    pq.write_table(
        table, "a.parquet", data_page_size=1, write_batch_size=5, data_page_version="2.0"
    )
    check("a.parquet")
    pq.write_table(
        table, "a.parquet", dictionary_pagesize_limit=1, data_page_size=1, write_batch_size=24
    )
    check("a.parquet")


def test_safetensors():
    save_file({"embeddings": REAL.astype("f2")[:, None], "ids": np.array(IDS)}, "a.safetensors")
    check("-", ids=IDS, stdin=Path("a.safetensors").read_bytes())
    tensor = {"dtype": "BF16", "shape": REAL.shape, "data_offsets": [0, BRAIN.nbytes]}
    header = json.dumps({"weight": tensor}).encode()
    whole = struct.pack("<Q", len(header)) + header + BRAIN.tobytes()
    Path("a.safetensors").write_bytes(whole)
    check("a.safetensors")
    Path("a.safetensors").write_bytes(whole[:-1])
    refused("a.safetensors", "cut off")


@pytest.mark.parametrize("ending", [b"", b"\n"])
def test_binary_word2vec(ending):
    words = [f"wörd{row}" for row in range(ROWS)]
    rows = (
        f"{word} ".encode() + row.tobytes() + ending for word, row in zip(words, REAL, strict=True)
    )
    whole = f"{ROWS} 12\n".encode() + b"".join(rows)
    Path("a.bin").write_bytes(whole)
    check("a.bin", labels=words)
    Path("a.bin").write_bytes(whole[:-9])
    refused("a.bin", "cut off")


@pytest.mark.parametrize("shape", [(ROWS, 1, 12), (1, ROWS, 12), (ROWS, 12, 1, 1)])
def test_axes_of_length_one_are_dropped(shape):
    np.save("a.npy", np.asfortranarray(REAL.reshape(shape)))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("v", data=REAL.reshape(shape), compression="lzf")
    check("a.npy")
    check("a.h5")


@pytest.mark.parametrize(
    "header",
    [
        "{'descr': '<f4', 'fortran_order': False, 'shape': (30L, 12L), }",
        '{"shape":[30,12],"fortran_order":False,"descr":"f4"}',
        "{u'descr': u'float32',\n u'fortran_order': False, u'shape': (30, 12,)}",
    ],
)
def test_the_npy_headers_of_other_writers(header):
    start = b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header.encode()
    Path("a.npy").write_bytes(start + REAL.tobytes())
    check("a.npy")


def test_bfloat16_in_npy_is_read_once_it_is_named():
    np.save("a.npy", BRAIN.view("V2"))
    refused("a.npy", "`--element-type bf16`")
    check("a.npy", "--element-type", "bf16")


def test_ids_and_labels_from_arrays():
    large = [2**63 + id for id in IDS]
    np.save("a.npy", REAL)
    np.save("ids.npy", np.array(large, "u8")[:, None])
    np.save("labels.npy", TEXTS)
    pd.DataFrame({"doc_id": large, "score": 0.5, "title": TEXTS}).to_parquet("names.parquet")
    for ids, labels in [("ids.npy", "labels.npy"), ("names.parquet", "names.parquet")]:
        check("a.npy", "--ids-from", ids, "--labels-from", labels, ids=large, labels=TEXTS)


def test_padded_gzip_and_a_long_window_of_zstd():
    np.save("a.npy", REAL)
    whole = Path("a.npy").read_bytes()
    Path("a.gz").write_bytes(gzip.compress(whole[:99]) + gzip.compress(whole[99:]) + bytes(70_000))
    check("a.gz")
    # A frame with a window of 2 GiB, whose one block is stored as it is.
    frame = b"\x28\xb5\x2f\xfd\0" + bytes([21 << 3]) + (len(whole) << 3 | 1).to_bytes(3, "little")
    Path("a.zst").write_bytes(frame + whole)
    check("a.zst")


@pytest.mark.parametrize("libver", ["earliest", ("v114", "v114")])
def test_hdf5_with_links_and_with_rows_that_were_never_written(libver):
    with h5py.File("a.h5", "w", libver=libver) as file:
        file["alias"], file["lost"] = h5py.SoftLink("/group/v"), h5py.SoftLink("/nothing")
        file.create_dataset("group/v", (ROWS + 20, 12), "f4", chunks=(10, 5))[:ROWS] = REAL
    refused("a.h5", "row 30 was never written: 20 of the 50")
    check("a.h5", "--skip-bad-rows")
    with h5py.File("a.h5", "w", libver=libver) as file:
        file.create_dataset("v", (ROWS, 12), "f4")
    refused("a.h5", "never written")


def test_sound_hdf5_that_cannot_be_read_is_not_called_damaged():
    with h5py.File("filter.h5", "w") as file:
        options = {"compression": 32001, "allow_unknown_filter": True, "chunks": REAL.shape}
        file.create_dataset("v", REAL.shape, "f4", **options).id.write_direct_chunk((0, 0), b"x")
    with h5py.File("growing.h5", "w", libver=("v114", "v114")) as file:
        file.create_dataset("v", data=REAL, maxshape=(None, None))
    for name, cause in [("filter.h5", "filter 32001"), ("growing.h5", "several axes")]:
        message = refused(name, cause)
        assert "damaged" not in message and "cut off" not in message


def test_an_archive_with_an_array_for_each_key():
    words = [f"w{row:02}x" for row in range(ROWS)]
    np.savez("a.npz", **dict(zip(words, REAL, strict=True)))
    refused("a.npz", "`--orient rows`", "`--column w00x..w29x`")
    check("a.npz", "--orient", "rows", labels=words)
    check("a.npz", "--column", "w00x..w29x", vectors=REAL.T, ids=range(12))
    assert json.loads(hrnn("info", "store", "--json"))["dimension"] == ROWS


@pytest.mark.parametrize("word", [b"new york", b"a b", b"an abc"])
def test_binary_word2vec_with_a_space_in_a_word_is_refused(word):
    rows = [own + b" " + row.tobytes() for own, row in zip([b"a", word, b"z"], REAL, strict=False)]
    Path("a.bin").write_bytes(b"3 12\n" + b"".join(rows))
    refused("a.bin", "row 1", "has a space in it")


@pytest.mark.parametrize(
    ("dump", "kind"), [(np.save, "an npy file"), (np.ndarray.dump, "a pickle")]
)
def test_a_whole_file_in_each_cell_is_not_read_as_values(dump, kind):
    def dumped(row):
        file = io.BytesIO()
        dump(*((file, row) if dump is np.save else (row, file)))
        return file.getvalue()

    pd.DataFrame({"embedding": [dumped(row) for row in np.tile(REAL, 64)]}).to_parquet("a.parquet")
    refused("a.parquet", kind)
