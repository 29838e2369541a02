//! The one door to the file system, so that the engine can run on a disk that is made to fail.

mod os;

use std::ffi::OsString;
use std::fmt::Debug;
use std::io;
use std::path::Path;

use memmap2::Mmap;
pub(crate) use os::OsDisk;

/// Held for as long as a file stays locked.
pub(crate) type Lock = Box<dyn Debug + Send + Sync>;

/// Nothing that these calls change is durable before a sync: a file's for its bytes and length,
/// and its directory's for its name.
pub(crate) trait Disk: Debug + Send + Sync {
    /// Creates a file that does not exist yet.
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Opens a file that exists.
    fn open(&self, path: &Path, writable: bool) -> io::Result<Box<dyn File>>;

    /// Maps a file that will not change while it is mapped. The mapping outlives the file's name.
    fn map(&self, path: &Path) -> io::Result<Mmap>;

    /// Replaces `to` in one step.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Locks a file, which it creates if need be. Gives `None` at once if another holds the lock.
    fn lock(&self, path: &Path) -> io::Result<Option<Lock>>;

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>>;

    fn create_directory(&self, path: &Path) -> io::Result<()>;

    /// Removes a directory that is empty.
    fn remove_directory(&self, path: &Path) -> io::Result<()>;

    fn sync_directory(&self, path: &Path) -> io::Result<()>;

    /// The room that is left for this process on the file system of `directory`.
    fn free_bytes(&self, directory: &Path) -> io::Result<u64>;
}

/// An open file. One thread may sync it while another writes.
pub(crate) trait File: Debug + Send + Sync {
    fn len(&self) -> io::Result<u64>;

    /// Fills `bytes`, or fails with [`io::ErrorKind::UnexpectedEof`].
    fn read_at(&self, offset_bytes: u64, bytes: &mut [u8]) -> io::Result<()>;

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> io::Result<()>;

    fn truncate(&self, size_bytes: u64) -> io::Result<()>;

    fn sync(&self) -> io::Result<()>;
}
