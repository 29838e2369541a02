//! Writes a file whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Component, Path, PathBuf, Prefix};

use anyhow::{Context, Result, ensure};
use hrnn::{Permissions, Snapshot};
use tempfile::TempPath;

use crate::{allocator, interrupt};

const BUFFER_BYTES: usize = 1 << 20;

/// A file that gets its name once it is finished. Standard output and pipes are written as they are.
pub(crate) struct NewFile {
    out: BufWriter<Box<dyn Write + Send>>,
    pending: Option<(File, TempPath, PathBuf)>,
}

impl NewFile {
    /// `-` is standard output. A file that holds anything is replaced only if `may_replace`.
    ///
    /// The new file is no more open than the store of `source`, nor than the file that it replaces.
    pub(crate) fn create(path: &Path, may_replace: bool, source: &Snapshot) -> Result<NewFile> {
        let new =
            |out, pending| NewFile { out: BufWriter::with_capacity(BUFFER_BYTES, out), pending };
        if path.as_os_str() == "-" || path == Path::new("/dev/stdout") {
            return Ok(new(Box::new(io::stdout()), None));
        }
        let cannot = || format!("cannot write {}", path.display());
        let is_descriptor = is_descriptor(path);
        if is_descriptor
            || is_windows_device(path)
            || path.metadata().is_ok_and(|old| !old.is_file())
        {
            // `File::create` would truncate it, which a device of Windows refuses.
            let device = File::options()
                .write(true)
                .append(is_descriptor)
                .open(path)
                .with_context(cannot)?;
            return Ok(new(Box::new(device), None));
        }
        ensure!(!is_of_store(path), "{} is a file of a store: choose another path", path.display());
        ensure!(
            may_replace || !path.metadata().is_ok_and(|old| old.len() > 0),
            "{} already exists: choose another path, or add --force",
            path.display()
        );
        // A symbolic link is written through.
        let target =
            path.canonicalize().or_else(|_| std::path::absolute(path)).with_context(cannot)?;
        let folder = target.parent().filter(|folder| folder.is_dir());
        let folder = folder.context("its folder does not exist").with_context(cannot)?;
        let mut permissions = source.export_permissions()?;
        if target.exists() {
            permissions = permissions.within(&Permissions::at(&target).with_context(cannot)?);
        }
        interrupt::defer()?;
        let draft = tempfile::Builder::new()
            .prefix(".hrnn-")
            .make_in(folder, |path| permissions.create(path));
        let (file, draft) = draft.with_context(cannot)?.into_parts();
        allocator::remove_on_failure(&draft);
        Ok(new(Box::new(file.try_clone()?), Some((file, draft, target))))
    }

    /// Whether it is a file of its own, and not a stream.
    pub(crate) fn is_file(&self) -> bool {
        self.pending.is_some()
    }

    /// Puts all that was written on disk.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.out.flush()?;
        let Some((file, _, path)) = &self.pending else { return Ok(()) };
        hrnn::sync_file(file).with_context(|| format!("cannot write {}", path.display()))
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.sync()?;
        let Some((_, draft, path)) = self.pending else { return Ok(()) };
        draft.persist(&path).with_context(|| format!("cannot write {}", path.display()))?;
        // This makes the name outlast a power cut. Not every folder can be opened and synced.
        let _ = path.parent().map(|folder| hrnn::sync_file(&File::open(folder)?));
        Ok(())
    }
}

/// Whether `path` stands for something that the caller has opened, and so is never replaced.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    let names = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    path.as_os_str() == "-" || names.iter().any(|name| path.starts_with(name))
}

/// Whether `path` is a manifest, a segment or a log, going by how their magic starts.
fn is_of_store(path: &Path) -> bool {
    let mut start = [0; 5];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *b"HRNN."
}

/// Whether `path` is a Windows device such as `NUL`, or a named pipe. It goes by the name, since
/// the metadata of those is not reliable.
fn is_windows_device(path: &Path) -> bool {
    let path = std::path::absolute(path).unwrap_or_default();
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    matches!(prefix.kind(), Prefix::DeviceNS(_))
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
