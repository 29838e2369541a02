//! The one door to the file system, so that the engine can run on a disk that is made to fail.
//!
//! A path is used only to open a directory. Files are named relative to that open [`Folder`], so
//! work that is under way never strays into another directory that has taken over the path.

mod map;
mod os;

use std::ffi::OsString;
use std::fmt::Debug;
use std::io;
use std::path::Path;

pub(crate) use map::{Access, Map};
pub(crate) use os::OsDisk;
pub use os::{Permissions, sync_file};

/// How a file system treats open files, and what makes a name durable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rules {
    /// An open file can be removed or replaced, and a directory can be synced.
    #[default]
    Unix,
    /// - An open file cannot be replaced. It can be renamed.
    /// - Removing an open file only marks it. Until it is closed, it keeps its name and cannot be
    ///   opened.
    /// - A locked file cannot be renamed or removed, and nor can one that some other programs have
    ///   open.
    /// - A directory cannot be synced or locked. Changes of names reach the disk in their order,
    ///   through a journal, and a file's sync takes along those up to the one that gave it its
    ///   name.
    Windows,
}

/// Tells a file or a directory from every other that exists or is open at the same time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileId {
    pub(crate) device: u64,
    pub(crate) inode: u64,
}

/// The size of a file system, and how much of it this process may still fill.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    pub(crate) total_bytes: u64,
    pub(crate) free_bytes: u64,
}

/// The calls that take a path.
pub(crate) trait Disk: Debug + Send + Sync {
    fn rules(&self) -> Rules;

    fn open_directory(&self, path: &Path) -> io::Result<Box<dyn Folder>>;

    fn create_directory(&self, path: &Path, like: Option<&Permissions>) -> io::Result<()>;

    /// Removes a directory that is empty.
    fn remove_directory(&self, path: &Path) -> io::Result<()>;

    /// What `path` leads to now, through any symbolic links.
    fn identify(&self, path: &Path) -> io::Result<FileId>;
}

/// An open directory, wherever it is moved to.
///
/// Nothing that these calls change is durable before a sync: a file's for its bytes and length,
/// and the directory's for its name. [`Rules::Windows`] lists the exceptions.
pub(crate) trait Folder: Debug + Send + Sync {
    fn id(&self) -> io::Result<FileId>;

    /// The file that has this name now.
    fn identify(&self, name: &str) -> io::Result<FileId>;

    /// Those of a file, or for `.` of the directory itself.
    fn permissions(&self, name: &str) -> io::Result<Permissions>;

    /// Creates a file that does not exist yet, with the system's usual permissions unless others
    /// are given.
    fn create(&self, name: &str, like: Option<&Permissions>) -> io::Result<Box<dyn File>>;

    /// Opens a file that exists.
    fn open(&self, name: &str, writable: bool) -> io::Result<Box<dyn File>>;

    /// Maps a file that will not change while it is mapped. The mapping outlives the file's name.
    fn map(&self, name: &str) -> io::Result<Map>;

    /// Replaces `to` in one step.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;

    fn remove(&self, name: &str) -> io::Result<()>;

    /// Locks the directory itself. Gives `None` at once if another holds the lock.
    fn lock(&self) -> io::Result<Option<Box<dyn Lock>>>;

    /// The same for a file, which it creates if need be.
    fn lock_file(&self, name: &str) -> io::Result<Option<Box<dyn Lock>>>;

    fn list(&self) -> io::Result<Vec<OsString>>;

    /// Fails with [`io::ErrorKind::Unsupported`] where directories cannot be synced at all.
    fn sync(&self) -> io::Result<()>;

    /// The same for the directory that holds this one.
    fn sync_parent(&self) -> io::Result<()>;

    fn capacity(&self) -> io::Result<Capacity>;
}

/// Holds a lock until it is dropped.
pub(crate) trait Lock: Debug + Send + Sync {
    /// What is locked.
    fn id(&self) -> io::Result<FileId>;
}

/// An open file. One thread may sync it while another writes.
pub(crate) trait File: Debug + Send + Sync {
    fn id(&self) -> io::Result<FileId>;

    fn len(&self) -> io::Result<u64>;

    /// Fills `bytes`, or fails with [`io::ErrorKind::UnexpectedEof`].
    fn read_at(&self, offset_bytes: u64, bytes: &mut [u8]) -> io::Result<()>;

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> io::Result<()>;

    fn truncate(&self, size_bytes: u64) -> io::Result<()>;

    fn sync(&self) -> io::Result<()>;
}

/// The error for a directory or a device where a file of a store should be.
fn not_plain() -> io::Error {
    io::Error::other("it is not a plain file")
}
