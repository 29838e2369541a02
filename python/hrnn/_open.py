"""The three ways to get a store."""

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Ids, Labels, PackSettings, PathLike, Progress, WriteSettings, optional
from ._errors import InputError
from ._store import Store


def pack(
    path: PathLike,
    vectors: ArrayLike,
    ids: Ids | None = None,
    labels: Labels | None = None,
    *,
    metric: str = "l2",
    max_k: int | None = None,
    list_size: int | None = None,
    memory: int | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Store:
    """Build a store in the directory `path`, and open it for reading.

    If this fails or is cancelled, nothing is left behind.

    Args:
        vectors: Real numbers, one vector a row. They are stored as float32. A C-ordered float32
            array is not copied, may be a memory map, and must not change during the call.
        ids: A unique whole number for each row. The default is the row's number.
        labels: A unique text, or None, for each row. An empty text is None too.
        metric: "l2" or "cosine".
        max_k: The largest k that queries can ask for. The default is 100.
        list_size: How many nearest others each vector lists. The default is twice `max_k`, and
            at least 200.
        memory: Build within this many bytes, by using temporary files beside the store.
        force: Replace a store that is already there.
        threads: The default is one for each core.
    """
    settings = PackSettings(
        metric,
        optional("max_k", max_k),
        optional("list_size", list_size),
        optional("memory", memory),
        bool(force),
        _arguments.threads(threads),
    )
    path, values = _arguments.absolute(path), _arguments.floats(vectors)
    if values.ndim == 1:
        raise InputError(f"the shape is {values.shape}, but must be (vectors, dimension)")
    _native.pack(path, _arguments.rows(values, ids, labels), settings, progress)
    return open(path, threads=threads)


def create(
    path: PathLike,
    dimension: int,
    metric: str = "l2",
    *,
    max_k: int | None = None,
    list_size: int | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Store:
    """Make an empty store, and open it for writing. The settings are those of `pack`."""
    nothing = np.empty((0, _arguments.whole("the dimension", dimension, high=2**31)), np.float32)
    pack(path, nothing, metric=metric, max_k=max_k, list_size=list_size, force=force).close()
    return open(path, writable=True, threads=threads)


def open(
    path: PathLike,
    *,
    writable: bool = False,
    auto_compact: bool = True,
    memory: int | None = None,
    threads: int | None = None,
) -> Store:
    """Open a store. A reader takes no lock, and shows the store as it is now until `refresh`.

    Args:
        writable: Take the right to write, or raise `LockedError` if another handle has it.
        auto_compact: Compact in the background once the changes come to a quarter of the store.
        memory: Keep each compaction within this many bytes.
        threads: The default is one for each core.
    """
    writing = WriteSettings(bool(auto_compact), optional("memory", memory)) if writable else None
    return Store(_arguments.absolute(path), _arguments.threads(threads), writing)
