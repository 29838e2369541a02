import doctest
import inspect
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.neighbors import LocalOutlierFactor, kneighbors_graph

import hrnn


@pytest.mark.parametrize("metric,name", [("l2", "euclidean"), ("cosine", "cosine")])
def test_answers_are_those_of_brute_force(vectors, queries, brute_force, metric, name):
    store = hrnn.pack("s", vectors, metric=metric)
    results, distances = store.query(queries, 5, exact=True), cdist(queries, vectors, name)
    assert [list(result.ids) for result in results] == brute_force(vectors, queries, 5, name)
    assert results == [store.query(query, 5, exact=True) for query in queries]
    assert results[-1] == results[58:][1] and results[0].labels is None
    for result, row in zip(store.nearest(queries, 3, exact=True), distances, strict=True):
        assert list(result.ids) == list(row.argsort()[:3])
        assert np.allclose(result.distances, row[result.ids])
    between = cdist(vectors, vectors, name)
    assert np.allclose(store.radii(5), np.sort(between)[:, 5])
    assert list(store.counts(5)) == list(np.bincount(between.argsort()[:, 1:6].ravel(), None, 1000))
    assert len(store.query_stored(7, 5)) == store.counts(5)[7]
    assert list(store.nearest_stored(7, 2).ids) == list(between[7].argsort()[1:3])
    assert set(store.nearest(queries[0], 9, among={3, 4}).ids) == {3, 4}
    assert len(store.query(queries[:0], 5)) == 0


def test_changes_are_durable_and_a_reader_sees_them_once_refreshed():
    labels = pd.Series(["mill", None, "forge"])
    with hrnn.create("s", 1) as store:
        assert list(store.insert([[0], [1], [2]], labels=labels)) == [0, 1, 2]
        assert len(store.insert([])) == 0
        reader = hrnn.open("s")
        store.insert([20], 2**64 - 2, "farm")
        store.delete(1)
        store.insert([[3]], [2], replace=True)
        store.compact()
        assert (len(reader), reader.refresh(), reader.refresh()) == (3, True, False)
    assert list(reader.ids()) == [0, 2, 2**64 - 2]
    assert reader.labels() == ["mill", "forge", "farm"] and reader.id_of("forge") == 2
    assert reader.vectors().tolist() == [[0], [3], [20]] and reader.vectors(2).tolist() == [3]
    assert "farm" in reader and 0 in reader and 1 not in reader and -1 not in reader
    assert None not in reader
    assert reader.query([9], 1).labels == ["farm"]
    reader.backup("copy")
    assert hrnn.verify("copy", deep=True).vectors == 3 and reader.info().generation == 2


def mapped(array):
    np.save("a.npy", array.astype("f4"))
    return np.load("a.npy", mmap_mode="r")


def unaligned(array):
    data = b"\0" + array.astype("f4").tobytes()
    return np.frombuffer(data, "f4", offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "form",
    [
        *[lambda a, kind=kind: a.astype(kind) for kind in ["f8", "f2", "u1", ">f4", object]],
        lambda a: np.asfortranarray(a, "f4"),
        lambda a: np.repeat(a.astype("f4"), 2, axis=1)[:, ::2],
        lambda a: pd.Series(list(a)),
        pd.DataFrame,
        np.ndarray.tolist,
        mapped,
        unaligned,
    ],
)
def test_any_array_like_gives_the_same_answers(form):
    whole = np.random.default_rng(0).integers(0, 200, (300, 8))
    expected = hrnn.pack("plain", whole.astype("f4")).query(whole[:20].astype("f4"), 4)
    store = hrnn.pack("s", form(whole))
    assert store.query(form(whole[:20]), 4) == expected
    assert store.query(np.asarray(form(whole))[3], 4) == expected[3]


def test_c_ordered_float32_is_not_copied():
    wide = mapped(np.random.default_rng(0).normal(size=(200, 5000)))
    tracemalloc.start()
    hrnn.pack("s", wide).query(wide, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < wide.nbytes / 10


def test_scikit_learn_takes_the_graph_as_its_own_neighbours(vectors):
    store = hrnn.pack("s", vectors)
    theirs = LocalOutlierFactor(20).fit(vectors.astype("f8"))
    ours = LocalOutlierFactor(20, metric="precomputed").fit(store.graph(20))
    assert np.allclose(ours.negative_outlier_factor_, theirs.negative_outlier_factor_, rtol=1e-9)
    plain = kneighbors_graph(vectors.astype("f8"), 5, mode="distance")
    assert np.allclose(store.graph(5, include_self=False).toarray(), plain.toarray())
    assert hrnn.create("empty", 3).graph(5).shape == (0, 0)


@pytest.mark.parametrize(
    "call,kind,message",
    [
        (lambda s: s.insert([[1, 2], [3, np.nan]]), hrnn.InputError, "row 1 has NaN in column 1"),
        (lambda s: s.insert([1e300, 0]), hrnn.InputError, "an infinity"),
        (lambda s: s.insert([[1, 2], [3]]), hrnn.InputError, "not a matrix"),
        (lambda s: s.insert([1j, 2]), hrnn.InputError, "real numbers"),
        (lambda s: s.insert(["1", "2"]), hrnn.InputError, "real numbers"),
        (lambda s: s.insert([None, 2]), hrnn.InputError, "real numbers"),
        (lambda s: s.insert(np.ma.array([1, 2], mask=[0, 1])), hrnn.InputError, "masked"),
        (lambda s: s.insert([1, 2], ids=np.array([-1])), hrnn.InputError, "an id is -1"),
        (lambda s: s.insert([1, 2], ids=[7.5]), hrnn.InputError, "whole number"),
        (lambda s: s.insert([1, 2], ids=[0]), hrnn.InputError, "already stored"),
        (lambda s: s.insert([1, 2], labels=[3]), hrnn.InputError, "neither a str"),
        (lambda s: s.insert([1, 2], labels=["a", "b"]), hrnn.InputError, "number of labels"),
        (lambda s: s.insert([[1, 2], [3, 4]], ids={7, 8}), hrnn.InputError, "a set has none"),
        (lambda s: hrnn.pack("t", [1, 2]), hrnn.InputError, "shape"),
        (lambda s: s.delete(np.array([True])), hrnn.InputError, "whole number"),
        (lambda s: s.delete([0, 5]), hrnn.NotFoundError, "^no vector has the id 5$"),
        (lambda s: s.labels([5]), KeyError, "id 5"),
        (lambda s: s.query_stored("x", 1), hrnn.NotFoundError, "label"),
        (lambda s: s.query([1, 2, 3], 1), hrnn.InputError, "wrong dimension"),
        (lambda s: s.query(np.ones((1, 1, 2)), 1), hrnn.InputError, "shape"),
        (lambda s: s.query([1, 2], -1), ValueError, "k is -1"),
        (lambda s: s.query([1, 2], 101), hrnn.InputError, "max_k"),
        (lambda s: s.query([1, 2], 1, recall=2), hrnn.InputError, "recall"),
        (lambda s: hrnn.open("s").delete(0), hrnn.ReadOnlyError, "writable=True"),
        (lambda s: hrnn.open("s", writable=True), hrnn.LockedError, "another writer"),
        (lambda s: hrnn.open("nothing"), hrnn.NotAStoreError, "nothing at that path"),
        (lambda s: hrnn.pack("s", [[1]]), hrnn.AlreadyExistsError, "already holds"),
        (lambda s: hrnn.pack("no/folder", [[1]]), hrnn.DiskError, "cannot create"),
        (lambda s: hrnn.pack("t", [[1]], metric="l1"), hrnn.InputError, "l2, cosine or dot"),
        (lambda s: (s.close(), len(s)), hrnn.ClosedError, "is closed"),
        (pickle.dumps, TypeError, "writable"),
    ],
)
def test_a_mistake_raises_its_own_exception_and_changes_nothing(call, kind, message):
    with hrnn.create("s", 2) as store:
        store.insert([0, 0])
        with pytest.raises(kind, match=message) as caught:
            call(store)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert hrnn.open("s").vectors().tolist() == [[0, 0]]


def test_damage_is_raised_with_its_place(vectors):
    hrnn.pack("s", vectors).close()
    segment = Path("s/segment-000001")
    data = bytearray(segment.read_bytes())
    data[len(data) // 2] ^= 1
    segment.write_bytes(data)
    with pytest.raises(hrnn.DamagedError, match="segment-000001 is damaged in its .* at byte"):
        hrnn.verify("s")


def test_all_that_is_public_has_a_docstring_and_the_example_runs():
    public = [getattr(hrnn, name) for name in hrnn.__all__]
    for kind in [hrnn.Store, hrnn.Snapshot, hrnn.Audience, hrnn.Batch, hrnn.Screen]:
        public += [member for name, member in inspect.getmembers(kind) if not name.startswith("_")]
    assert all(inspect.getdoc(item) for item in public)
    assert tuple(doctest.testmod(hrnn)) == (0, 3)


@pytest.mark.parametrize("audience", [False, True])
def test_labels_are_keys_to_replace_delete_and_filter_by(audience):
    line, names = np.array([[0.0], [1.0], [3.0]]), ["a", "0", "c"]
    second = {"audience": line, "audience_labels": names} if audience else {}
    hrnn.pack("s", line, labels=names, **second).close()
    with hrnn.open("s", writable=True) as store:
        own = store.audience if audience else store
        given = store.insert([[7.0], [9.0]], labels=["0", "d"], replace=True, audience=audience)
        assert list(given) == [1, 3] and own.vectors([1]).tolist() == [[7.0]]
        for among in (["0", "a"], np.array(["a", "0"]), iter("a0")):
            assert store.query([1.0], 3, among=among).labels == ["a", "0"]
        with pytest.raises(hrnn.InputError, match="among labels"):
            store.delete(["a", 2], audience=audience)
        with pytest.raises(hrnn.NotFoundError):
            store.delete(["a", "unknown"], audience=audience)
        store.delete("0", audience=audience)
        assert list(own.ids()) == [0, 2, 3]
