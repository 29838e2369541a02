"""A random table gives the same store in every format and dialect."""

import csv
import random

import numpy as np
import pandas as pd
import pytest
from programs import check, hrnn

LABELS = [
    "Sample {}",
    "#tag{}",
    "{} a, 2 b, 3",
    'say "{}", twice',
    "a;b|c {}",
    "v{}.5 beta",
    "two\nlines {}",
    "é 日本 {}",
    "[{}] note",
    "{}:30 pm",
    "tab\tbed {}",
    "=sum {}",
]
AXES = [
    lambda axis: f"e{axis}",
    lambda axis: f"dim {axis + 1}",
    lambda axis: f"size, {chr(97 + axis)} (cm)",
    lambda axis: str(2000 + axis),
    str,
]
WRITERS = {
    "a.csv": lambda frame, name: frame.to_csv(name, index=False),
    "index.csv.gz": lambda frame, name: frame.to_csv(name),
    "quoted.csv": lambda frame, name: frame.to_csv(name, index=False, quoting=csv.QUOTE_ALL),
    "german.csv": lambda frame, name: frame.to_csv(name, index=False, sep=";", decimal=","),
    "bars.txt": lambda frame, name: frame.to_csv(name, index=False, sep="|", lineterminator="\r\n"),
    "spaces.txt": lambda frame, name: frame.to_csv(name, index=False, sep=" "),
    "a.tsv": lambda frame, name: frame.to_csv(name, index=False, sep="\t", encoding="utf-16"),
    "a.jsonl": lambda frame, name: frame.to_json(name, orient="records", lines=True),
    "records.json": lambda frame, name: frame.to_json(name, orient="records", indent=2),
    "columns.json": lambda frame, name: frame.to_json(name),
    "index.json": lambda frame, name: frame.to_json(name, orient="index"),
    "split.json": lambda frame, name: frame.to_json(name, orient="split"),
    "table.json": lambda frame, name: frame.to_json(name, orient="table"),
    "a.parquet": lambda frame, name: frame.to_parquet(name),
    "a.feather": lambda frame, name: frame.to_feather(name),
}


def table(seed):
    """A frame with labels, and its vectors, ids and labels."""
    chance, rng = random.Random(seed), np.random.default_rng(seed)
    rows, dimension = chance.choice([3, 9, 250]), chance.choice([2, 3, 9, 20])
    # Sixteenths have four decimals, which every writer keeps and no reader takes for thousands.
    vectors = (2 * rng.integers(-400, 400, (rows, dimension)) + 1) / 16
    labels = chance.sample(LABELS, chance.choice([1, 4]))
    labels = [chance.choice(labels).format(row) for row in range(rows)]
    ids = sorted(chance.sample(range(5, 10**12), rows))
    columns = [(chance.choice(["name", "title", "text"]), labels)]
    if has_ids := chance.random() < 0.6:
        columns.append((chance.choice(["id", "doc_id"]), list(map(chance.choice([int, str]), ids))))
    if chance.random() < 0.5:
        columns += [("n_tokens", rng.integers(1, 99, rows)), ("embedding", vectors.tolist())]
        chance.shuffle(columns)
    else:
        name = chance.choice(AXES)
        place = chance.randrange(len(columns) + 1)
        columns[place:place] = [(name(axis), vectors[:, axis]) for axis in range(dimension)]
    return pd.DataFrame(dict(columns)), vectors, ids if has_ids else range(rows), labels


@pytest.mark.parametrize("seed", range(24))
def test_a_table_gives_the_same_store_in_every_format(seed):
    frame, vectors, ids, labels = table(seed)
    for name, write in WRITERS.items():
        write(frame, name)
        check(name, vectors=vectors, ids=ids, labels=labels)


@pytest.mark.parametrize("name", WRITERS)
def test_a_table_that_is_unclear_is_so_in_every_format(name):
    values = np.arange(18).reshape(6, 3) + 0.0625
    frame = pd.DataFrame(values, columns=list("xyz")).assign(text=list("abcdef"))
    frame.insert(0, "node", [17, 4, 99, 23, 8, 61])
    WRITERS[name](frame, name)
    assert "`--column x..z`" in hrnn("pack", name, "store", status=1)
    check(name, "--column", "x..z", vectors=values, ids=range(6), labels=list("abcdef"))


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_table_that_pandas_filtered_to_no_rows_is_an_empty_input(suffix):
    frame = pd.DataFrame({"id": [4, 7], "text": ["a", "b"], "embedding": [[0.5, 1], [2, 3]]})
    for name, rows in {"all": frame, "none": frame[frame.id < 0]}.items():
        getattr(rows, f"to_{suffix}")(f"{name}.{suffix}")
    hrnn("pack", f"all.{suffix}", "store")
    assert hrnn("query", "store", f"none.{suffix}", "-k", "1", "--format", "jsonl") == ""
    hrnn("insert", "store", f"none.{suffix}")
    assert "holds no vectors" in hrnn("pack", f"none.{suffix}", "other", status=1)
    assert len(hrnn("export", "store", "-", "--format", "jsonl").splitlines()) == 2
