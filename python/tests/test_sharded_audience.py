from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import ray.data
from scipy.sparse import coo_matrix

import hrnn
from hrnn import sharded

pytestmark = pytest.mark.usefixtures("cluster")


def save(folder, vectors, **columns):
    """In files of 150 rows, each with the types that its own values have."""
    Path(folder).mkdir()
    for first in range(0, len(vectors), 150):
        cells = {"embedding": vectors, **columns}
        table = pa.table({key: list(cells[key][first : first + 150]) for key in cells})
        pq.write_table(table, f"{folder}/part-{first}.parquet")


def test_filters_exclusions_and_best_are_those_of_brute_force(vectors, queries):
    random = np.random.default_rng(0)
    items, members, keys = vectors[:400], vectors[400:], np.arange(600)[::-1] * 3
    prices, limits = random.integers(100, size=400), random.integers(5, 130, size=600)
    own_k = [7 if row % 5 == 0 and row > 200 else None for row in range(600)]
    is_excluded = random.random((600, 400)) < 0.1
    save("items", items, price=prices)
    filters = [f"price < {limit}" if limit < 100 else None for limit in limits]
    ages = [None] * 599 + [30]
    labels = [f"user {key}" for key in keys]
    save("users", members, key=keys, name=labels, rule=filters, k=own_k, age=ages)
    rows, columns = is_excluded.nonzero()
    pq.write_table(pa.table({"member": keys[rows], "item": columns}), "owned.parquet")
    sharded.build(
        "c",
        "items",
        shards=3,
        metric="dot",
        max_k=20,
        attributes=["price"],
        audience="users",
        audience_id_column="key",
        audience_label_column="name",
        audience_attributes=["age"],
        audience_filter_column="rule",
        audience_k_column="k",
        exclude="owned.parquet",
    )
    scores = members.astype("f8") @ items.astype("f8").T
    scores[is_excluded | (prices >= limits[:, None])] = -np.inf
    offers = random.integers(100, size=len(queries))
    with sharded.open("c") as collection:
        assert (len(collection), collection.members) == (400, 600)
        details = {"attributes": {"price": offers}}
        found = collection.query(queries, 10, ranks=True, **details)
        assert found == collection.query(queries, 10, ranks=True, exact=True, **details)
        best = collection.best(queries, 25, exact=True, **details)
        for query, offer, answers, top in zip(queries, offers, found, best, strict=True):
            own = members.astype("f8") @ query
            ranks = 1 + (scores > own[:, None]).sum(axis=1)
            order = [row for row in (-own).argsort() if offer < limits[row]]
            expected = [row for row in order if ranks[row] <= (own_k[row] or 10)]
            assert (list(answers.ids), list(answers.ranks)) == (
                list(keys[expected]),
                list(ranks[expected]),
            )
            assert answers.labels == [labels[row] for row in expected]
            expected = sorted(order, key=lambda row: ranks[row])[:25]
            assert (list(top.ids), list(top.ranks)) == (list(keys[expected]), list(ranks[expected]))
        assert len(found.answers) > 500
        assert (
            collection.query(queries[0], 10, ranks=True, attributes={"price": offers[0]})
            == found[0]
        )
        adults = collection.best(queries[0], 5, attributes={"price": 0}, where="age >= 18")
        assert list(adults.ids) == [keys[-1]]
        cheap = collection.nearest(queries[0], 5, where=hrnn.Filter("price < ?", 10))
        assert (
            list(cheap.ids)
            == [row for row in (-items @ queries[0]).argsort() if prices[row] < 10][:5]
        )
        with pytest.raises(hrnn.InputError, match="price"):
            collection.query(queries, 10)


def test_a_transposed_matrix_of_exclusions_is_refused(vectors):
    save("items", vectors[:300])
    members = ray.data.from_numpy(vectors[300:500])
    matrix = coo_matrix(([1], ([2], [5])), shape=(300, 200))
    with pytest.raises(hrnn.InputError, match=r"shape \(300, 200\), but needs \(200, 300\)"):
        sharded.build(
            "c", "items", shards=2, audience=members, audience_column="data", exclude=matrix
        )


def test_datasets_and_each_form_of_exclusions_give_the_same_collection(vectors, queries):
    items, members = (ray.data.from_numpy(part) for part in (vectors[:300], vectors[300:303]))
    rows, columns = np.repeat([0, 2], 100), np.tile(np.arange(100), 2)
    matrix = coo_matrix((np.ones(200), (rows, columns)), shape=(3, 300))
    table = ray.data.from_arrow(pa.table({"item": columns[::-1], "member": rows[::-1]}))
    # Each later build is refused unless it is of the same data. Some shards have no members.
    for exclude in [matrix, (rows, columns), table]:
        sharded.build("c", items, shards=5, column="data", audience=members, exclude=exclude)
    with pytest.raises(hrnn.AlreadyExistsError):
        sharded.build("c", items, shards=5, column="data", audience=members)
    whole = hrnn.pack("s", vectors[:300], audience=vectors[300:303], exclude=matrix)
    with sharded.open("c") as collection:
        assert collection.query(queries, 100) == whole.query(queries, 100, exact=True)


def test_files_of_pairs_are_read_as_they_are_saved_and_none_is_skipped(vectors, queries):
    save("items", vectors[:30])
    save("users", vectors[30:42])
    Path("pairs").mkdir()
    forms = {"member": pa.float64(), "Member": pa.decimal128(38, 0), "MEMBER": pa.int8()}
    for row, (name, kind) in enumerate(forms.items()):
        table = pa.table(
            {"item": range(20), name: pa.array([row] * 20).cast(kind), "at": range(20)}
        )
        pq.write_table(table, f"pairs/{row}.parquet")
    pq.write_table(pa.table({}), "pairs/empty.parquet")
    sharded.build("c", "items", shards=2, audience="users", exclude="pairs")
    pairs = np.repeat([0, 1, 2], 20), np.tile(np.arange(20), 3)
    whole = hrnn.pack("s", vectors[:30], audience=vectors[30:42], exclude=pairs)
    with sharded.open("c") as collection:
        assert collection.query(queries, 5) == whole.query(queries, 5, exact=True)
    Path("pairs/more.csv").write_text("member,item\n3,0\n")
    for exclude in ["pairs", ["pairs/0.parquet", "pairs/more.csv"]]:
        with pytest.raises(hrnn.InputError, match="more.csv was not taken"):
            sharded.build("d", "items", shards=2, audience="users", exclude=exclude)
    for member, message in [
        (0.5, "holds no ids"),
        (2.0**60, "holds no ids"),
        (np.nan, "no member"),
    ]:
        pq.write_table(pa.table({"member": [member], "item": [0]}), "bad.parquet")
        with pytest.raises(hrnn.InputError, match=message):
            sharded.build("d", "items", shards=2, audience="users", exclude="bad.parquet")


def test_a_number_that_is_the_label_of_another_row_is_refused_in_a_pair(vectors):
    items, members, labels = vectors[:3], vectors[3:5], ["2", "1", "0"]
    save("items", items, text=labels)
    save("users", members)
    builds = [
        partial(hrnn.pack, "s", items, labels=labels, audience=members),
        partial(sharded.build, "c", "items", shards=2, label_column="text", audience="users"),
    ]
    for build in builds:
        with pytest.raises(hrnn.InputError, match="number 2, which may be an id or a label"):
            build(exclude=([0], [2]))
        build(exclude=([0], np.array([2], np.uint64)))
    with sharded.open("c") as collection:
        assert 0 in collection.query(-100 * items[0], 3).ids
        assert collection.query(items, 2) == hrnn.open("s").query(items, 2)


def test_each_set_has_its_own_type_for_an_attribute_of_one_name(vectors):
    save("items", vectors[:2], size=[2**53, 2**53 + 1])
    save("users", vectors[2:4], size=[0.5, None])
    options = {"attributes": ["size"], "audience_attributes": ["size"]}
    sharded.build("c", "items", shards=2, audience="users", **options)
    with sharded.open("c") as collection:
        assert list(collection.nearest(vectors[0], 2, where=f"size = {2**53 + 1}").ids) == [1]
        assert list(collection.query(vectors[0], 3, where="size = 0.5").ids) == [0]


def test_a_search_that_was_logged_again_is_numbered_as_in_one_store(source, vectors):
    labels = [f"search {row % 20}" for row in range(60)]
    save("log", np.tile(vectors[200:220], (3, 1)), key=range(60), text=labels)
    options = {"audience_id_column": "key", "audience_label_column": "text"}
    sharded.build(
        "c",
        source,
        shards=2,
        audience="log",
        exclude=(["search 3", "search 3 #2"], [0, 1]),
        **options,
    )
    with sharded.open("c") as collection:
        found = collection.best(vectors[203], 3)
    assert found.labels == ["search 3", "search 3 #2", "search 3 #3"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"audience_id_column": "key", "audience_label_column": "text"}, "id 0 more than once"),
        ({"audience_label_column": "kind"}, "repeats the label"),
        ({"audience_column": "short"}, "in the audience, the dimension is 2"),
        ({"audience_filter_column": "rule"}, "in the audience, .* no column 'rule'"),
        ({"audience_filter_column": "text"}, r"^id \d+, in shard"),
        ({"exclude": ([5, 99], [1, 1])}, "1 pairs whose member is not in the audience"),
        ({"exclude": ([5], [100])}, "100"),
        ({"exclude": ([""], [1])}, "has 1 pairs whose member is not in the audience"),
        ({"exclude": ((0, 3), (7, 4))}, "exclude must be"),
        ({"exclude": [[0, 3], [7, 4]]}, "exclude must be"),
        ({"types": {"price": "float"}}, "types has 'price'"),
        ({"audience": None, "audience_k_column": "key"}, "need an audience"),
        ({"audience": "local:///users"}, "local:// URI: give a path"),
    ],
)
def test_a_bad_audience_is_refused_with_its_cause(source, vectors, options, message):
    texts = [f"a b {row}" for row in range(40)]
    save(
        "users",
        vectors[:40],
        key=[0] * 2 + list(range(2, 40)),
        text=texts,
        kind=["x"] * 40,
        short=vectors[:40, :2],
    )
    with pytest.raises(hrnn.Error, match=message):
        sharded.build("c", source, shards=2, **{"audience": "users", **options})
    assert not Path("c/collection.json").exists()


def test_one_set_takes_attributes_and_refuses_ranks(vectors, queries, brute_force):
    save("data", vectors[:300], even=np.arange(300) % 2 == 0)
    sharded.build("c", "data", shards=2, attributes=["even"])
    with sharded.open("c") as collection:
        found = [list(result.ids) for result in collection.query(queries, 5, where="even")]
        expected = brute_force(vectors[:300], queries, 5)
        assert found == [[row for row in rows if row % 2 == 0] for rows in expected]
        for call in (collection.best, lambda q, k: collection.query(q, k, ranks=True)):
            with pytest.raises(hrnn.InputError, match="needs a collection with an audience"):
                call(queries, 5)
