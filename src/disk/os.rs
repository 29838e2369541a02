//! The real file system.

use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use memmap2::Mmap;

use super::{Disk, File, Lock};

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

/// Opening a pipe would wait for ever, so anything but a plain file is refused first.
fn open_plain(path: &Path, writable: bool) -> io::Result<fs::File> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a plain file"));
    }
    OpenOptions::new().read(true).write(writable).open(path)
}

/// Unlocks explicitly, since a child that is being spawned shares the open file for a moment.
#[derive(Debug)]
struct Locked(fs::File);

impl Drop for Locked {
    fn drop(&mut self) {
        let _ = fs2::FileExt::unlock(&self.0);
    }
}

impl Disk for OsDisk {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(
            OpenOptions::new().read(true).write(true).create_new(true).open(self.at(path))?,
        ))
    }

    fn open(&self, path: &Path, writable: bool) -> io::Result<Box<dyn File>> {
        Ok(Box::new(open_plain(&self.at(path), writable)?))
    }

    #[allow(unsafe_code)]
    fn map(&self, path: &Path) -> io::Result<Mmap> {
        let file = open_plain(&self.at(path), false)?;
        // SAFETY: only segments are mapped. hrnn never shortens one, never writes to a published one,
        // and does not write to a draft while it holds a mapping of it. Unlinking leaves a mapping
        // whole. The format's specification asks the same of others.
        unsafe { Mmap::map(&file) }
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(self.at(from), self.at(to))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(self.at(path))
    }

    fn lock(&self, path: &Path) -> io::Result<Option<Lock>> {
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(self.at(path))?;
        match fs2::FileExt::try_lock_exclusive(&file) {
            Ok(()) => Ok(Some(Box::new(Locked(file)))),
            Err(error) if error.kind() == fs2::lock_contended_error().kind() => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        fs::read_dir(self.at(directory))?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(self.at(path))
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(self.at(path))
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        fs::File::open(self.at(path))?.sync_all()
    }

    fn free_bytes(&self, directory: &Path) -> io::Result<u64> {
        fs2::available_space(self.at(directory))
    }
}

impl File for fs::File {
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
        self.sync_data()
    }
}
