//! The real file system. What differs between Unix and Windows is in the module of each.
//!
//! Nothing is buffered here: each call of a [disk trait](super) goes straight to the system.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
mod unix_access_list;
#[cfg(unix)]
mod unix_permissions;
#[cfg(windows)]
mod windows;
#[cfg(windows)]
mod windows_permissions;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

#[cfg(unix)]
use unix as system;
#[cfg(unix)]
pub use unix_permissions::Permissions;
#[cfg(windows)]
use windows as system;
#[cfg(windows)]
pub use windows_permissions::Permissions;

use super::{Disk, FileId, Folder, Rules};
pub use system::sync_file;

#[derive(Debug)]
pub(crate) struct OsDisk {
    /// What relative paths start from, so that an open store stays put if the process moves.
    base: PathBuf,
}

impl OsDisk {
    pub(crate) fn new() -> OsDisk {
        OsDisk { base: std::env::current_dir().unwrap_or_default() }
    }

    /// An empty path stays empty, and so names nothing.
    fn at(&self, path: &Path) -> PathBuf {
        if path.as_os_str().is_empty() { PathBuf::new() } else { self.base.join(path) }
    }
}

impl Disk for OsDisk {
    fn rules(&self) -> Rules {
        if cfg!(windows) { Rules::Windows } else { Rules::Unix }
    }

    fn open_directory(&self, path: &Path) -> io::Result<Box<dyn Folder>> {
        Ok(Box::new(system::OsFolder::open_path(&self.at(path))?))
    }

    fn create_directory(&self, path: &Path, like: Option<&Permissions>) -> io::Result<()> {
        let path = self.at(path);
        fs::create_dir(&path)?;
        let given = like.map_or(Ok(()), |like| system::restrict_directory(&path, like));
        given.inspect_err(|_| _ = fs::remove_dir(&path))
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(self.at(path))
    }

    fn identify(&self, path: &Path) -> io::Result<FileId> {
        system::identify(&self.at(path))
    }
}
