import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest

import hrnn


def damage(path, vector):
    data = bytearray(Path(path).read_bytes())
    data[data.index(vector.tobytes())] ^= 1
    Path(path).write_bytes(data)


def test_a_sound_store_is_saved_whole(vectors):
    hrnn.pack("s", vectors, metric="cosine").close()
    saved = hrnn.salvage("s", "new", threads=1)
    assert saved.is_complete and saved.vectors == 1000
    assert np.array_equal(hrnn.open("new").vectors(), vectors)
    assert hrnn.open("new").metric == "cosine"
    with pytest.raises(dataclasses.FrozenInstanceError):
        saved.vectors = 0
    with pytest.raises(hrnn.AlreadyExistsError):
        hrnn.salvage("s", "new")


def test_damaged_vectors_are_named_and_the_rest_are_saved(vectors):
    hrnn.pack("s", vectors).close()
    damage("s/segment-000001", vectors[7])
    saved, new = hrnn.salvage("s", "new"), hrnn.open("new")
    assert not saved.is_complete and 7 in saved.lost and saved.vectors == len(new) > 0
    assert sorted([*saved.lost, *new.ids()]) == list(range(1000))
    assert np.array_equal(new.vectors(), vectors[new.ids()])
    assert (saved.lost_without_id, len(saved.renumbered), len(saved.unlabelled)) == (0, 0, 0)


def test_a_lost_log_is_a_gap(vectors):
    hrnn.pack("s", vectors).close()
    next(Path("s").glob("log-*")).unlink()
    saved = hrnn.salvage("s", "new")
    assert not saved.is_complete and saved.vectors == 1000
    assert [type(gap) for gap in saved.gaps] == [hrnn.DamagedError]


def test_a_cancelled_salvage_leaves_nothing(vectors):
    hrnn.pack("s", vectors).close()
    with pytest.raises(ZeroDivisionError):
        hrnn.salvage("s", "new", progress=lambda *_: 1 / 0)
    assert os.listdir() == ["s"]
