"""Locks a collection's directory for one build.

A path can come to name another directory while a build runs, and a task can outlive its build. So
tasks write only in the build's draft folder, whose random name no other directory has. Every other
change is made here, through a descriptor of the directory that was claimed.
"""

import fcntl
import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .._errors import DiskError, LockedError, NotAStoreError
from . import _disk, _files
from ._files import Manifest
from ._permissions import Permissions


@dataclass(frozen=True)
class Claim:
    folder: Path
    drafts: Path
    directory: int
    sole_lock: int | None
    """The lock file, if the directory itself takes no lock."""
    permissions: Permissions | None
    """Those of the collection that was there."""

    def check(self) -> None:
        """Raises unless the path still names this directory, and no other build can be in it."""
        if not _names(self.folder, self.directory):
            raise DiskError(f"{self.folder} was moved or replaced during the build") from None
        if self.sole_lock is not None and not _names(self.folder / _files.LOCK, self.sole_lock):
            raise LockedError(
                f"{self.folder / _files.LOCK} was removed, so another build may have begun"
            ) from None

    def publish(self, draft: str, name: str) -> None:
        """Durably moves a synced file or store out of the draft folder."""
        self.check()
        if self.permissions is not None:
            self.permissions.give_to(self.drafts / draft)
        source = f"{self.drafts.name}/{draft}"
        os.replace(source, name, src_dir_fd=self.directory, dst_dir_fd=self.directory)
        _disk.sync_directory(self.directory)

    def publish_manifest(self, manifest: Manifest) -> None:
        path, flags = f"{self.drafts.name}/{_files.MANIFEST}", os.O_WRONLY | os.O_CREAT
        with open(os.open(path, flags, 0o666, dir_fd=self.directory), "wb") as file:
            file.write(manifest.encode())
            file.flush()
            _disk.sync(file.fileno())
        self.publish(_files.MANIFEST, _files.MANIFEST)

    def remove(self, name: str) -> None:
        self.check()
        _discard(name, self.directory)

    def sweep(self, prefix: str, kept: Collection[str] = ()) -> None:
        for name in os.listdir(self.directory):
            if _files.is_ours(name, prefix) and name not in kept:
                self.remove(name)


@contextmanager
def take(folder: Path) -> Iterator[Claim]:
    """Takes a free path, an empty directory or a collection, for one build at a time."""
    other_files = NotAStoreError(f"{folder} holds other files: choose a new or an empty directory")
    try:
        folder.mkdir(exist_ok=True)
    except FileExistsError:
        raise other_files from None
    with ExitStack() as stack:
        directory = stack.enter_context(_disk.opened(folder, os.O_RDONLY | os.O_DIRECTORY))
        is_locked = False
        # NFS locks only what is open for writing, which a directory cannot be.
        with suppress(OSError):
            _lock(directory, folder)
            is_locked = True
        if _holds_other_files(os.listdir(directory)):
            raise other_files
        _disk.sync_directory(folder.parent)
        # On some file systems a directory's lock holds for one machine only.
        lock = stack.enter_context(_disk.opened(_files.LOCK, os.O_WRONLY | os.O_CREAT, directory))
        _lock(lock, folder)
        sole_lock, permissions = None if is_locked else lock, Permissions.of(folder)
        claim = Claim(folder, folder / _files.draft_name(), directory, sole_lock, permissions)
        claim.sweep(_files.DRAFT_PREFIX)
        # The drafts include a copy of all the data.
        closed = 0 if permissions is None else permissions.closed
        os.mkdir(claim.drafts.name, 0o777 & ~closed, dir_fd=directory)
        stack.callback(_discard, claim.drafts.name, directory)
        try:
            yield claim
        except Exception:
            # A task that lost its directory fails in many ways, and none of them names the cause.
            claim.check()
            raise
        claim.check()


def _lock(descriptor: int, folder: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise LockedError(f"{folder} is being built: wait for that to finish") from None


def _holds_other_files(names: list[str]) -> bool:
    if _files.LOCK in names or _files.MANIFEST in names:
        return False
    return not all(
        _disk.is_system_name(name)
        or _files.is_ours(name, _files.SHARD_PREFIX)
        or _files.is_ours(name, _files.DRAFT_PREFIX)
        for name in names
    )


def _names(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except (FileNotFoundError, NotADirectoryError):
        return False


def _discard(name: str, directory: int) -> None:
    """The rename frees the name at once. The next build removes whatever cannot go now."""
    draft = _files.draft_name()
    try:
        os.rename(name, draft, src_dir_fd=directory, dst_dir_fd=directory)
    except OSError:
        # A full disk may refuse a rename, and still allow the removal.
        draft = name
    _disk.remove(draft, directory)
