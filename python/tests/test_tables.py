"""Results as other libraries' tables and in a notebook, and queries for many stored keys."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hrnn

LABELS = [f"doc {row}" for row in range(1000)]


@pytest.fixture
def store(vectors):
    return hrnn.pack("s", vectors, np.arange(1000) * 2, LABELS, attributes={"n": range(1000)})


def test_each_library_takes_results_as_a_table(store, queries):
    results = store.query(queries, 5, ranks=True)
    rows = [
        (query, *answer)
        for query, own in enumerate(results)
        for answer in zip(own.ids, own.distances, own.labels, own.ranks, strict=True)
    ]
    table = pa.table(results)
    assert table.column_names == ["query", "id", "distance", "label", "rank"]
    assert len(rows) > 100
    assert [tuple(row.values()) for row in table.to_pylist()] == rows
    assert pl.DataFrame(results).rows() == rows
    assert pl.DataFrame(results[0]).rows() == [row[1:] for row in rows if row[0] == 0]
    assert list(pd.DataFrame.from_arrow(results).itertuples(index=False)) == rows
    assert duckdb.sql("SELECT * FROM results").fetchall() == rows


def test_a_table_has_the_same_types_with_no_rows(store, vectors):
    assert pa.table(store.query(vectors[:0], 5)).schema == pa.table(store.query(vectors, 5)).schema
    plain = hrnn.pack("plain", vectors)
    assert pa.table(plain.nearest(vectors[3], 1)).to_pylist() == [{"id": 3, "distance": 0.0}]


def test_changes_are_a_table():
    hrnn.pack("s", [[0], [10]], audience=[[1], [9]])
    with hrnn.open("s", writable=True) as store:
        table = pa.table(store.write_with_changes(hrnn.Batch().insert([[8.5]]), 1))
        assert table.to_pylist() == [{"member": 1, "entered": [2], "left": [1], "updated": []}]
        nothing = pa.table(store.write_with_changes(hrnn.Batch().insert([[50]]), 1))
        assert (len(nothing), nothing.schema) == (0, table.schema)


@pytest.mark.parametrize("keys", [[14, 2, 14], np.array([14, 2]), ["doc 7", "doc 1"], []], ids=str)
@pytest.mark.parametrize(
    "options", [{}, {"exact": True}, {"among": LABELS[::2], "where": "n > 99"}, {"recall": 1}]
)
def test_many_stored_keys_give_what_each_does_and_name_their_queries(store, keys, options):
    methods = store.query_stored, store.nearest_stored, store.best_stored
    for method in (*methods, store.audience.nearest_items):
        results = method(keys, 20, **options)
        assert results == [method(key, 20, **options) for key in keys]
        named = [key for key, own in zip(keys, results, strict=True) for _ in own.ids]
        assert pa.table(results)["query"].to_pylist() == named


def test_a_stored_query_keeps_to_its_options(store):
    everyone = store.query_stored(14, 50)
    middle = np.median(everyone.distances)
    assert list(store.query_stored(14, 50, within=middle).ids) == list(
        everyone.ids[everyone.distances <= middle]
    )
    some = [everyone.labels[1], "gone"]
    assert store.query_stored(14, 50, among=some, missing_ok=True).labels == some[:1]
    with pytest.raises(hrnn.NotFoundError, match="gone"):
        store.query_stored(14, 50, among=some)
    with pytest.raises(hrnn.NotFoundError, match="15"):
        store.query_stored([14, 15], 5)
    with pytest.raises(hrnn.InputError, match="a set has none"):
        store.query_stored({14, 2}, 5)


def test_a_list_of_labels_that_is_used_again_follows_its_edits_and_the_store(store, vectors):
    among = LABELS[:400]
    with hrnn.open("s", writable=True) as writer:
        assert writer.nearest(vectors[5], 1, among=among).labels == ["doc 5"]
        assert len(writer.nearest(vectors[5], 3, among=among)) == 3
        among[5] = "doc 999"
        assert writer.nearest(vectors[999], 1, among=among).labels == ["doc 999"]
        writer.delete("doc 999")
        with pytest.raises(hrnn.NotFoundError, match="doc 999"):
            writer.nearest(vectors[999], 1, among=among)
    assert store.nearest(vectors[999], 1, among=among).labels == ["doc 999"]


def test_a_notebook_shows_text_as_text(vectors):
    labels = [f"<script>{row}" for row in range(1000)]
    store = hrnn.pack("<b>", vectors, labels=labels, attributes={"size": range(1000)})
    many = store.nearest(vectors[:4], 5)._repr_html_()
    assert "4 queries with 20 answers, of which these are the first 10" in many
    assert many.count("<tr>") == 11
    for shown in (many, store.nearest(vectors[0], 1)._repr_html_()):
        assert "<td>&lt;script&gt;0</td>" in shown and "<script" not in shown
    page = store.report(5)._repr_html_()
    assert page.count("<") == 2 and "&amp;lt;script&amp;gt;" in page
    facts = store._repr_html_()
    assert "<td>vectors</td><td>1000</td>" in facts and "size" in facts and "<b>" not in facts
    store.close()
    assert store._repr_html_() is None
