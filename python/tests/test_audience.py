import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import hrnn

DISTANCES = {"l2": cdist, "dot": lambda a, b: -(a.astype("f8") @ b.astype("f8").T)}


@pytest.mark.parametrize("metric", DISTANCES)
def test_members_answer_as_brute_force_says(vectors, queries, metric):
    items, members, distance = vectors[:400], vectors[400:], DISTANCES[metric]
    names = [f"m{row}" for row in range(600)]
    store = hrnn.pack("s", items, audience=members, audience_labels=names, metric=metric)
    between = distance(members, items)
    ordered = np.sort(between)
    results = store.query(queries, 5, exact=True, ranks=True)
    for result, row in zip(results, distance(queries, members), strict=True):
        ids = [id for id in row.argsort() if row[id] <= ordered[id, 4]]
        assert list(result.ids) == ids and result.labels == [names[id] for id in ids]
        assert list(result.ranks) == [1 + ordered[id].searchsorted(row[id]) for id in ids]
    assert pickle.loads(pickle.dumps(results)) == results != store.query(queries, 5, exact=True)
    assert store.nearest(queries[0], 3).labels is None
    assert list(store.counts(5)) == list(np.bincount(between.argsort()[:, :5].ravel(), None, 400))
    assert len(store.query_stored(7, 5, ranks=True).ranks) == store.counts(5)[7]
    audience = store.audience
    assert (len(store), len(audience), store.info().audience) == (400, 600, 600)
    assert 599 in audience and 599 not in store and audience.id_of("m9") == 9
    assert np.array_equal(audience.vectors(), members) and audience.labels() == names
    assert np.allclose(audience.radii(5), ordered[:, 4])
    assert list(audience.nearest_items("m9", 3).ids) == list(between[9].argsort()[:3])
    assert np.allclose(audience.graph(5).toarray(), between * (between <= ordered[:, 4:5]))


def test_one_batch_changes_both_sets_or_neither():
    with hrnn.create("s", 1, audience=True) as store:
        assert list(store.insert([[1], [9]], labels=["west", "east"], audience=True)) == [0, 1]
        assert store.query([100], 1).labels == ["east", "west"]
        batch = hrnn.Batch().insert([5], audience=True).insert([[0], [10]]).insert([])
        with pytest.raises(hrnn.NotFoundError, match="^no member has the id 7$"):
            store.write(hrnn.Batch().insert([3]).delete(7, audience=True))
        assert list(store.write(batch.delete(0, audience=True))) == [2, 0, 1]
        store.insert([8], 1, replace=True, audience=True)
        assert list(store.query([7], 1).ids) == [1, 2]
    assert hrnn.verify("s", deep=True).audience == 2
    Path("s/manifest").unlink()
    saved = hrnn.salvage("s", "t")
    assert (saved.vectors, saved.audience.vectors, saved.is_complete) == (2, 2, True)
    assert hrnn.open("t").audience.labels() == ["east", None]


def test_a_screen_flags_a_planted_mean_and_changes_nothing(vectors, queries):
    crowd = 0.2 * vectors[:80] + 1
    store = hrnn.pack("s", vectors[:500], audience=np.vstack([vectors[500:], crowd]))
    screen, counts = store.screen(1, 0.02), store.counts(1)
    assert screen.limit == np.sort(counts)[-3]
    honest, planted = screen.check(queries), screen.check(crowd.mean(axis=0))
    assert list(honest.count) == [len(result) for result in store.query(queries, 1)]
    assert np.allclose(honest.percentile, [100 * np.mean(counts < n) for n in honest.count])
    assert honest.stands_out.sum() <= 4
    assert planted.score > screen.score_limit > np.median(honest.score)
    assert planted.stands_out is True and planted.count >= 80 and len(store) == 500


@pytest.mark.parametrize(
    "call,message",
    [
        (lambda s: s.insert([1, 2], audience=True), "has no audience"),
        (lambda s: s.delete([], audience=True), "has no audience"),
        (lambda s: s.graph(1), "include_self=False"),
        (lambda s: s.screen(1), "at least 1/3"),
        (lambda s: hrnn.pack("t", [[1, 2]], audience=[[1]]), "dimension in the audience"),
        (lambda s: hrnn.pack("t", [[1]], audience=[[np.nan]]), "row 0 of the audience"),
        (lambda s: hrnn.pack("t", [[1]], audience_ids=[1]), "need an audience"),
        (lambda s: hrnn.create("t", 1, audience=np.ones((2, 1))), "True or False"),
        (lambda s: hrnn.pack("u", [[1]], audience=[[1]]).radii(1), "only members have radii"),
    ],
)
def test_a_mistake_about_the_sets_is_an_input_error(call, message):
    with hrnn.create("s", 2, "dot") as store:
        store.insert([[0, 0], [1, 1]])
        with pytest.raises(hrnn.InputError, match=message):
            call(store)
    assert len(hrnn.open("s")) == 2 and not Path("t").exists()
