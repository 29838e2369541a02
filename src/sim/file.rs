//! An open file of the simulated disk. Closing the last handle completes a removal that Windows put
//! off.

use super::device::{Device, State};
use super::handles::Sharing;
use super::image::{NameChange, Node, Step};
use std::io::{self, ErrorKind};

/// An open file. It must not be dropped while the device's state is locked.
#[derive(Debug)]
pub(super) struct Handle {
    pub(super) device: Device,
    pub(super) file: usize,
    sharing: Sharing,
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
            state.take(Step::NameChange(NameChange { from, to: None }));
        }
    }
}
