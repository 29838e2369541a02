"""Reading one state beside a writer."""

import os
import pickle
import threading

import numpy as np
import psutil
import pytest
from scipy.spatial.distance import cdist

import hrnn


def test_a_snapshot_keeps_its_state_through_writes_compaction_and_close(
    vectors, queries, brute_force
):
    labels = [f"t{row}" for row in range(1000)]
    hrnn.pack("s", vectors, labels=labels).close()
    with hrnn.open("s", writable=True) as store:
        snapshot = store.snapshot()
        store.delete(range(500))
        store.insert(queries)
        store.compact()
        assert len(store.snapshot()) == 560
    hrnn.open("s", writable=True).close()
    between = cdist(vectors, vectors)
    nearest = between.argsort()[:, 1:6]
    assert isinstance(snapshot, hrnn.Snapshot) and not hasattr(snapshot, "insert")
    assert (len(snapshot), snapshot.dimension, snapshot.metric) == (1000, 12, "l2")
    assert snapshot.info().generation == 1 and 7 in snapshot and 1000 not in snapshot
    assert list(snapshot.ids()) == list(range(1000)) and snapshot.id_of("t7") == 7
    assert np.array_equal(snapshot.vectors(), vectors) and snapshot.labels() == labels
    assert list(snapshot.counts(5)) == list(np.bincount(nearest.ravel(), minlength=1000))
    assert np.allclose(snapshot.radii(5), np.sort(between)[:, 5])
    assert list(snapshot.graph(5, include_self=False).indices) == list(nearest.ravel())
    found = snapshot.query(queries, 5, exact=True)
    assert [list(result.ids) for result in found] == brute_force(vectors, queries, 5)
    assert list(snapshot.nearest(vectors[7], 6, exact=True).ids) == [7, *nearest[7]]
    assert list(snapshot.nearest_stored("t7", 5).ids) == list(nearest[7])
    assert set(snapshot.query_stored(7, 5).ids) == set(np.nonzero(nearest == 7)[0])
    snapshot.backup("copy")
    assert np.array_equal(hrnn.open("copy").vectors(), vectors)


def test_a_closed_snapshot_holds_no_file_and_leaves_its_store_open(vectors):
    def held():
        process = psutil.Process()
        files = [*process.open_files(), *process.memory_maps()]
        return [file.path for file in files if file.path.startswith(os.getcwd())]

    with hrnn.pack("s", vectors) as store:
        store.snapshot().close()
        snapshot = store.snapshot()
    with snapshot:
        assert held()
    assert not held()
    snapshot.close()
    for call in [snapshot.ids, store.snapshot]:
        with pytest.raises(hrnn.ClosedError, match="is closed"):
            call()
    assert "hrnn.Snapshot" in repr(snapshot)


def test_a_snapshot_cannot_be_pickled(vectors):
    with pytest.raises(TypeError, match="snapshot cannot be pickled"):
        pickle.dumps(hrnn.pack("s", vectors).snapshot())


def test_all_vectors_and_all_labels_come_from_one_state_beside_a_writer():
    def write():
        for id in range(20, 220):
            store.insert([id], id, str(id))
            store.delete(id - 20)

    with hrnn.create("s", 1) as store:
        assert store.vectors().shape == (0, 1)
        store.insert(np.arange(20)[:, None], labels=map(str, range(20)))
        writer = threading.Thread(target=write)
        writer.start()
        try:
            while writer.is_alive():
                for run in [store.vectors()[:, 0], np.array(store.labels(), int)]:
                    assert len(run) in (20, 21) and set(np.diff(run)) == {1}
        finally:
            writer.join()
