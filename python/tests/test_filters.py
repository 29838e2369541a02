"""Holds the language of filters to SQLite's, on random tables and random filters."""

import json
import random
import sqlite3

import numpy as np

import hrnn

VALUES = {
    "i": [None, -3, 0, 1, 2, 2**53, 2**53 + 1, 2**63 - 1, -(2**63)],
    "f": [None, -3.0, -0.0, 0.1, 1.0, 1.5, 2.0**53, 2.0**63, 1e300],
    "t": [None, "", "a", "A", "ab", "it's", "é", "z", "\U0001f600", "\uffff", "1"],
    "b": [None, True, False],
}
KINDS = {"i": "if", "j": "if", "f": "if", "t": "t", "u": "t", "b": "b"}
COLUMNS = {"i": "i", "j": "i", "f": "f", "t": "t", "u": "t", "b": "b"}
SIGNS = ["=", "==", "!=", "<>", "<", "<=", ">", ">="]


def literal(pick, kinds):
    value = pick(VALUES[pick(kinds)])
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else repr(value)


def condition(pick, depth):
    """It leaves brackets out at random, so that precedence is tested too."""
    name, maybe_not = pick(list(KINDS)), pick(["", "NOT "])
    kinds = KINDS[name]

    def operand():
        return pick([literal(pick, kinds)] * 3 + [pick([n for n in KINDS if KINDS[n] == kinds])])

    tests = [
        lambda: f"{name} {pick(SIGNS)} {operand()}",
        lambda: f"{operand()} {pick(SIGNS)} {name.upper()}",
        lambda: f"{name} {maybe_not}between {operand()} AND {operand()}",
        lambda: (
            f"{name} {maybe_not}IN ({', '.join(literal(pick, kinds) for _ in range(pick(range(4))))})"
        ),
        lambda: f'"{name}" IS {maybe_not}NULL',
        lambda: f"list_contains(l, {literal(pick, 't')})",
        lambda: pick(["b", "TRUE", "false", "NULL"]),
    ]
    joins = [
        lambda: f"NOT {condition(pick, depth - 1)}",
        lambda: f"({condition(pick, depth - 1)})",
        lambda: f"{condition(pick, depth - 1)} {pick(['AND', 'or'])} {condition(pick, depth - 1)}",
        lambda: f"{condition(pick, depth - 1)} {pick(['and', 'OR'])} {condition(pick, depth - 1)}",
    ]
    return pick(tests + 3 * joins if depth else tests)()


def list_contains(texts, text):
    """It is null if either side is, as a comparison is."""
    return None if texts is None or text is None else text in json.loads(texts)


def test_a_filter_passes_the_rows_that_sqlite_selects():
    pick = random.Random(1).choice
    rows = [{name: pick(VALUES[kind]) for name, kind in COLUMNS.items()} for _ in range(300)]
    lists = [pick([None, [], ["a"], ["", "é", "a"]]) for _ in rows]
    database = sqlite3.connect(":memory:")
    database.create_function("list_contains", 2, list_contains)
    database.execute("CREATE TABLE items (i INT, j INT, f REAL, t TEXT, u TEXT, b INT, l TEXT)")
    for row, texts in zip(rows, lists, strict=True):
        values = [*row.values(), None if texts is None else json.dumps(texts)]
        database.execute("INSERT INTO items VALUES (?, ?, ?, ?, ?, ?, ?)", values)
        row["l"] = texts
    texts = [condition(pick, 4) for _ in range(3000)]
    store = hrnn.pack(
        "s",
        np.arange(300.0)[:, None],
        attributes=rows,
        audience=np.zeros((len(texts), 1)),
        audience_filters=texts,
        max_k=300,
    )
    graph, sizes = store.audience.graph(300), set()
    for member, text in enumerate(texts):
        expected = [id for (id,) in database.execute(f"SELECT rowid - 1 FROM items WHERE {text}")]
        assert store.ids(where=text).tolist() == expected, text
        assert store.ids(where=str(store.audience.search(member).filter)).tolist() == expected, text
        assert sorted(graph[[member]].indices) == expected, text
        sizes.add(len(expected))
    database.close()
    assert len(sizes) > 200
