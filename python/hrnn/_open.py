"""The three ways to get a store."""

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _columns, _native
from ._arguments import Ids, Labels, PackSettings, PathLike, Progress, WriteSettings, optional
from ._errors import InputError
from ._store import Store


def pack(
    path: PathLike,
    vectors: ArrayLike,
    ids: Ids | None = None,
    labels: Labels | None = None,
    *,
    audience: ArrayLike | None = None,
    audience_ids: Ids | None = None,
    audience_labels: Labels | None = None,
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
            array is not copied, may be a memory map, and must not change during the call. The store
            keeps the names of a data frame's columns, and matches a later frame's with them.
        ids: A unique whole number for each row. The default is the row's number.
        labels: A unique text, or None, for each row. An empty text is None too.
        audience: Members, such as users or logged searches. The store then has two sets: members
            rank the items in `vectors`, and answer queries. Either matrix may have no rows.
        audience_ids: As `ids`, for the members.
        audience_labels: As `labels`, for the members.
        metric: "l2", "cosine", or "dot" for the inner product.
        max_k: The largest k that queries can ask for. The default is 100.
        list_size: How many nearest others each vector lists. The default is twice `max_k`, and
            at least 200.
        memory: Build within this many bytes, by using temporary files beside the store. The default
            is half of what the process may use.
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
    if audience is None and not (audience_ids is None and audience_labels is None):
        raise InputError("audience_ids and audience_labels need an audience")
    path, items = _arguments.absolute(path), _matrix(vectors, ids, labels)
    members = None if audience is None else _matrix(audience, audience_ids, audience_labels)
    if members and members.coordinates and items.coordinates:
        values = _columns.aligned(members.values, members.coordinates, items.coordinates)
        members = members._replace(values=values, coordinates=None)
    _native.pack(path, items, members, settings, progress)
    return open(path, threads=threads)


def _matrix(vectors: ArrayLike, ids: Ids | None, labels: Labels | None) -> _arguments.Rows:
    values = _arguments.floats(vectors)
    if values.ndim == 1:
        raise InputError(f"the shape is {values.shape}, but must be (vectors, dimension)")
    names = _columns.names_of(vectors, values)
    return _arguments.rows(values, ids, labels)._replace(coordinates=names)


def create(
    path: PathLike,
    dimension: int,
    metric: str = "l2",
    *,
    audience: bool = False,
    max_k: int | None = None,
    list_size: int | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Store:
    """Make an empty store, and open it for writing. The settings are those of `pack`.

    With `audience` it has two sets, both empty.
    """
    if not isinstance(audience, bool | np.bool_):
        raise InputError("audience must be True or False: to start with members, use pack")
    nothing = np.empty((0, _arguments.whole("the dimension", dimension, high=2**31)), np.float32)
    members = nothing if audience else None
    pack(
        path,
        nothing,
        audience=members,
        metric=metric,
        max_k=max_k,
        list_size=list_size,
        force=force,
    ).close()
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
