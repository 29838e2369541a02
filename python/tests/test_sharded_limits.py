"""Every wait for Ray ends, and work that is merely slow goes on."""

import os
import signal
import time
import uuid

import pytest
import ray
import ray.data
from ray.exceptions import RayActorError, WorkerCrashedError
from ray.util.placement_group import placement_group, remove_placement_group

import hrnn
from hrnn import sharded
from hrnn.sharded import _collection, _runner

pytestmark = pytest.mark.usefixtures("cluster")

NOWHERE = {"resources": {"unobtainium": 1}}


@pytest.fixture
def runner(tmp_path):
    return _runner.Runner(tmp_path / "heartbeat", 60, lambda: None)


def pid(collection):
    return ray.get(collection._actors[0].__ray_call__.remote(lambda _: os.getpid()), timeout=60)


def test_options_that_no_node_meets_end_a_build_and_an_open(source):
    with pytest.raises(hrnn.UnavailableError, match="unobtainium.*wait_seconds"):
        sharded.build("c", source, shards=1, ray_options=NOWHERE, wait_seconds=0.3)
    sharded.build("c", source, shards=1)
    with pytest.raises(hrnn.UnavailableError, match="unobtainium.*wait_seconds"):
        sharded.open("c", ray_options=NOWHERE, wait_seconds=0.3)


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), float("inf"), None, "1", True])
def test_a_wait_must_be_a_positive_time(source, seconds):
    with pytest.raises(hrnn.InputError, match="wait_seconds"):
        sharded.build("c", source, shards=1, wait_seconds=seconds)
    with pytest.raises(hrnn.InputError, match="wait_seconds"):
        sharded.open("c", wait_seconds=seconds)


def test_a_build_ends_if_the_cluster_has_no_more_room_for_it(source):
    def occupy(*_):
        groups.append(placement_group([{"CPU": 2}]))
        assert groups[0].wait(60)

    groups = []
    try:
        with pytest.raises(hrnn.UnavailableError):
            sharded.build("c", source, shards=1, progress=occupy, wait_seconds=2)
    finally:
        for group in groups:
            remove_placement_group(group)


def test_a_task_may_run_for_longer_than_the_wait(runner, monkeypatch):
    def shorten_the_wait_once_it_runs():
        if runner.heartbeat.exists():
            runner.wait_seconds = 1

    monkeypatch.setattr(_runner, "HEARTBEAT_SECONDS", 0.1)
    runner.check = shorten_the_wait_once_it_runs
    assert runner.run(time.sleep, [(3.5,)], {}) == [None]


@pytest.mark.parametrize(
    "fail,kind,runs",
    [
        (lambda: os._exit(1), WorkerCrashedError, 2),
        (lambda: os.stat(""), OSError, 2),
        (lambda: 1 / 0, ZeroDivisionError, 1),
    ],
)
def test_a_task_that_always_fails_is_given_up(runner, tmp_path, monkeypatch, fail, kind, runs):
    def task():
        (tmp_path / f"run-{uuid.uuid4()}").touch()
        fail()

    monkeypatch.setattr(_runner, "RETRIES", 1)
    with pytest.raises(kind):
        runner.run(task, [()], {})
    assert len(list(tmp_path.glob("run-*"))) == runs


def test_the_wait_for_a_task_that_ignores_its_cancelling_ends(runner, monkeypatch):
    cancel, ignored = ray.cancel, []
    monkeypatch.setattr(ray, "cancel", lambda call, force: ignored.append(call))
    monkeypatch.setattr(_runner, "CANCEL_SECONDS", 0.1)
    runner.wait_seconds = 0.1
    with pytest.raises(hrnn.UnavailableError):
        runner.run(time.sleep, [(0,)], NOWHERE)
    cancel(*ignored)


def test_a_query_waits_for_a_busy_actor_but_not_for_a_silent_one(source, vectors):
    sharded.build("c", source, shards=1)
    with sharded.open("c") as collection:
        collection._wait_seconds = 1
        collection._actors[0].__ray_call__.remote(lambda _: time.sleep(3))
        assert list(collection.nearest(vectors[7], 1).ids) == [7]
        os.kill(actor := pid(collection), signal.SIGSTOP)
        try:
            with pytest.raises(hrnn.UnavailableError):
                collection.nearest(vectors[7], 1)
        finally:
            os.kill(actor, signal.SIGCONT)
        collection._wait_seconds = 60
        assert list(collection.nearest(vectors[8], 1).ids) == [8]


def test_an_actor_that_keeps_dying_is_given_up(source, vectors, monkeypatch):
    assert _collection.ACTOR_OPTIONS["max_restarts"] > 0
    monkeypatch.setitem(_collection.ACTOR_OPTIONS, "max_restarts", 1)
    sharded.build("c", source, shards=1)
    with sharded.open("c") as collection:
        os.kill(pid(collection), signal.SIGKILL)
        assert list(collection.nearest(vectors[7], 1).ids) == [7]
        os.kill(pid(collection), signal.SIGKILL)
        with pytest.raises(RayActorError):
            collection.nearest(vectors[7], 1)


def test_a_dataset_whose_step_no_node_can_run_ends_a_build(vectors, monkeypatch):
    # The first task is spared the short wait, which a busy machine could outlast.
    monkeypatch.setattr(_runner.Runner, "run", lambda *_: None)
    data = ray.data.from_items([{"id": 0, "embedding": vectors[0]}]).map_batches(
        lambda batch: batch, **NOWHERE
    )
    data.context.execution_no_progress_timeout_s = 0.1
    with pytest.raises(hrnn.UnavailableError, match="Dataset has stalled"):
        sharded.build("c", data, shards=1, id_column="id", wait_seconds=1)
    assert data.context.execution_no_progress_timeout_s == 0.1
