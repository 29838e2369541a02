"""A collection's files. Each is named by a digest of what it is made from, and appears whole."""

import hashlib
import json
import re
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import DamagedError, NotAStoreError, UnsupportedError
from ._disk import sync_file

# A collection with an audience has the second version, so that earlier releases refuse it.
VERSIONS = (1, 2)
MANIFEST = "collection.json"
LOCK = "collection.lock"
SHARD_PREFIX = "shard-"
DRAFT_PREFIX = "draft-"

CHECKSUM_BYTES = 4
READ_BYTES = 1 << 24


def digest(*parts: object) -> str:
    """Takes arrays by their bytes, and anything else as JSON."""
    summed = hashlib.sha256()
    for part in parts:
        summed.update(
            part.ravel().data if isinstance(part, np.ndarray) else json.dumps(part).encode()
        )
    return summed.hexdigest()[:24]


@dataclass(frozen=True)
class Shard:
    store: str
    radii: str
    """Empty with an audience."""
    vectors: int
    """Its share of the members."""


@dataclass(frozen=True)
class Manifest:
    dimension: int
    metric: str
    max_k: int
    shards: list[Shard]
    items: int | None = None
    """With an audience, how many there are. Every shard has them all."""

    @property
    def divided(self) -> int:
        """The size of the set of which each shard has a share."""
        return sum(shard.vectors for shard in self.shards)

    def encode(self) -> bytes:
        known = {name: value for name, value in asdict(self).items() if value is not None}
        fields = {"version": VERSIONS[self.items is not None], **known}
        return json.dumps({**fields, "checksum": digest(fields)}, indent=1).encode()

    @staticmethod
    def read(folder: Path) -> "Manifest":
        path = folder / MANIFEST
        if not path.is_file():
            cause = (
                "its build is not finished" if (folder / LOCK).exists() else "it has no manifest"
            )
            raise NotAStoreError(f"{folder} is not a sharded collection: {cause}")
        try:
            fields = dict(json.loads(path.read_bytes()))
        except (TypeError, ValueError):
            fields = {}
        if fields.pop("checksum", None) != digest(fields):
            raise DamagedError(f"{path} is damaged: it does not match its checksum")
        if (version := fields.pop("version")) not in VERSIONS:
            raise UnsupportedError(
                f"{path} needs a later version of hrnn (format {version}): upgrade to open it"
            )
        return Manifest(**{**fields, "shards": [Shard(**shard) for shard in fields["shards"]]})


def is_ours(name: str, prefix: str) -> bool:
    """Whether a build made this name, and so may remove it."""
    return re.fullmatch(prefix + r"(\d+-)?[0-9a-f]{24}(\.radii-[0-9a-f]{24})?", name) is not None


def draft_name() -> str:
    return f"{DRAFT_PREFIX}{uuid.uuid4().hex[:24]}"


def _checksum(path: Path, size_bytes: int, name: str) -> bytes:
    """The CRC covers the file's name too, so that another shard's radii do not match it."""
    crc = zlib.crc32(name.encode())
    with path.open("rb") as file:
        for offset in range(0, size_bytes, READ_BYTES):
            crc = zlib.crc32(file.read(min(READ_BYTES, size_bytes - offset)), crc)
    return crc.to_bytes(CHECKSUM_BYTES, "little")


def _map(path: Path, shape: tuple[int, int], is_new: bool) -> NDArray[np.float64]:
    if shape[0] == 0:
        return np.empty(shape)
    return np.memmap(path, "<f8", "r+" if is_new else "r", shape=shape)


@contextmanager
def new_radii(path: Path, shape: tuple[int, int]) -> Iterator[NDArray[np.float64]]:
    """Yields a mapped matrix of infinities to fill in, then adds its checksum and syncs it."""
    # A full disk is an error for a write, and a signal for a mapped page.
    with path.open("wb") as file:
        row = np.full(shape[1], np.inf, "<f8").tobytes()
        file.writelines(row for _ in range(shape[0]))
    radii = _map(path, shape, is_new=True)
    yield radii
    if isinstance(radii, np.memmap):
        radii.flush()
    with path.open("ab") as file:
        file.write(_checksum(path, radii.nbytes, path.name))
    sync_file(path)


def read_radii(path: Path, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Checks every byte, and maps the file."""
    size_bytes = 8 * shape[0] * shape[1]
    if not path.is_file():
        raise DamagedError(f"{path} is missing: build the collection again")
    with path.open("rb") as file:
        file.seek(size_bytes)
        if file.read(CHECKSUM_BYTES + 1) != _checksum(path, size_bytes, path.name):
            raise DamagedError(f"{path} does not match its checksum: build the collection again")
    return _map(path, shape, is_new=False)
