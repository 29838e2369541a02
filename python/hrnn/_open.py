"""The three ways to get a store."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _attributes, _columns, _exclusions, _filter, _native
from ._arguments import Ids, Labels, PackSettings, PathLike, Progress, WriteSettings, optional
from ._attributes import Attributes
from ._errors import InputError
from ._filter import Distances, Filters, Ks
from ._store import Store


def pack(
    path: PathLike,
    vectors: ArrayLike,
    ids: Ids | None = None,
    labels: Labels | None = None,
    *,
    attributes: Attributes = None,
    types: Mapping[str, str] | None = None,
    audience: ArrayLike | None = None,
    audience_ids: Ids | None = None,
    audience_labels: Labels | None = None,
    audience_attributes: Attributes = None,
    audience_types: Mapping[str, str] | None = None,
    audience_filters: Filters | None = None,
    audience_k: Ks | None = None,
    audience_within: Distances | None = None,
    exclude: Any = None,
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
        vectors: Real numbers, one vector a row. They are taken as float32. A C-ordered float32
            array is not copied, may be a memory map, and must not change during the call. The store
            keeps the names of a data frame's columns, and matches a later frame's with them.
        ids: A unique whole number for each row. The default is the row's number.
        labels: A unique text, or None, for each row. An empty text is None too.
        attributes: Values for filters to test: a data frame, a dict of columns, or a list with a
            dict for each row. None and NaN are null, and a time without a zone is in UTC.
        types: For any attribute of either set, one of "boolean", "integer", "float", "text",
            "timestamp" and "list", which is of texts. The default is the type of its values.
        audience: Members, such as users or logged searches. The store then has two sets: members
            rank the items in `vectors`, and answer queries. Either matrix may have no rows.
        audience_ids: As `ids`, for the members.
        audience_labels: As `labels`, for the members. A search that is there again, with the same
            vector, gets "label #2" and so on.
        audience_attributes: As `attributes`, for the members.
        audience_types: Types that hold for the members alone, in place of those in `types`.
        audience_filters: For each member a `Filter` or its text, or None. It ranks only the items
            that pass. This and the next two may also be one value for all.
        audience_k: For each member the k that it uses in place of a query's, or None. 0 means no
            limit, and needs a distance.
        audience_within: For each member the distance beyond which it ranks nothing, or None.
        exclude: Items that members never rank, such as those that they own. It is a SciPy sparse
            matrix with a row for each member and a column for each item, or `(members, items)`:
            two lists of ids or labels, which are paired in order.
        metric: "l2", "cosine", or "dot" for the inner product.
        max_k: The largest k that queries can ask for. The default is 100.
        list_size: How many nearest others each vector lists. The default is a quarter more than
            `max_k`, and at least 125.
        memory: Build within this many bytes, by using temporary files beside the store. The default
            is at most half of what the process may use.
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
    searches = (audience_filters, audience_k, audience_within)
    of_members = (
        audience_ids,
        audience_labels,
        audience_attributes,
        audience_types,
        *searches,
        exclude,
    )
    if audience is None and any(given is not None for given in of_members):
        raise InputError("exclude and the arguments that start with audience_ need an audience")
    path, items, types = _arguments.absolute(path), _matrix(vectors, ids, labels), types or {}
    table = _attributes.table(attributes, len(items.values))
    items = items._replace(columns=_filter.columns(len(items.values), table, types=types))
    members, untyped = None, set(types) - set(table)
    if audience is not None:
        members = _arguments.with_repeats_numbered(_matrix(audience, audience_ids, audience_labels))
        table = _attributes.table(audience_attributes, count := len(members.values))
        types = {**types, **(audience_types or {})}
        members = members._replace(columns=_filter.columns(count, table, *searches, types=types))
        untyped = untyped.union(audience_types or ()) - set(table)
        if exclude is not None:
            settings = settings._replace(exclude=_exclusions.packed(exclude, members, items))
    if untyped:
        raise InputError(f"types has {min(untyped)!r}, which is not the name of an attribute")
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
    attributes: Mapping[str, str] | None = None,
    audience: bool = False,
    audience_attributes: Mapping[str, str] | None = None,
    max_k: int | None = None,
    list_size: int | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Store:
    """Make an empty store, and open it for writing. The settings are those of `pack`.

    With `audience` it has two sets, both empty. `attributes` and `audience_attributes` give the
    type of each attribute by its name, as the `types` of `pack` does.
    """
    if not isinstance(audience, bool | np.bool_):
        raise InputError("audience must be True or False: to start with members, use pack")
    nothing = np.empty((0, _arguments.whole("the dimension", dimension, high=2**31)), np.float32)
    if audience_attributes and not audience:
        raise InputError("audience_attributes need an audience")

    def empty(types: Mapping[str, str] | None) -> _arguments.Rows:
        columns = _filter.columns(0, {name: [] for name in types or {}}, types=types)
        return _arguments.Rows(nothing, columns=columns)

    sizes = (optional("max_k", max_k), optional("list_size", list_size))
    settings = PackSettings(metric, *sizes, memory=None, force=bool(force), threads=1)
    members = empty(audience_attributes) if audience else None
    _native.pack(_arguments.absolute(path), empty(attributes), members, settings, None)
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
