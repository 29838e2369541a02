"""Checks a store's files."""

from dataclasses import dataclass

from . import _arguments, _native
from ._arguments import PathLike, Progress
from ._errors import DamagedError


@dataclass(frozen=True, kw_only=True)
class Verification:
    """What `verify` checked in a sound store."""

    vectors: int
    audience: int | None = None
    """The number of members, if the store has an audience."""
    bytes: int


def verify(
    path: PathLike,
    *,
    deep: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check every byte of the store at `path`, and raise `DamagedError` if any is wrong.

    `deep` also checks that the index agrees with the vectors, which takes as long as a build.
    """
    vectors, members, size, damage = _native.verify(
        _arguments.absolute(path), bool(deep), _arguments.threads(threads), progress
    )
    if damage:
        raise DamagedError("\n".join(map(str, damage)))
    return Verification(vectors=vectors, audience=members, bytes=size)
