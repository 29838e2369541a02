"""A build on real file systems, and beside other programs."""

import errno
import fcntl
import os
import shutil
import stat
from pathlib import Path

import pytest

import hrnn
from hrnn import sharded

pytestmark = pytest.mark.usefixtures("cluster")

SYSTEM_NAMES = [
    *["lost+found", ".DS_Store", ".localized", ".Trashes", ".Trash", ".fseventsd"],
    *[".Spotlight-V100", ".TemporaryItems", ".DocumentRevisions-V100", ".VolumeIcon.icns"],
    *[".directory", "Thumbs.db", "desktop.ini", "$RECYCLE.BIN", "System Volume Information"],
    *["@eaDir", ".snapshot", ".snapshots", ".zfs", ".gitkeep", ".keep"],
    *["._collection.json", ".Trash-1000", ".nfs0001", ".fuse_hidden0001"],
]


def fail(monkeypatch, module, name, number, when):
    real = getattr(module, name)

    def call(target, *arguments, **options):
        if when(target):
            raise OSError(number, os.strerror(number))
        return real(target, *arguments, **options)

    monkeypatch.setattr(module, name, call)


def is_directory(file):
    return stat.S_ISDIR(os.fstat(file if isinstance(file, int) else file.fileno()).st_mode)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_what_a_system_leaves_in_a_folder_counts_as_absent_and_stays(source):
    for name in [*SYSTEM_NAMES, ".git"]:
        Path("c", name).mkdir(parents=True)
    with pytest.raises(hrnn.NotAStoreError, match="other files"):
        sharded.build("c", source, shards=1)
    os.rmdir("c/.git")
    sharded.build("c", source, shards=1)
    assert set(SYSTEM_NAMES) < set(os.listdir("c"))


@pytest.mark.parametrize("number", [errno.EINVAL, errno.EBADF, errno.ENOTSUP])
def test_a_directory_need_not_sync_but_a_file_must(source, monkeypatch, number):
    fail(monkeypatch, os, "fsync", number, is_directory)
    sharded.build("c", source, shards=1)
    fail(monkeypatch, os, "fsync", number, lambda file: not is_directory(file))
    with pytest.raises(OSError) as caught:
        sharded.build("d", source, shards=1)
    assert caught.value.errno == number and not Path("d/collection.json").exists()


def test_a_parent_may_be_unreadable_but_a_failing_disk_stops_the_build(source, monkeypatch):
    fail(monkeypatch, os, "open", errno.EACCES, lambda path: path == Path.cwd())
    sharded.build("c", source, shards=1)
    fail(monkeypatch, os, "fsync", errno.EIO, is_directory)
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        sharded.build("c", source, shards=1)


def test_a_folder_that_nfs_will_not_remove_yet_goes_in_the_next_build(source, monkeypatch):
    with monkeypatch.context() as patch:
        fail(patch, os, "rmdir", errno.ENOTEMPTY, lambda path: "draft-" in str(path))
        sharded.build("c", source, shards=1)
    sharded.build("c", source, shards=1)
    assert len(os.listdir("c")) == 4


def test_removing_the_lock_file_lets_no_second_build_in(source):
    def intrude(*_):
        Path("c/collection.lock").unlink(missing_ok=True)
        with pytest.raises(hrnn.LockedError):
            sharded.build("c", source, shards=2, force=True)

    sharded.build("c", source, shards=1, progress=intrude)
    assert len(list(Path("c").glob("shard-*"))) == 2


def test_where_a_directory_takes_no_lock_a_build_stops_once_its_lock_file_is_gone(
    source, monkeypatch
):
    def intrude(*_):
        with pytest.raises(hrnn.LockedError):
            sharded.build("c", source, shards=2)
        Path("c/collection.lock").unlink()

    fail(monkeypatch, fcntl, "flock", errno.EBADF, is_directory)
    with pytest.raises(hrnn.LockedError, match="was removed"):
        sharded.build("c", source, shards=1, progress=intrude)
    sharded.build("c", source, shards=1)


@pytest.mark.parametrize("stage", ["checking shards", "packing shards", "finding radii"])
def test_a_build_never_changes_a_directory_that_took_the_place_of_its_own(source, stage):
    def swap(now, done, total):
        if (now, done) == (stage, total):
            os.rename("c", "moved")
            os.rename("other", "c")
            before.update(contents("c"))

    before = {}
    sharded.build("other", source, shards=1, max_k=3)
    Path("other", "draft-" + "0" * 24).touch()
    with pytest.raises(hrnn.DiskError, match="moved or replaced"):
        sharded.build("c", source, shards=2, force=True, progress=swap)
    assert contents("c") == before and not Path("moved/collection.json").exists()


@pytest.mark.parametrize("remove", [shutil.rmtree, lambda path: os.rename(path, "moved")])
def test_a_build_whose_directory_goes_away_does_not_make_it_again(source, remove):
    with pytest.raises(hrnn.DiskError, match="moved or replaced"):
        sharded.build("c", source, shards=1, progress=lambda *_: remove("c"))
    assert not Path("c").exists()
