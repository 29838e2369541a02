"""Threads, signals, progress, pickles and forks."""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
import time
from pathlib import Path

import pytest

import hrnn


def in_child(work):
    """What `work` returns in a forked child."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(work()))
    child.start()
    theirs.close()
    try:
        assert ours.poll(60), "the child hangs"
        return ours.recv()
    finally:
        child.kill()
        child.join()


def test_progress_comes_on_the_calling_thread_and_can_cancel(vectors):
    calls = []
    hrnn.pack("s", vectors, progress=lambda *at: calls.append((threading.get_ident(), *at)))
    assert {call[0] for call in calls} == {threading.get_ident()}
    assert len({call[1] for call in calls}) > 2 and all(call[2] <= call[3] for call in calls)

    def stop(stage, done, total):
        raise ZeroDivisionError

    with hrnn.open("s", writable=True) as store:
        store.insert(-vectors[0], [0], replace=True)
        for call in [
            lambda: hrnn.pack("t", vectors, progress=stop),
            lambda: store.backup("t", progress=stop),
            lambda: store.insert(vectors, progress=stop),
            lambda: store.delete([1, 2], progress=stop),
            lambda: store.compact(progress=stop),
            lambda: store.query(vectors, 3, progress=stop),
            lambda: store.query(vectors[1] + 0.01, 3, exact=True, progress=stop),
            lambda: store.query_stored(1, 50, exact=True, progress=stop),
            lambda: store.counts(3, progress=stop),
            lambda: store.graph(3, progress=stop),
            lambda: store.verify(progress=stop),
        ]:
            with pytest.raises(ZeroDivisionError):
                call()
        assert (len(store), store.info().generation, os.listdir()) == (1000, 1, ["s"])


def test_a_callback_that_uses_the_store_does_not_deadlock(vectors):
    hrnn.pack("s", vectors)
    with hrnn.open("s", writable=True, threads=1) as store:

        def meddle(stage, done, total):
            if 0 in store:
                store.query(vectors[:9], 1)
                store.delete(0)

        store.insert(vectors[:1], progress=meddle)
        assert len(store) == 1000


def test_other_threads_run_during_a_pack_and_ctrl_c_leaves_nothing(many):
    def interrupt():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            if Path("s/segment-000001.tmp").exists():
                return signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        hrnn.pack("s", many)
    assert os.listdir() == []


def test_ctrl_c_cancels_a_large_insert_whole(many):
    with hrnn.create("s", 32) as store:
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            store.insert(many)
        assert list(store.insert(many[:2])) == [0, 1]


def test_a_reader_can_be_pickled_and_used_from_another_folder(vectors, queries, monkeypatch):
    store = hrnn.pack("s", vectors)
    monkeypatch.chdir("s")
    assert pickle.loads(pickle.dumps(store)).query(queries, 5) == store.query(queries, 5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_everything_works_again_in_a_forked_child(vectors, queries):
    def everything(path):
        hrnn.pack(path, vectors)
        with hrnn.open(path, writable=True) as store:
            store.insert(vectors.repeat(3, axis=0))
            store.delete(range(500))
            store.compact()
            store.verify(deep=True)
            return store.query(queries, 5, exact=True), store.query(queries[0], 5, exact=True)

    expected, reader = everything("parent"), hrnn.open("parent")
    assert in_child(lambda: everything("child")) == expected
    assert in_child(lambda: reader.query(queries, 5, exact=True)) == expected[0]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_never_writes_beside_its_parent_nor_frees_its_lock(vectors):
    stores, stop = [hrnn.create("s", 12)], threading.Event()

    def write():
        while not stop.is_set():
            stores[0].insert(vectors[:5])

    def misuse():
        with pytest.raises(hrnn.ReadOnlyError, match="forked"):
            stores[0].insert(vectors[0])
        count = len(stores[0])
        stores.pop().close()
        gc.collect()
        with pytest.raises(hrnn.LockedError):
            hrnn.open("s", writable=True)
        return count

    writer = threading.Thread(target=write)
    writer.start()
    try:
        assert all(in_child(misuse) % 5 == 0 for _ in range(10))
    finally:
        stop.set()
        writer.join()
    assert stores[0].verify().vectors == len(stores[0])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_takes_its_own_snapshot_and_is_refused_its_parents(vectors):
    def read():
        with pytest.raises(hrnn.ClosedError, match="forked"):
            snapshot.ids()
        snapshot.close()
        return len(store.snapshot())

    with hrnn.create("s", 12) as store:
        snapshot = store.snapshot()
        store.insert(vectors[:5])
        assert (in_child(read), len(snapshot)) == (5, 0)


@pytest.mark.parametrize(
    "ask",
    [
        lambda store: store.query(store.vectors(7), 5, exact=True),
        lambda store: store.nearest(store.vectors(7), 5, exact=True),
        lambda store: store.query_stored(7, 5, exact=True, progress=lambda *_: None),
        lambda store: store.nearest_stored(7, 5, exact=True),
    ],
)
def test_one_exact_query_takes_its_turn_on_the_threads_of_batches(vectors, many, ask):
    def report(stage, done, total):
        started.set()
        if done == total:
            ended.set()

    hrnn.pack("s", vectors).close()
    store, started, ended = hrnn.open("s", threads=1), threading.Event(), threading.Event()
    options = {"exact": True, "progress": report}
    batch = threading.Thread(target=store.query, args=[many[:20_000, :12], 1], kwargs=options)
    batch.start()
    assert started.wait(60)
    ask(store)
    assert ended.is_set()
    batch.join()
