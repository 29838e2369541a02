"""Reverse k-nearest-neighbour search in an embedded, disk-backed store.

An ordinary search asks which stored vectors are nearest to a query. A reverse search asks which
stored vectors would count the query among their own k nearest. Here three houses stand in a
village and a farm lies far out, and only the farm would have kilometre 5 as its nearest:

>>> import hrnn
>>> houses = [[0], [1], [2], [20]]
>>> with hrnn.pack("road.hrnn", houses, labels=["mill", "inn", "forge", "farm"]) as store:
...     store.query([5], k=1).labels
['farm']

Long calls release the GIL and answer Ctrl-C. Their `progress` is called on the calling thread as
`progress(stage, done, total)`, and an exception from it cancels the call. The engine's events
go to the logger "hrnn".
"""

from ._batch import Batch
from ._changes import Change, Changes
from ._errors import (
    AlreadyExistsError,
    ClosedError,
    DamagedError,
    DiskError,
    Error,
    InputError,
    LockedError,
    NotAStoreError,
    NotFoundError,
    ReadOnlyError,
    StoreGoneError,
    UnavailableError,
    UnsupportedError,
)
from ._filter import Filter, SavedSearch
from ._native import VERSION as __version__
from ._open import create, open, pack
from ._reader import Info
from ._report import Report
from ._results import Result, Results
from ._salvage import Salvage, salvage
from ._screen import Screen, Screened
from ._set import Audience
from ._snapshot import Snapshot
from ._stats import Stats
from ._store import Store
from ._verify import Verification, verify

__all__ = [
    "AlreadyExistsError",
    "Audience",
    "Batch",
    "Change",
    "Changes",
    "ClosedError",
    "DamagedError",
    "DiskError",
    "Error",
    "Filter",
    "Info",
    "InputError",
    "LockedError",
    "NotAStoreError",
    "NotFoundError",
    "ReadOnlyError",
    "Report",
    "Result",
    "Results",
    "Salvage",
    "SavedSearch",
    "Screen",
    "Screened",
    "Snapshot",
    "Stats",
    "Store",
    "StoreGoneError",
    "UnavailableError",
    "UnsupportedError",
    "Verification",
    "__version__",
    "create",
    "open",
    "pack",
    "salvage",
    "verify",
]
