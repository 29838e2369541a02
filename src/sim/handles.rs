//! The files that are open, and what the [rules of Windows](Rules::Windows) forbid while they are.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};

use super::device::{Device, State};
use super::image::{Entry, Node, Relink, Step};
use crate::disk::Rules;

/// What a handle lets others do to its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharing {
    All,
    /// All but rename or remove it.
    NoRemoval,
}

/// An open file. It must not be dropped while the device's state is locked.
#[derive(Debug)]
pub(super) struct Handle {
    pub(super) device: Device,
    pub(super) file: usize,
    sharing: Sharing,
}

#[derive(Debug, Default)]
pub(super) struct Handles {
    /// The file of each handle.
    open: Vec<(usize, Sharing)>,
    /// The files that go when their last handle closes.
    delete_pending: BTreeSet<usize>,
}

impl Handle {
    pub(super) fn open(
        device: &Device,
        state: &mut State,
        file: usize,
        sharing: Sharing,
    ) -> io::Result<Handle> {
        if state.handles.delete_pending.contains(&file) {
            return Err(ErrorKind::PermissionDenied.into());
        }
        state.handles.open.push((file, sharing));
        Ok(Handle { device: device.clone(), file, sharing })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let (mut state, node) = (self.device.state(), Node::File(self.file));
        let handles = &mut state.handles;
        if let Some(place) = handles.open.iter().position(|&open| open == (self.file, self.sharing))
        {
            handles.open.swap_remove(place);
        }
        if !handles.is_open(node) && handles.delete_pending.remove(&self.file) {
            let from = state
                .image
                .names
                .iter()
                .find(|named| *named.1 == node)
                .map(|named| named.0.clone());
            state.take(Step::Relink(Relink { from, to: None }));
        }
    }
}

impl Handles {
    fn is_open(&self, node: Node) -> bool {
        self.open.iter().any(|&(file, _)| Node::File(file) == node)
    }
}

impl State {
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

    pub(super) fn check_rename(&self, node: Node, to: &Entry) -> io::Result<()> {
        if self.image.rules == Rules::Unix {
            return Ok(());
        }
        if self.node(to).is_ok_and(|replaced| self.handles.is_open(replaced)) {
            return Err(ErrorKind::PermissionDenied.into());
        }
        self.check_may_move(node)
    }

    /// Marks an open file to go when it is closed. False if `node` can go at once.
    pub(super) fn put_off_removal(&mut self, node: Node) -> io::Result<bool> {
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
