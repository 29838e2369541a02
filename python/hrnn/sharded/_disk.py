"""File operations that tolerate real file systems: stray system files, and unsupported calls."""

import errno
import fcntl
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SYSTEM_NAMES = {
    "$RECYCLE.BIN",
    ".DS_Store",
    ".DocumentRevisions-V100",
    ".Spotlight-V100",
    ".TemporaryItems",
    ".Trash",
    ".Trashes",
    ".VolumeIcon.icns",
    ".directory",
    ".fseventsd",
    ".gitkeep",
    ".keep",
    ".localized",
    ".snapshot",
    ".snapshots",
    ".zfs",
    "@eaDir",
    "System Volume Information",
    "Thumbs.db",
    "desktop.ini",
    "lost+found",
}
SYSTEM_PREFIXES = ("._", ".Trash-", ".nfs", ".fuse_hidden")


def is_system_name(name: str) -> bool:
    """Whether a file system or a file manager leaves this name, so that it counts as absent."""
    return name in SYSTEM_NAMES or name.startswith(SYSTEM_PREFIXES)


@contextmanager
def opened(path: Path | str, flags: int, parent: int | None = None) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666, dir_fd=parent)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _allowing(*numbers: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in numbers:
            raise


def sync(descriptor: int) -> None:
    """On macOS, `fsync` leaves data in the drive's cache, so it is only the second choice."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        with _allowing(errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_file(path: Path) -> None:
    with opened(path, os.O_RDONLY) as file:
        sync(file)


def sync_directory(directory: Path | int) -> None:
    """As PostgreSQL does, goes on if the directory cannot be read, or its kind cannot be synced."""
    if isinstance(directory, Path):
        try:
            descriptor = os.open(directory, os.O_RDONLY)
        except PermissionError:
            return
    else:
        descriptor = os.dup(directory)
    try:
        with _allowing(errno.EINVAL, errno.EBADF, errno.ENOTSUP, errno.EOPNOTSUPP):
            sync(descriptor)
    finally:
        os.close(descriptor)


def remove(name: str, parent: int) -> None:
    """Removes a file or a tree from an open directory, and follows no link.

    NFS and FUSE keep a removed file under a hidden name while any process has it open. Such a
    file, and the folders above it, are left.
    """
    with suppress(FileNotFoundError), _allowing(errno.EBUSY, errno.ENOTEMPTY):
        if not stat.S_ISDIR(os.lstat(name, dir_fd=parent).st_mode):
            os.unlink(name, dir_fd=parent)
            return
        with opened(name, os.O_RDONLY | os.O_NOFOLLOW, parent) as directory:
            for child in os.listdir(directory):
                remove(child, directory)
        os.rmdir(name, dir_fd=parent)
