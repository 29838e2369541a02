//! The disk trait over an image: counts calls, makes the chosen ones fail, and keeps the history.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use memmap2::{Mmap, MmapOptions};

use super::Fault;
use super::image::{Edit, Image, Node, Relink, SECTOR_BYTES, Step, is_directory};
use crate::disk::{Disk, File, Lock};

#[derive(Clone, Debug)]
pub(super) struct Device(Arc<Mutex<State>>);

#[derive(Debug)]
pub(super) struct State {
    first_image: Image,
    pub(super) history: Vec<Step>,
    pub(super) image: Image,
    pub(super) calls: usize,
    pub(super) fault: (Range<usize>, Fault),
    pub(super) failures: Vec<&'static str>,
    locked: BTreeSet<usize>,
}

/// An open file.
#[derive(Debug)]
struct Handle(Device, usize);

#[derive(Debug)]
struct Locked(Handle);

impl Device {
    pub(super) fn new(image: Image) -> Device {
        Device(Arc::new(Mutex::new(State {
            first_image: image.clone(),
            history: Vec::new(),
            image,
            calls: 0,
            fault: (0..0, Fault::Io),
            failures: Vec::new(),
            locked: BTreeSet::new(),
        })))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn image_after(&self, steps: usize) -> Image {
        let state = self.state();
        let mut image = state.first_image.clone();
        state.history.iter().take(steps).for_each(|step| image.apply(step));
        image
    }

    /// Starts a call, which any I/O fault fails, and so does a lack of space if it `needs_room`.
    fn call(&self, kind: &'static str, needs_room: bool) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        match state.next_fault() {
            Some(Fault::Io) => Err(state.failure(kind, ErrorKind::Other)),
            Some(Fault::NoSpace) if needs_room => Err(state.failure(kind, ErrorKind::StorageFull)),
            _ => Ok(state),
        }
    }
}

impl State {
    fn next_fault(&mut self) -> Option<Fault> {
        self.calls += 1;
        self.fault()
    }

    /// The fault that the call under way has been given.
    fn fault(&self) -> Option<Fault> {
        self.fault.0.contains(&(self.calls - 1)).then_some(self.fault.1)
    }

    fn failure(&mut self, kind: &'static str, error: ErrorKind) -> io::Error {
        self.failures.push(kind);
        io::Error::new(error, format!("simulated {:?}", self.fault.1))
    }

    fn take(&mut self, step: Step) {
        self.image.apply(&step);
        self.history.push(step);
    }

    fn file(&self, path: &Path) -> io::Result<usize> {
        match self.image.names.get(&plain(path)) {
            Some(&Node::File(file)) => Ok(file),
            Some(Node::Directory) => Err(ErrorKind::IsADirectory.into()),
            None => Err(ErrorKind::NotFound.into()),
        }
    }

    fn directory(&self, path: &Path) -> io::Result<PathBuf> {
        let path = plain(path);
        if is_directory(&self.image.names, &path) {
            return Ok(path);
        }
        Err(if self.file(&path).is_ok() { ErrorKind::NotADirectory } else { ErrorKind::NotFound }
            .into())
    }

    fn children(&self, directory: &Path) -> Vec<OsString> {
        let inside = self.image.names.keys().filter(|path| path.parent() == Some(directory));
        inside.filter_map(|path| path.file_name().map(ToOwned::to_owned)).collect()
    }

    fn add(&mut self, path: &Path, node: Node) -> io::Result<()> {
        self.directory(&path.join(".."))?;
        if self.directory(path).is_ok() || self.file(path).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.take(Step::Relink(Relink { from: None, to: Some((plain(path), node)) }));
        Ok(())
    }

    fn add_file(&mut self, path: &Path) -> io::Result<usize> {
        let file = self.image.contents.len();
        self.add(path, Node::File(file)).map(|()| file)
    }

    fn unlink(&mut self, path: &Path) {
        self.take(Step::Relink(Relink { from: Some(plain(path)), to: None }));
    }
}

/// The path from the root, without `.` and `..`.
fn plain(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::Normal(name) => plain.push(name),
            Component::ParentDir => drop(plain.pop()),
            _ => {}
        }
    }
    plain
}

impl Disk for Device {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(Handle(self.clone(), self.call("create", true)?.add_file(path)?)))
    }

    fn open(&self, path: &Path, _writable: bool) -> io::Result<Box<dyn File>> {
        Ok(Box::new(Handle(self.clone(), self.call("open", false)?.file(path)?)))
    }

    fn map(&self, path: &Path) -> io::Result<Mmap> {
        let state = self.call("open", false)?;
        let bytes = &state.image.contents[state.file(path)?].visible;
        let mut map = MmapOptions::new().len(bytes.len()).populate().map_anon()?;
        map.copy_from_slice(bytes);
        map.make_read_only()
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.call("rename", true)?;
        let node = Node::File(state.file(from)?);
        state.take(Step::Relink(Relink { from: Some(plain(from)), to: Some((plain(to), node)) }));
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut state = self.call("remove", false)?;
        state.file(path).map(|_| state.unlink(path))
    }

    fn lock(&self, path: &Path) -> io::Result<Option<Lock>> {
        let mut state = self.call("lock", false)?;
        let file = state.file(path).or_else(|_| state.add_file(path))?;
        Ok(state.locked.insert(file).then(|| Box::new(Locked(Handle(self.clone(), file))) as Lock))
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<OsString>> {
        let state = self.call("list", false)?;
        Ok(state.children(&state.directory(directory)?))
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        self.call("create", true)?.add(path, Node::Directory)
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        let mut state = self.call("remove", false)?;
        if !state.children(&state.directory(path)?).is_empty() {
            return Err(ErrorKind::DirectoryNotEmpty.into());
        }
        state.unlink(path);
        Ok(())
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        let mut state = self.call("sync", true)?;
        state.directory(path).map(|path| state.take(Step::SyncDirectory(path)))
    }

    fn free_bytes(&self, _directory: &Path) -> io::Result<u64> {
        let mut state = self.call("measure", false)?;
        if state.fault() != Some(Fault::NoSpace) {
            return Ok(u64::MAX);
        }
        state.failures.push("measure");
        Ok(0)
    }
}

impl File for Handle {
    fn len(&self) -> io::Result<u64> {
        Ok(self.0.call("read", false)?.image.contents[self.1].visible.len() as u64)
    }

    fn read_at(&self, offset_bytes: u64, bytes: &mut [u8]) -> io::Result<()> {
        let state = self.0.call("read", false)?;
        let rest = state.image.contents[self.1].visible.get(offset_bytes as usize..);
        io::Read::read_exact(&mut rest.unwrap_or_default(), bytes)
    }

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.0.call("write", true)?;
        let is_short = state.fault() == Some(Fault::ShortWrite);
        let (start, end) = (offset_bytes as usize, offset_bytes as usize + bytes.len());
        let is_in_place = end <= state.image.contents[self.1].visible.len()
            && end <= (start + 1).next_multiple_of(SECTOR_BYTES);
        let stored = if is_in_place { 0 } else { bytes.len() / 2 };
        let written = if is_short { &bytes[..stored] } else { bytes };
        state.take(Step::Edit(self.1, Edit::Write(start, written.into())));
        if is_short { Err(state.failure("write", ErrorKind::WriteZero)) } else { Ok(()) }
    }

    fn truncate(&self, size_bytes: u64) -> io::Result<()> {
        self.0
            .call("truncate", false)?
            .take(Step::Edit(self.1, Edit::Truncate(size_bytes as usize)));
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let mut state = self.0.call("sync", true)?;
        if state.fault() == Some(Fault::LostSync) {
            state.take(Step::Forget(self.1));
            return Err(state.failure("sync", ErrorKind::Other));
        }
        state.take(Step::Sync(self.1));
        Ok(())
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        self.0.0.state().locked.remove(&self.0.1);
    }
}
