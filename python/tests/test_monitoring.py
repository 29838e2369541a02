import logging
import shutil
import threading

import numpy as np
import pytest

import hrnn


def test_the_counters_follow_writes_and_the_queries_of_snapshots(vectors):
    with hrnn.create("s", 12) as store:
        store.insert(vectors[:100])
        store.query(vectors[:20], 3, exact=True)
        store.snapshot().query(vectors[0], 3, exact=True)
        store.compact()
        stats = store.stats()
    assert (stats.queries, stats.scans, stats.rows_tested) == (21, 21, 2100)
    assert (stats.writes, stats.syncs, stats.compactions, stats.stalled_seconds) == (1, 1, 1, 0)
    assert stats.log_bytes > vectors[:100].nbytes and stats.last_background_error is None


def test_logging_hears_of_a_background_failure_while_the_program_makes_no_call(many, caplog):
    heard = threading.Event()

    class Listener(logging.Handler):
        def emit(self, record):
            if record.levelno == logging.ERROR:
                heard.set()

    hrnn.create("s", 32).close()
    with open("s/log-000001", "ab") as log:
        log.write(b"torn")
    caplog.set_level(logging.INFO, "hrnn")
    logging.getLogger("hrnn").addHandler(listener := Listener())
    store = hrnn.open("s", writable=True, memory=1)
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]
    assert "dropped a torn write" in caplog.messages[0] and "bytes=4" in caplog.messages[0]
    store.insert(many[:2000])
    assert heard.wait(60)
    logging.getLogger("hrnn").removeHandler(listener)
    assert isinstance(store.stats().last_background_error, hrnn.InputError)
    with pytest.raises(hrnn.InputError, match="allow more"):
        store.close()


def test_dropping_a_writer_waits_for_its_compaction_and_lets_the_next_in(many):
    hrnn.create("s", 32).insert(many[:2100])
    assert hrnn.open("s", writable=True).info().generation == 2


def test_a_writer_whose_store_was_rebuilt_raises_and_a_reader_follows(vectors):
    writer = hrnn.create("s", 12)
    reader = hrnn.open("s")
    shutil.rmtree("s")
    hrnn.pack("s", vectors[:50])
    with pytest.raises(hrnn.StoreGoneError):
        writer.insert(vectors[0])
    assert reader.refresh() and len(reader) == 50


def test_a_refused_row_says_its_problem():
    with hrnn.create("s", 1) as store:
        store.insert([[1]], labels=["taken"])
        for arguments, problem in [
            ({"vectors": [[2]], "ids": [0]}, "id_taken"),
            ({"vectors": [[2]], "labels": ["taken"]}, "label_taken"),
            ({"vectors": [[np.nan]]}, "not_finite"),
        ]:
            with pytest.raises(hrnn.InputError) as caught:
                store.insert(**arguments)
            assert caught.value.problem == problem
