//! The real file system. What differs between Unix and Windows is in the module of each.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use memmap2::Mmap;
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

use super::{Disk, FileId, Folder, Map, Rules};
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

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(self.at(path))
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(self.at(path))
    }

    fn identify(&self, path: &Path) -> io::Result<FileId> {
        system::identify(&self.at(path))
    }
}

#[allow(unsafe_code)]
fn map_segment(file: &fs::File) -> io::Result<Map> {
    // SAFETY: only segments are mapped. hrnn never shortens one, never writes to a published one,
    // and only appends to a draft while it holds a mapping of it. Removing one leaves a mapping
    // whole. The format's specification asks the same of others.
    unsafe { Mmap::map(file) }.map(Map::Mapped)
}

fn not_plain() -> io::Error {
    io::Error::other("it is not a plain file")
}
