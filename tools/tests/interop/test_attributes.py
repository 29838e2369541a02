"""Attributes from tables that other programs wrote."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from programs import hrnn
from pyarrow import feather


def packed(name, attributes):
    hrnn("pack", name, "store", "--column", "x", "--attributes", attributes)
    return json.loads(hrnn("export", "store", "-", "--format", "jsonl"))


@pytest.mark.parametrize(
    ("name", "write"), [("t.parquet", pq.write_table), ("t.arrow", feather.write_feather)]
)
def test_typed_columns_keep_their_values(name, write):
    columns = {
        "price": pa.array([19.99], "f4"),
        "coded": pa.array([0.1], "f4").dictionary_encode(),
        "big": pa.array([Decimal(2**53 + 1)], pa.decimal128(38, 0)),
        "until": [date(9999, 12, 31)],
        "tags": pa.array([["a", None]], pa.large_list(pa.large_string())),
    }
    write(pa.table({"x": [1.0], **columns}), name)
    expected = [19.99, 0.1, 2**53 + 1, "9999-12-31T00:00:00Z", ["a"]]
    found = packed(name, ",".join(columns))
    assert [found[column] for column in columns] == expected


def test_a_dump_of_postgresql_keeps_its_values():
    Path("t.csv").write_text('x,tags,phone\n1,"{a,NULL,""NULL""}",+4915112345678\n')
    found = packed("t.csv", "tags,phone")
    assert (found["tags"], found["phone"]) == (["a", "NULL"], "+4915112345678")
