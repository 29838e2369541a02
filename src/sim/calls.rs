//! Implements the [disk traits](crate::disk) on the simulated device. Every call first passes
//! through [`Device::call`], which may fail it.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::Fault;
use super::device::{Device, State};
use super::file::Handle;
use super::handles::Sharing;
use super::image::{Edit, Entry, Node, SECTOR_BYTES, Step};
use crate::disk::{Capacity, Disk, File, FileId, Folder, Lock, Map, Permissions, Rules};

#[derive(Debug)]
struct OpenFolder {
    device: Device,
    directory: usize,
}

#[derive(Debug)]
struct Locked {
    device: Device,
    node: Node,
    _handle: Option<Handle>,
}

impl From<Node> for FileId {
    fn from(node: Node) -> FileId {
        match node {
            Node::Directory(directory) => FileId { device: 0, inode: directory as u64 },
            Node::File(file) => FileId { device: 1, inode: file as u64 },
        }
    }
}

impl Disk for Device {
    fn rules(&self) -> Rules {
        self.state().image.rules
    }

    fn open_directory(&self, path: &Path) -> io::Result<Box<dyn Folder>> {
        let directory = self.call("open", false)?.directory(path)?;
        Ok(Box::new(OpenFolder { device: self.clone(), directory }))
    }

    fn create_directory(&self, path: &Path, _like: Option<&Permissions>) -> io::Result<()> {
        let mut state = self.call("create", true)?;
        let (entry, node) = (state.entry(path)?, Node::Directory(state.image.directories + 1));
        state.add(entry, node)
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        let mut state = self.call("remove", false)?;
        if state.image.children(state.directory(path)?).next().is_some() {
            return Err(ErrorKind::DirectoryNotEmpty.into());
        }
        state.entry(path).and_then(|entry| state.remove(entry))
    }

    fn identify(&self, path: &Path) -> io::Result<FileId> {
        Ok(self.call("examine", false)?.image.find(path).ok_or(ErrorKind::NotFound)?.into())
    }
}

impl OpenFolder {
    fn entry(&self, name: &str) -> Entry {
        Entry { directory: self.directory, name: name.into() }
    }

    fn open_file(&self, state: &mut State, name: &str, sharing: Sharing) -> io::Result<Handle> {
        let file = state.file(&self.entry(name))?;
        Handle::open(&self.device, state, file, sharing)
    }

    fn locked(&self, node: Node, handle: Option<Handle>) -> Box<dyn Lock> {
        Box::new(Locked { device: self.device.clone(), node, _handle: handle })
    }

    fn sync_directory(&self, which: impl FnOnce(&State) -> Option<usize>) -> io::Result<()> {
        let mut state = self.device.call("sync", true)?;
        if state.fault() == Some(Fault::Limited) {
            return Err(state.failure("sync", ErrorKind::Unsupported));
        }
        if state.image.rules == Rules::Windows {
            return Err(ErrorKind::Unsupported.into());
        }
        let directory = which(&state).ok_or(ErrorKind::NotFound)?;
        state.take(Step::SyncDirectory(directory));
        Ok(())
    }
}

impl Folder for OpenFolder {
    fn id(&self) -> io::Result<FileId> {
        Ok(Node::Directory(self.directory).into())
    }

    fn identify(&self, name: &str) -> io::Result<FileId> {
        Ok(self.device.call("examine", false)?.node(&self.entry(name))?.into())
    }

    /// The simulated disk has one user.
    fn permissions(&self, _name: &str) -> io::Result<Permissions> {
        Ok(Permissions::private())
    }

    fn create(&self, name: &str, _like: Option<&Permissions>) -> io::Result<Box<dyn File>> {
        let mut state = self.device.call("create", true)?;
        state.add_file(self.entry(name))?;
        Ok(Box::new(self.open_file(&mut state, name, Sharing::All)?))
    }

    fn open(&self, name: &str, _writable: bool) -> io::Result<Box<dyn File>> {
        Ok(Box::new(self.open_file(&mut *self.device.call("open", false)?, name, Sharing::All)?))
    }

    fn map(&self, name: &str) -> io::Result<Map> {
        let mut state = self.device.call("open", false)?;
        let handle = self.open_file(&mut state, name, Sharing::All)?;
        Ok(Map::copy_of(&state.image.contents[handle.file].visible, Some(Box::new(handle))))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.device.call("rename", true)?.rename(self.entry(from), self.entry(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut state = self.device.call("remove", false)?;
        state.file(&self.entry(name)).and_then(|_| state.remove(self.entry(name)))
    }

    fn lock(&self) -> io::Result<Option<Box<dyn Lock>>> {
        let (mut state, node) = (self.device.call("lock", false)?, Node::Directory(self.directory));
        let is_free = state.image.rules == Rules::Windows || state.locked.insert(node);
        Ok(is_free.then(|| self.locked(node, None)))
    }

    fn lock_file(&self, name: &str) -> io::Result<Option<Box<dyn Lock>>> {
        let mut state = self.device.call("lock", false)?;
        let file = state.file(&self.entry(name)).or_else(|_| state.add_file(self.entry(name)))?;
        if !state.locked.insert(Node::File(file)) {
            return Ok(None);
        }
        let handle = self.open_file(&mut state, name, Sharing::NoRemoval)?;
        Ok(Some(self.locked(Node::File(file), Some(handle))))
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        let state = self.device.call("list", false)?;
        Ok(state.image.children(self.directory).map(|(entry, _)| entry.name.clone()).collect())
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_directory(|_| Some(self.directory))
    }

    fn sync_parent(&self) -> io::Result<()> {
        self.sync_directory(|state| state.image.parent(self.directory))
    }

    fn capacity(&self) -> io::Result<Capacity> {
        let mut state = self.device.call("measure", false)?;
        let total_bytes = match state.fault() {
            Some(Fault::NoSpace) => u64::MAX,
            Some(Fault::Limited) => 0,
            _ => return Ok(Capacity { total_bytes: u64::MAX, free_bytes: u64::MAX }),
        };
        state.failures.push("measure");
        Ok(Capacity { total_bytes, free_bytes: 0 })
    }
}

impl File for Handle {
    fn id(&self) -> io::Result<FileId> {
        Ok(Node::File(self.file).into())
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.device.call("read", false)?.image.contents[self.file].visible.len() as u64)
    }

    fn read_at(&self, offset_bytes: u64, bytes: &mut [u8]) -> io::Result<()> {
        let state = self.device.call("read", false)?;
        let rest = state.image.contents[self.file].visible.get(offset_bytes as usize..);
        io::Read::read_exact(&mut rest.unwrap_or_default(), bytes)
    }

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.device.call("write", true)?;
        let is_short = state.fault() == Some(Fault::ShortWrite);
        let (start, end) = (offset_bytes as usize, offset_bytes as usize + bytes.len());
        let is_in_place = end <= state.image.contents[self.file].visible.len()
            && end <= (start + 1).next_multiple_of(SECTOR_BYTES);
        let stored = if is_in_place { 0 } else { bytes.len() / 2 };
        let written = if is_short { &bytes[..stored] } else { bytes };
        state.take(Step::Edit(self.file, Edit::Write(start, written.into())));
        if is_short { Err(state.failure("write", ErrorKind::WriteZero)) } else { Ok(()) }
    }

    fn truncate(&self, size_bytes: u64) -> io::Result<()> {
        let edit = Edit::Truncate(size_bytes as usize);
        self.device.call("truncate", false)?.take(Step::Edit(self.file, edit));
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let mut state = self.device.call("sync", true)?;
        if state.fault() == Some(Fault::LostSync) {
            state.take(Step::Forget(self.file));
            return Err(state.failure("sync", ErrorKind::Other));
        }
        state.take(Step::Sync(self.file));
        Ok(())
    }
}

impl Lock for Locked {
    fn id(&self) -> io::Result<FileId> {
        Ok(self.node.into())
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        self.device.state().locked.remove(&self.node);
    }
}
