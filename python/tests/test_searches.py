import pickle
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist

import hrnn

MAY = datetime(2024, 5, 1, tzinfo=timezone.utc)
LONG = hrnn.Filter.is_in("x", range(200_000))
TABLE = {
    "ok": [True, None],
    "count": [2**62 + 1, None],
    "price": [0.1, None],
    "name": ["o'neill", None],
    "at": [MAY, None],
    "tags": [["a", "b"], None],
}


def frame():
    return pd.DataFrame(
        {
            "ok": pd.array(TABLE["ok"], "boolean"),
            "count": pd.array(TABLE["count"], "Int64"),
            "price": np.array([0.1, np.nan], "f4"),
            "name": pd.Categorical(TABLE["name"]),
            "at": pd.to_datetime(TABLE["at"]).tz_convert(timezone(timedelta(hours=2))),
            "tags": [np.array(["a", "b"]), None],
        },
        index=[9, 4],
    )


@pytest.mark.parametrize(
    "attributes",
    [
        TABLE,
        frame(),
        pa.Table.from_pandas(frame(), preserve_index=False),
        [{name: values[0] for name, values in TABLE.items()}, {}],
        TABLE | {"price": pd.Series([0.1, None], dtype="float32[pyarrow]")},
        TABLE | {"price": pd.Series([0.1, None], dtype="f4").astype("category")},
        TABLE | {"price": pa.array([0.1, None], "f4").dictionary_encode()},
        TABLE | {"count": [Decimal(2**62 + 1), None], "tags": [pd.Series(["a", "b"]), None]},
        TABLE | {"at": np.array(["2024-05-01", "NaT"], "datetime64[ns]")},
        TABLE | {"at": [date(2024, 5, 1), None], "tags": [("a", "b"), float("nan")]},
    ],
)
def test_any_table_gives_the_same_attributes(attributes):
    store = hrnn.pack("s", [[0], [1]], attributes=attributes)
    assert store.attributes() == TABLE and store.attributes(1) == dict.fromkeys(TABLE)
    assert list(store.attribute_types().values()) == [
        "boolean",
        "integer",
        "float",
        "text",
        "timestamp",
        "list",
    ]
    where = hrnn.Filter("name = ? AND at = ? AND price = 0.1", "o'neill", MAY)
    assert list(store.ids(where=pickle.loads(pickle.dumps(where)))) == [0]
    assert list(store.nearest([1], 2, where=hrnn.Filter.is_in("count", {2**62 + 1})).ids) == [0]


def test_members_answer_by_their_searches_as_brute_force_says(vectors, queries):
    random, items, members = np.random.default_rng(4), vectors[:400], vectors[400:]
    shelves, wanted, new = (
        random.integers(3, size=len(rows)) for rows in (items, members, queries)
    )
    k, within = random.integers(1, 6, 600), random.uniform(3, 5, 600)
    owned = random.random((600, 400)) < 0.2
    store = hrnn.pack(
        "s",
        items,
        ids=np.arange(400) + 1000,
        attributes={"shelf": shelves},
        audience=members,
        audience_attributes={"is_even": np.arange(600) % 2 == 0},
        audience_filters=[f"shelf = {shelf}" for shelf in wanted],
        audience_k=k,
        audience_within=within,
        exclude=csr_matrix(owned),
    )
    eligible = np.where((wanted[:, None] == shelves) & ~owned, cdist(members, items), np.inf)
    radii = np.minimum(np.sort(eligible)[np.arange(600), k - 1], within)
    answers = (cdist(queries, members) <= radii) & (new[:, None] == wanted)
    results = store.query(queries, 1, attributes={"shelf": new}, exact=True)
    assert [set(result.ids) for result in results] == [set(np.flatnonzero(row)) for row in answers]
    row = answers.sum(axis=1).argmax()
    one = store.query(queries[row], 1, attributes={"shelf": new[row]}, where="is_even")
    assert set(one.ids) == set(2 * np.flatnonzero(answers[row, ::2])) != set()
    assert list(store.counts(1)) == list((eligible <= radii[:, None] + 1e-9).sum(axis=0))
    screened = store.screen(1, 0.01).check(queries, attributes={"shelf": new})
    assert list(screened.count) == list(answers.sum(axis=1))
    search = store.audience.search(7)
    assert (search.filter, search.k, search.within) == (
        hrnn.Filter(f"shelf = {wanted[7]}"),
        k[7],
        within[7],
    )
    assert list(search.excluded) == list(1000 + np.flatnonzero(owned[7]))


def test_details_are_given_and_changed_in_later_batches():
    with hrnn.create("s", 1, attributes={"doc": "text", "price": "float"}, audience=True) as store:
        store.insert([[0], [1]], labels=["a1", "a2"], attributes={"doc": "a", "price": [1, 9]})
        store.insert([2], labels="b1", attributes={"doc": "b", "price": None})
        store.insert([0], labels="ann", filters="price < 5", k=2, audience=True)

        def results():
            return store.audience.nearest_items("ann", 3).labels

        assert results() == ["a1"]
        store.update("b1", {"price": 2})
        assert results() == ["a1", "b1"]
        store.exclude("ann", ["a1", "gone"], missing_ok=True)
        store.update("ann", filters=[None], audience=True)
        assert results() == ["a2", "b1"]
        store.exclude("ann", "a1", undo=True)
        assert results() == ["a1", "a2"]
        batch = hrnn.Batch().insert([5], labels="a3", attributes={"doc": "a", "price": 1})
        store.write(batch.delete(where=hrnn.Filter("doc = ?", "a")))
        store.delete(["b1", "a1"], missing_ok=True)
        assert results() == ["a3"] and len(store.nearest([0], 1, within=4.9)) == 0


def pack(**arguments):
    return hrnn.pack("t", [[0], [1]], audience=[[0], [1]], **arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pack(attributes={"x": [None, None]}), "only nulls"),
        (lambda: pack(attributes={"x": [1, 2]}, types={"x": "int"}), "the type 'int'"),
        (lambda: pack(attributes={"x": [1, 2]}, types={"y": "float"}), "types has 'y'"),
        (lambda: pack(attributes={"x": [1, "2"]}), 'row 1 has the text "2" for the integer'),
        (lambda: pack(attributes={"x": [2**63, 0]}), "beyond the 64 bits"),
        (lambda: pack(attributes={"x": [[1], [2]]}), "not of a type"),
        (lambda: pack(attributes={"x": ["\ud800", ""]}), "not valid Unicode"),
        (lambda: pack(attributes={"x": [1]}), "the length of a column"),
        (lambda: pack(attributes={"x": {1, 2}}), "a set has none"),
        (lambda: pack(audience_filters=[None, "x ="]), "in row 1 of the audience.*character 4"),
        (lambda: pack(audience_filters=[None, 5]), "must be a str or an hrnn.Filter"),
        (lambda: pack(audience_k=1.5), "whole number"),
        (lambda: pack(audience_within="1"), "must be a number"),
        (lambda: pack(exclude=[(0, 1), (1, 1)]), "sparse matrix, or"),
        (lambda: pack(exclude=((0, 1), (1, 1))), "sparse matrix, or"),
        (lambda: pack(exclude=csr_matrix((2, 3))), "the shape"),
        (lambda: pack(exclude=([0], [0, 1])), "cannot be paired"),
        (lambda: hrnn.pack("t", [[0]], audience_k=1), "need an audience"),
        (lambda: hrnn.Batch().update([0, 1], [{"x": 1}, {"y": 2}]), "only one of the rows 0 and 1"),
        (
            lambda: hrnn.Batch().insert([[0]] * 2, attributes=[{}, {"y": 2}], replace=True),
            "only one",
        ),
        (lambda: pack(attributes={"x": [1, 2]}, audience_filters=LONG), "may have 1048576"),
        (lambda: hrnn.Batch().delete(), "either ids or where"),
        (lambda: hrnn.Batch().update(0, filters=None), "something to change"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(hrnn.InputError, match=message):
        call()


def test_a_filter_too_long_for_text_is_pickled_and_used():
    assert list(pack(attributes={"x": [-1, 2]}).ids(where=pickle.loads(pickle.dumps(LONG)))) == [1]


def test_a_wrong_filter_has_its_place():
    with pytest.raises(hrnn.InputError) as caught:
        pack(attributes={"x": [1, 2]}).ids(where="x = 1 OR\n y = 2")
    assert caught.value.place == (2, 2)
