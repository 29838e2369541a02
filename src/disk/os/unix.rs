//! The file system of Linux, macOS and other kinds of Unix.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::{AtFlags, Mode, OFlags, Stat};
use rustix::io::Errno;

use crate::disk::{Capacity, File, FileId, Folder, Lock, Map, Permissions, not_plain};

#[derive(Debug)]
pub(super) struct OsFolder(fs::File);

/// Unlocks explicitly, since a child that is being spawned shares the open file for a moment.
#[derive(Debug)]
struct Locked(fs::File);

pub(super) fn identify(path: &Path) -> io::Result<FileId> {
    Ok(rustix::fs::stat(path)?.into())
}

pub(super) fn restrict_directory(path: &Path, like: &Permissions) -> io::Result<()> {
    like.give_to_directory(&fs::File::open(path)?)
}

/// Returns once the drive has stored the file.
pub fn sync_file(file: &fs::File) -> io::Result<()> {
    or_plain_sync(file, file.sync_all())
}

/// On macOS, `fsync` leaves data in the drive's cache, so Rust's syncs use `F_FULLFSYNC`. File
/// systems that lack that, such as SMB, get an `fsync`, as they do from SQLite. A sync that fails
/// is never tried again.
fn or_plain_sync(file: &fs::File, synced: io::Result<()>) -> io::Result<()> {
    match synced {
        Err(error) if cfg!(target_vendor = "apple") && lacks_full_sync(&error) => {
            Ok(rustix::io::retry_on_intr(|| rustix::fs::fsync(file))?)
        }
        synced => synced,
    }
}

fn lacks_full_sync(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOTSUP | Errno::INVAL | Errno::NOTTY))
}

/// In a process that has closed its standard streams, a file could get the number of one, and
/// whatever is then printed would be written into the store. SQLite avoids those numbers too.
fn above_standard_streams(file: OwnedFd) -> io::Result<fs::File> {
    const FIRST_FREE: RawFd = 3;
    if file.as_raw_fd() >= FIRST_FREE {
        return Ok(file.into());
    }
    Ok(rustix::io::fcntl_dupfd_cloexec(file, FIRST_FREE)?.into())
}

impl From<Stat> for FileId {
    // The types of these fields differ between systems.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: Stat) -> FileId {
        FileId { device: stat.st_dev as u64, inode: stat.st_ino as u64 }
    }
}

impl OsFolder {
    pub(super) fn open_path(path: &Path) -> io::Result<OsFolder> {
        let flags = OFlags::DIRECTORY | OFlags::CLOEXEC;
        let opened = match rustix::fs::open(path, flags, Mode::empty()) {
            // A reader needs only to pass through the directory, not to list it.
            #[cfg(target_os = "linux")]
            Err(Errno::ACCESS) => rustix::fs::open(path, flags | OFlags::PATH, Mode::empty()),
            opened => opened,
        };
        above_standard_streams(opened?).map(OsFolder)
    }

    fn open_with(&self, name: &str, flags: OFlags) -> io::Result<fs::File> {
        let mode = Mode::from_raw_mode(0o666);
        above_standard_streams(rustix::fs::openat(&self.0, name, flags | OFlags::CLOEXEC, mode)?)
    }

    /// Opening a pipe would wait for ever, so nothing waits, and only a plain file is kept.
    fn open_plain(&self, name: &str, flags: OFlags) -> io::Result<fs::File> {
        let file = self.open_with(name, flags | OFlags::NONBLOCK)?;
        if !file.metadata()?.is_file() {
            return Err(not_plain());
        }
        rustix::fs::fcntl_setfl(&file, OFlags::empty())?;
        Ok(file)
    }

    /// Opens this directory or its parent anew, with a position and a lock of its own.
    fn open_directory(&self, name: &str) -> io::Result<fs::File> {
        self.open_with(name, OFlags::RDONLY | OFlags::DIRECTORY)
    }
}

impl Folder for OsFolder {
    fn id(&self) -> io::Result<FileId> {
        File::id(&self.0)
    }

    fn identify(&self, name: &str) -> io::Result<FileId> {
        Ok(rustix::fs::statat(&self.0, name, AtFlags::empty())?.into())
    }

    fn permissions(&self, name: &str) -> io::Result<Permissions> {
        Permissions::of(&self.open_with(name, OFlags::RDONLY | OFlags::NONBLOCK)?)
    }

    fn create(&self, name: &str, like: Option<&Permissions>) -> io::Result<Box<dyn File>> {
        Ok(Box::new(match like {
            Some(like) => like.create_in(self.0.as_fd(), name.as_ref(), above_standard_streams)?,
            None => self.open_with(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL)?,
        }))
    }

    fn open(&self, name: &str, writable: bool) -> io::Result<Box<dyn File>> {
        Ok(Box::new(self.open_plain(name, if writable { OFlags::RDWR } else { OFlags::RDONLY })?))
    }

    fn map(&self, name: &str) -> io::Result<Map> {
        Map::of_segment(&self.open_plain(name, OFlags::RDONLY)?)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        Ok(rustix::fs::renameat(&self.0, from, &self.0, to)?)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    fn lock(&self) -> io::Result<Option<Box<dyn Lock>>> {
        let directory = Locked(self.open_directory(".")?);
        // Some network file systems lock only files. There the lock file has to do.
        let is_free = directory.try_lock().unwrap_or(true);
        Ok(is_free.then(|| Box::new(directory) as _))
    }

    fn lock_file(&self, name: &str) -> io::Result<Option<Box<dyn Lock>>> {
        let file = Locked(self.open_plain(name, OFlags::RDWR | OFlags::CREATE)?);
        Ok(file.try_lock()?.then(|| Box::new(file) as _))
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in rustix::fs::Dir::new(self.open_directory(".")?)? {
            let name = OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned();
            names.extend((name != "." && name != "..").then_some(name));
        }
        Ok(names)
    }

    fn sync(&self) -> io::Result<()> {
        sync_file(&self.0).map_err(mark_unsupported)
    }

    fn sync_parent(&self) -> io::Result<()> {
        match self.open_directory("..") {
            // A directory that may not be read cannot be opened, and so cannot be synced.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Err(io::Error::new(io::ErrorKind::Unsupported, error))
            }
            parent => sync_file(&parent?).map_err(mark_unsupported),
        }
    }

    fn capacity(&self) -> io::Result<Capacity> {
        #[cfg(not(target_vendor = "apple"))]
        let (block_bytes, found) =
            rustix::fs::fstatvfs(&self.0).map(|stats| (stats.f_frsize, stats))?;
        // There `statvfs` counts blocks in 32 bits.
        #[cfg(target_vendor = "apple")]
        let (block_bytes, found) =
            rustix::fs::fstatfs(&self.0).map(|stats| (stats.f_bsize.into(), stats))?;
        Ok(Capacity {
            total_bytes: found.f_blocks.saturating_mul(block_bytes),
            free_bytes: found.f_bavail.saturating_mul(block_bytes),
        })
    }
}

/// Picks out the answers by which a file system says that it never syncs directories. PostgreSQL
/// takes the first two in that sense. macOS gives the third.
fn mark_unsupported(error: io::Error) -> io::Error {
    match Errno::from_io_error(&error) {
        Some(Errno::INVAL | Errno::BADF | Errno::NOTSUP) => {
            io::Error::new(io::ErrorKind::Unsupported, error)
        }
        _ => error,
    }
}

impl Locked {
    /// False if another holds the lock.
    fn try_lock(&self) -> io::Result<bool> {
        match fs2::FileExt::try_lock_exclusive(&self.0) {
            Err(error) if error.kind() == fs2::lock_contended_error().kind() => Ok(false),
            result => result.map(|()| true),
        }
    }
}

impl Lock for Locked {
    fn id(&self) -> io::Result<FileId> {
        File::id(&self.0)
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        let _ = fs2::FileExt::unlock(&self.0);
    }
}

impl File for fs::File {
    fn id(&self) -> io::Result<FileId> {
        Ok(rustix::fs::fstat(self)?.into())
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset_bytes: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(bytes, offset_bytes)
    }

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset_bytes)
    }

    fn truncate(&self, size_bytes: u64) -> io::Result<()> {
        self.set_len(size_bytes)
    }

    fn sync(&self) -> io::Result<()> {
        or_plain_sync(self, self.sync_data())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_file_system_that_never_syncs_directories_is_excused() {
        let is_excused =
            |errno: Errno| mark_unsupported(errno.into()).kind() == io::ErrorKind::Unsupported;
        assert!([Errno::INVAL, Errno::BADF, Errno::NOTSUP].into_iter().all(is_excused));
        assert!(![Errno::IO, Errno::NOSPC, Errno::ROFS].into_iter().any(is_excused));
    }

    #[test]
    fn only_a_file_system_that_lacks_the_full_sync_gets_a_plain_one() {
        let is_lacking = |errno: Errno| lacks_full_sync(&errno.into());
        assert!([Errno::NOTSUP, Errno::INVAL, Errno::NOTTY].into_iter().all(is_lacking));
        assert!(![Errno::IO, Errno::NOSPC, Errno::ROFS].into_iter().any(is_lacking));
    }

    /// `/proc` answers EINVAL, and reports a size of 0.
    #[test]
    #[cfg(target_os = "linux")]
    fn a_real_file_system_without_syncs_and_sizes_is_recognised() {
        let folder = OsFolder::open_path(Path::new("/proc/self")).unwrap();
        assert_eq!(folder.sync().unwrap_err().kind(), io::ErrorKind::Unsupported);
        assert_eq!(folder.capacity().unwrap().total_bytes, 0);
    }
}
