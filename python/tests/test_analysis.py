"""The transformer and the report, held to scikit-learn and to kiez."""

import pickle
import sys

import numpy as np
import pyarrow as pa
import pytest
from kiez import Kiez
from kiez.analysis import hubness_score
from sklearn.neighbors import KNeighborsTransformer, NearestNeighbors
from sklearn.utils.estimator_checks import parametrize_with_checks

import hrnn
from hrnn.sklearn import NeighborsTransformer

IN_KIEZ = {
    "nicdm": ("LocalScaling", {"method": "nicdm"}),
    "mutual_proximity": ("MutualProximity", {"method": "normal"}),
    "csls": ("CSLS", {}),
}


@parametrize_with_checks([NeighborsTransformer(), NeighborsTransformer(hubness="nicdm")])
def test_it_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def assert_same(found, expected):
    assert found.shape == expected.shape
    assert np.array_equal(found.indptr, expected.indptr)
    assert np.array_equal(found.indices, expected.indices)
    assert np.allclose(found.data, expected.data, atol=1e-6)


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_its_graphs_are_those_of_scikit_learn(vectors, queries, mode, metric):
    own = NeighborsTransformer(7, mode=mode, metric=metric, exact=True)
    theirs = KNeighborsTransformer(n_neighbors=7, mode=mode, metric=metric)
    assert_same(own.fit_transform(vectors), theirs.fit_transform(vectors.astype("f8")))
    assert_same(own.transform(queries), theirs.transform(queries.astype("f8")))


def test_a_store_is_read_as_it_was_and_a_copy_outlives_it(vectors, queries):
    expected = NeighborsTransformer(hubness="nicdm").fit(vectors[::-1]).transform(queries)
    hrnn.pack("s", vectors, ids=np.arange(1000)[::-1] * 3)
    with hrnn.open("s", writable=True) as store:
        fitted = NeighborsTransformer(hubness="nicdm").fit(store)
        store.insert(queries)
    assert_same(fitted.transform(queries), expected)
    assert_same(pickle.loads(pickle.dumps(fitted)).transform(queries), expected)


@pytest.mark.parametrize("method", IN_KIEZ)
def test_reduced_distances_are_those_of_kiez(vectors, method, monkeypatch):
    # kiez calls this on objects that are no estimators, which scikit-learn refuses since 1.6.
    for module in [module for name, module in sys.modules.items() if name.startswith("kiez.")]:
        monkeypatch.setattr(module, "check_is_fitted", lambda *_, **__: None, raising=False)
    name, options = IN_KIEZ[method]
    peer = Kiez(n_candidates=30, algorithm="SklearnNN", hubness=name, hubness_kwargs=options)
    # It gets the lists from here, since its own search would count each stored point as its neighbour.
    distances, places = NearestNeighbors(n_neighbors=30).fit(vectors.astype("f8")).kneighbors()
    peer.hubness._fit(distances, places, vectors, vectors)
    distances, places = peer.hubness.transform(distances, places, vectors)
    own = NeighborsTransformer(30, hubness=method, n_candidates=30, exact=True)
    graph = own.fit_transform(vectors)
    assert np.allclose(np.take_along_axis(graph.toarray(), places, axis=1), distances)
    assert_same(own.transform(vectors), graph)


@pytest.mark.parametrize("method", IN_KIEZ)
def test_reduction_evens_out_the_counts_of_new_points_too(method):
    stored, new = np.random.default_rng(0).normal(size=(2, 2000, 64))

    def most(hubness):
        fitted = NeighborsTransformer(10, mode="connectivity", hubness=hubness).fit(stored)
        return fitted.transform(new).sum(axis=0).max()

    assert most(method) < most(None) / 2


@pytest.mark.parametrize("method", IN_KIEZ)
def test_copies_give_finite_distances(vectors, queries, method):
    for rows in (np.r_[vectors[:100], np.tile(vectors[0], (60, 1))], np.ones((60, 12))):
        own = NeighborsTransformer(hubness=method)
        assert np.isfinite(own.fit_transform(rows).data).all()
        assert np.isfinite(own.transform(queries).data).all()


@pytest.mark.parametrize(
    ("packed", "options", "message"),
    [
        ({"metric": "dot"}, {}, "under l2 or cosine"),
        ({"audience": np.ones((1, 12))}, {}, "one set"),
        ({}, {"metric": "cosine"}, "the store's is 'l2'"),
        ({"max_k": 10}, {"hubness": "csls"}, "needs 50 neighbours, but max_k is 10"),
        ({}, {"hubness": "csls", "n_candidates": 2}, "n_candidates"),
        ({}, {"hubness": "none"}, "hubness is 'none'"),
    ],
)
def test_what_it_cannot_do_is_refused(vectors, packed, options, message):
    with pytest.raises(hrnn.InputError, match=message):
        NeighborsTransformer(**options).fit(hrnn.pack("s", vectors, **packed))


def test_the_measures_of_a_report_are_those_of_kiez(vectors):
    report = hrnn.pack("s", vectors).report(10, top=3)
    distances, places = NearestNeighbors(n_neighbors=10).fit(vectors.astype("f8")).kneighbors()
    peer = hubness_score(places, len(vectors), k=10, store_k_occurrence=True)
    assert np.array_equal(report.counts, peer["k_occurrence"])
    assert report.skewness == pytest.approx(peer["k_skewness"])
    assert len(report.unlisted) > 0 and np.array_equal(report.unlisted, peer["antihubs"])
    assert list(report.counts[report.hubs]) == sorted(report.counts)[:-4:-1]
    assert np.allclose(report.radii, distances[:, -1])
    assert list(report.outliers) == list(distances[:, -1].argsort()[:-4:-1])
    assert pa.table(report)["count"].to_pylist() == list(report.counts)


def test_a_report_has_every_group_of_duplicates(vectors):
    rows = np.r_[vectors, vectors[:30] + 1e-4, vectors[[7]]]
    report = hrnn.pack("s", rows, ids=np.arange(len(rows)) + 5).report(10, top=1)
    pairs = [[row + 5, row + 1005] for row in range(30) if row != 7]
    assert report.duplicates == [[12, 1012, 1035], *pairs]


def test_a_report_on_two_sets_has_the_members_as_outliers():
    store = hrnn.pack("s", [[0], [1], [50]], audience=[[0], [0.25], [9]], audience_ids=[7, 8, 9])
    report = store.report(1)
    assert (list(report.counts), list(report.unlisted)) == ([2, 1, 0], [2])
    assert (list(report.member_ids), list(report.radii)) == ([7, 8, 9], [0, 0.25, 8])
    assert list(report.outliers) == [9]
