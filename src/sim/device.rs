//! The state that all handles of one simulated disk share.
//!
//! It counts calls, fails the chosen ones, and records every [`Step`] that changes the [`Image`].
//! Replaying a prefix of those steps gives the disk as it was at any earlier moment, at the cost of
//! applying them again.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use super::Fault;
use super::handles::{Handles, Sharing};
use super::image::{Entry, Image, NameChange, Node, Step};
use crate::disk::Rules;
use crate::mutex::locked;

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
    pub(super) locked: BTreeSet<Node>,
    pub(super) handles: Handles,
}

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
            handles: Handles::default(),
        })))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        locked(&self.0)
    }

    pub(super) fn image_after(&self, steps: usize) -> Image {
        let state = self.state();
        let mut image = state.first_image.clone();
        state.history.iter().take(steps).for_each(|step| image.apply(step));
        image
    }

    /// Counts a call, and locks the state for it. It fails if an I/O fault is set for this call, or
    /// a lack of space and the call `needs_room`.
    pub(super) fn call(
        &self,
        kind: &'static str,
        needs_room: bool,
    ) -> io::Result<MutexGuard<'_, State>> {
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
    pub(super) fn fault(&self) -> Option<Fault> {
        self.fault.0.contains(&(self.calls - 1)).then_some(self.fault.1)
    }

    pub(super) fn failure(&mut self, kind: &'static str, error: ErrorKind) -> io::Error {
        self.failures.push(kind);
        io::Error::new(error, format!("simulated {:?}", self.fault.1))
    }

    /// Applies a step to the image, and records it.
    pub(super) fn take(&mut self, step: Step) {
        let is_limited = self.fault.1 == Fault::Limited && self.calls > 0 && self.fault().is_some();
        let step = match step {
            Step::NameChange(change) if is_limited => Step::DurableNameChange(change),
            step => step,
        };
        self.image.apply(&step);
        self.history.push(step);
    }

    pub(super) fn node(&self, entry: &Entry) -> io::Result<Node> {
        self.image.names.get(entry).copied().ok_or(ErrorKind::NotFound.into())
    }

    pub(super) fn file(&self, entry: &Entry) -> io::Result<usize> {
        match self.node(entry)? {
            Node::File(file) => Ok(file),
            Node::Directory(_) => Err(ErrorKind::IsADirectory.into()),
        }
    }

    pub(super) fn directory(&self, path: &Path) -> io::Result<usize> {
        match self.image.find(path).ok_or(ErrorKind::NotFound)? {
            Node::Directory(directory) => Ok(directory),
            Node::File(_) => Err(ErrorKind::NotADirectory.into()),
        }
    }

    /// The last name of `path`, in a directory that must exist.
    pub(super) fn entry(&self, path: &Path) -> io::Result<Entry> {
        let (parent, name) = path.parent().zip(path.file_name()).ok_or(ErrorKind::AlreadyExists)?;
        Ok(Entry { directory: self.directory(parent)?, name: name.to_owned() })
    }

    pub(super) fn add(&mut self, entry: Entry, node: Node) -> io::Result<()> {
        self.image.parent(entry.directory).ok_or(ErrorKind::NotFound)?;
        if self.node(&entry).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.take(Step::NameChange(NameChange { from: None, to: Some((entry, node)) }));
        Ok(())
    }

    pub(super) fn add_file(&mut self, entry: Entry) -> io::Result<usize> {
        let file = self.image.contents.len();
        self.add(entry, Node::File(file)).map(|()| file)
    }

    pub(super) fn rename(&mut self, from: Entry, to: Entry) -> io::Result<()> {
        let node = self.node(&from)?;
        self.check_rename(node, &to)?;
        self.take(Step::NameChange(NameChange { from: Some(from), to: Some((to, node)) }));
        Ok(())
    }

    /// Removes a file, or a directory with all that it holds.
    pub(super) fn remove(&mut self, entry: Entry) -> io::Result<()> {
        let node = self.node(&entry)?;
        if let Node::Directory(directory) = node {
            let inside: Vec<Entry> = self.image.children(directory).map(|x| x.0.clone()).collect();
            inside.into_iter().try_for_each(|entry| self.remove(entry))?;
        }
        if !self.put_off_removal(node)? {
            self.take(Step::NameChange(NameChange { from: Some(entry), to: None }));
        }
        Ok(())
    }

    /// Fails if `node` is in use in a way that lets nobody take its name from it.
    fn check_may_move(&self, node: Node) -> io::Result<()> {
        let handles = &self.handles;
        match node {
            Node::File(file) if handles.open.contains(&(file, Sharing::NoRemoval)) => {
                Err(ErrorKind::ResourceBusy.into())
            }
            Node::File(file) if handles.delete_pending.contains(&file) => {
                Err(ErrorKind::PermissionDenied.into())
            }
            Node::Directory(inner)
                if self.image.children(inner).any(|child| handles.is_open(*child.1)) =>
            {
                Err(ErrorKind::PermissionDenied.into())
            }
            _ => Ok(()),
        }
    }

    fn check_rename(&self, node: Node, to: &Entry) -> io::Result<()> {
        if self.image.rules == Rules::Unix {
            return Ok(());
        }
        if self.node(to).is_ok_and(|replaced| self.handles.is_open(replaced)) {
            return Err(ErrorKind::PermissionDenied.into());
        }
        self.check_may_move(node)
    }

    /// Marks an open file to go when it is closed. False if `node` can go at once.
    fn put_off_removal(&mut self, node: Node) -> io::Result<bool> {
        if self.image.rules == Rules::Unix {
            return Ok(false);
        }
        self.check_may_move(node)?;
        Ok(match node {
            Node::File(file) => {
                self.handles.is_open(node) && self.handles.delete_pending.insert(file)
            }
            Node::Directory(_) => false,
        })
    }
}
