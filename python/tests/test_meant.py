"""A call touches the records and the coordinates that were meant, and gives nothing away."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hrnn

PLACES = pd.DataFrame({"lat": [40.5, 30.5, 48.5], "lon": [-100.5, -90.5, -120.5]})
SWAPPED = PLACES[["lon", "lat"]]
RENAMED = SWAPPED.set_axis(["longitude", "latitude"], axis=1)


def test_a_frame_is_matched_with_the_stores_coordinates_by_name():
    hrnn.pack("s", PLACES, audience=SWAPPED).close()
    with hrnn.open("s", writable=True) as store:
        store.insert(SWAPPED)
        store.insert(SWAPPED.iloc[0], audience=True)
        assert store.vectors().tolist() == 2 * PLACES.values.tolist()
        assert store.audience.vectors().tolist() == PLACES.values[[0, 1, 2, 0]].tolist()
        assert store.query(SWAPPED, 1) == store.query(PLACES.values, 1)
        assert store.nearest(SWAPPED.iloc[1], 1).distances == [0]
        screen = store.screen(1, budget=0.5)
        # The member that was inserted again counts once.
        assert list(screen.check(SWAPPED).count) == [1, 1, 1]
        assert list(screen.check(SWAPPED.values).count) != [1, 1, 1]
        for call in [store.insert, screen.check, lambda frame: store.query(frame, 1)]:
            with pytest.raises(hrnn.InputError, match='"longitude", "latitude".*pass an array'):
                call(RENAMED)
        assert len(store) == 6


def test_an_empty_store_learns_names_and_one_of_an_array_takes_only_those_that_count():
    with hrnn.create("empty", 2) as store:
        store.write(hrnn.Batch().insert(PLACES).insert(SWAPPED))
        store.insert(SWAPPED)
        assert store.vectors().tolist() == 3 * PLACES.values.tolist()
    store = hrnn.pack("array", PLACES.values)
    for columns in [[0, 1], ["x0", "x1"]]:
        assert store.query(PLACES.set_axis(columns, axis=1), 1) == store.query(PLACES.values, 1)
    with pytest.raises(hrnn.InputError, match="no names to check"):
        store.query(SWAPPED, 1)


def test_an_unknown_name_in_among_is_no_empty_answer():
    store = hrnn.pack("s", [[0], [1], [3]], labels=["a", "b", "c"])
    for among, labels in [(["a", "typo"], ["a"]), ([70, 80], [])]:
        for search in [store.query, store.nearest]:
            with pytest.raises(hrnn.NotFoundError, match="typo|70"):
                search([0], 1, among=among)
            assert search([0], 1, among=among, missing_ok=True).labels == labels


def test_a_key_that_a_file_gave_several_vectors_names_them_all():
    records = [{"id": key, "embeddings": [[1, 2], [3, 4]]} for key in "de"]
    Path("a.jsonl").write_text("\n".join(map(json.dumps, records)))
    subprocess.run([sys.executable, "-m", "hrnn", "pack", "a.jsonl", "s"], check=True)
    with hrnn.open("s", writable=True) as store:
        with pytest.raises(hrnn.InputError, match="may also name 1 more"):
            store.insert([5, 6], labels="e", replace=True)
        store.delete("d")
        assert store.labels() == ["e", "e #2"]


def test_only_a_raw_backup_keeps_what_was_deleted():
    with hrnn.create("s", 1) as store:
        store.insert([[1], [2]], labels=["kept", "secret"])
        store.delete("secret")
        for raw in [False, True]:
            store.backup(f"copy-{raw}", raw=raw)
            files = [file.read_bytes() for file in Path(f"copy-{raw}").iterdir()]
            assert (b"secret" in b"".join(files)) == raw
            assert hrnn.open(f"copy-{raw}").labels() == ["kept"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what a process has left")
def test_a_pack_that_the_process_has_no_memory_for_is_refused(many):
    np.save("many.npy", many)
    program = """
import re, resource, numpy as np, hrnn
vectors = np.load("many.npy")
used = int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (80 << 20),) * 2)
hrnn.pack("s", vectors, threads=2)
"""
    ran = subprocess.run(
        [sys.executable, "-c", program], check=False, capture_output=True, text=True
    )
    assert ran.returncode == 1 and "InputError: this needs at least" in ran.stderr, ran.stderr
    assert not Path("s").exists()


def test_a_plain_number_is_refused_where_it_may_be_a_text_key():
    Path("a.csv").write_text("id,x\nx1,0.5\nx9,1.5\n77,2.5\n2,3.5\n")
    subprocess.run([sys.executable, "-m", "hrnn", "pack", "a.csv", "s"], check=True)
    with hrnn.open("s", writable=True) as store:
        for call in [store.delete, lambda keys: store.nearest([0], 1, among=keys)]:
            with pytest.raises(hrnn.InputError, match="pass str for keys"):
                call(pd.Series([2]))
        store.delete("2")
        store.delete(store.nearest([0], 1).ids)
        assert store.labels() == ["x9", "77"]
