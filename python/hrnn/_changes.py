"""What a write has done to members' results."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native, _tables
from ._arguments import whole


class Change(NamedTuple):
    """How the results of one member differ. Each list has the ids of items, in ascending order.

    A member's results are its eligible items out to the k-th nearest, ties included.
    """

    member: int
    entered: list[int]
    left: list[int]
    updated: list[int]
    """The items that were replaced, or whose attributes changed, and that stayed."""


class Changes:
    """A `Change` for each member whose results differ, in order of id.

    They are worked out as they are read, and can be read again. They are also an Arrow table, and
    `pandas.DataFrame(changes)` works too. Like a snapshot, this keeps the store's files from being
    freed.
    """

    def __init__(self, native: _native.Changes) -> None:
        self._native = native

    @property
    def ids(self) -> NDArray[np.uint64]:
        """The ids of the batch's vectors, as `Store.write` returns them."""
        return self._native.ids()

    def label(self, item: int) -> str | None:
        """The label of an item, which the write may have deleted."""
        return self._native.label(whole("the id", item), False)

    def old_label(self, item: int) -> str | None:
        """The label that an item had before the write. A replacement can bring another."""
        return self._native.old_label(whole("the id", item))

    def member_label(self, member: int) -> str | None:
        """The label of a member, which the write may have deleted."""
        return self._native.label(whole("the id", member), True)

    def __iter__(self) -> Iterator[Change]:
        reader = self._native.again()
        is_last = False
        while not is_last:
            part, is_last = reader.next_part()
            yield from map(Change._make, part)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        rows = list(self)
        lists = {
            name: _tables.IdLists([getattr(row, name) for row in rows])
            for name in Change._fields[1:]
        }
        members = np.array([row.member for row in rows], np.uint64)
        return _tables.stream({"member": members, **lists})

    def __repr__(self) -> str:
        return "<hrnn.Changes>"
