"""The exceptions. Each carries the Rust library's message."""


class Error(Exception):
    """The base of all of hrnn's exceptions."""


class InputError(Error, ValueError):
    """A vector, an id, a label, a filter or a setting cannot be used. Nothing was changed."""

    row: int | None = None
    """The position of the vector at fault, if one is."""
    in_audience: bool = False
    """Whether that is its position among the members that were given."""
    problem: str | None = None
    """What is wrong with that row: "not_finite", "zero_vector", "label_too_long", "repeated_id",
    "repeated_label", "id_taken", "label_taken", "id_needed", "invalid_attribute" or
    "invalid_search"."""
    place: tuple[int, int] | None = None
    """The line and the character at which a filter is wrong, both from 1."""


class NotFoundError(Error, KeyError):
    """No stored vector, or no member, has this id or label."""

    # A KeyError would print its message in quotes.
    __str__ = Exception.__str__


class DiskError(Error, OSError):
    """The operating system refused an operation, or the disk has too little room."""


class NotAStoreError(Error, FileNotFoundError):
    """The path does not hold a store."""


class AlreadyExistsError(Error, FileExistsError):
    """A new store would overwrite an old one."""


class LockedError(Error):
    """Another handle or process is writing to the store."""


class DamagedError(Error):
    """Stored bytes are not the ones that were written. The message names the file and the place."""


class UnsupportedError(Error):
    """The store was written by a later version of hrnn."""


class ReadOnlyError(Error):
    """A write was asked of a handle that only reads."""


class UnavailableError(Error, TimeoutError):
    """Ray did not run a task or an actor of a sharded collection within `wait_seconds`."""


class ClosedError(Error, ValueError):
    """The handle was closed, or takes no more writes since one failed. Open the store again."""


class StoreGoneError(ClosedError):
    """The store was moved, removed or replaced under its writer. Open the path again."""
