"""Keeps a collection that is built again no more open than it was."""

import os
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from . import _files


@dataclass(frozen=True)
class Permissions:
    owner: os.stat_result
    closed: int
    """The bits of a mode for the group and for the others, if some file shuts them out."""

    @classmethod
    def of(cls, folder: Path) -> "Permissions | None":
        """None if `folder` holds no collection yet."""
        manifest = folder / _files.MANIFEST
        if not manifest.exists():
            return None
        shards = [
            path for path in folder.iterdir() if _files.is_ours(path.name, _files.SHARD_PREFIX)
        ]
        owner, closed = manifest.stat(), 0
        for path in [manifest, *shards, *(file for shard in shards for file in shard.glob("*"))]:
            found = path.stat()
            group, others = (0o010, 0o001) if stat.S_ISDIR(found.st_mode) else (0o040, 0o004)
            is_for_all = found.st_mode & group and found.st_mode & others
            if not (is_for_all or found.st_mode & group and found.st_gid == owner.st_gid):
                closed |= stat.S_IRWXG
            if not found.st_mode & others:
                closed |= stat.S_IRWXO
        return cls(owner, closed)

    def give_to(self, path: Path) -> None:
        """Gives them to a new file, or to a directory and its files."""
        for file in [*path.glob("*"), path]:
            for user in [-1, self.owner.st_uid]:
                with suppress(PermissionError):
                    os.chown(file, user, self.owner.st_gid)
            found = file.stat()
            is_other_group = found.st_gid != self.owner.st_gid and self.closed != 0
            closed = self.closed | stat.S_IRWXG * is_other_group
            if found.st_mode & closed:
                file.chmod(stat.S_IMODE(found.st_mode) & ~closed)
