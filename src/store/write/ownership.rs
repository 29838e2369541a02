//! A writer's proof that the store at its path is still the one that it opened.
//!
//! It is checked before each batch is logged or synced. So a writer whose store was moved, removed
//! or restored stops, and changes no other.

use crate::directory::{Directory, ManifestFile, WriteLock};
use crate::error::Result;
use crate::store::state::State;

pub(super) struct Ownership {
    pub(super) lock: WriteLock,
    pub(super) manifest: ManifestFile,
}

impl Ownership {
    /// Fails with [`Error::StoreGone`](crate::Error::StoreGone) unless a reader who opens the path
    /// would find `state`. It takes a dozen system calls that touch no disk.
    pub(super) fn check(&mut self, directory: &Directory, state: &State) -> Result<()> {
        directory.check_in_place()?;
        if !(directory.has_manifest(&self.manifest)? && state.is_in(directory)?) {
            return Err(directory.location.gone("its files were removed or replaced"));
        }
        self.lock.renew(directory)
    }
}
