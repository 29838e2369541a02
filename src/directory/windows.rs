//! What a directory does differently under the [rules of Windows](Rules::Windows).
//!
//! It is here and not in the disk's own code, so that the crash tests run it on the simulated disk.

use std::io;
use std::time::Duration;

use super::name::Name;
use super::{Directory, Role};
use crate::disk::{File, Folder, Rules};
use crate::error::{Error, Result};

/// How often a refused call is made. The n-th pause lasts n milliseconds, so all take 2 seconds.
const ATTEMPTS: u64 = 64;

/// The same for a manifest that is missing, as it can be for a moment while it is replaced.
const MISSING_ATTEMPTS: u64 = 12;

fn repeat<T>(
    attempts: u64,
    may_pass: impl Fn(&Error) -> bool,
    call: impl Fn() -> Result<T>,
) -> Result<T> {
    for attempt in 1..attempts {
        match call() {
            Err(error) if may_pass(&error) => std::thread::sleep(Duration::from_millis(attempt)),
            result => return result,
        }
    }
    call()
}

impl Directory {
    pub(super) fn is_on_windows(&self) -> bool {
        self.location.disk.rules() == Rules::Windows
    }

    /// Makes a call that names a file. On Windows it waits a while for a file that is in use, since
    /// a reader or a virus scanner soon closes it again.
    pub(super) fn on_shared_file<T>(
        &self,
        action: &'static str,
        name: Name,
        call: impl Fn(&dyn Folder, &str) -> io::Result<T>,
    ) -> Result<T> {
        let attempts = if self.is_on_windows() { ATTEMPTS } else { 1 };
        repeat(attempts, Error::is_refusal, || self.on_file(action, name, &call))
    }

    /// Opens the manifest for reading. On Windows it waits a moment for one that may be being
    /// replaced.
    pub(super) fn open_manifest_file(&self) -> Result<Box<dyn File>> {
        let attempts = if self.is_on_windows() { MISSING_ATTEMPTS } else { 1 };
        let is_lost = |error: &Error| {
            error.is_not_found() && self.list().is_ok_and(|listing| listing.holds_data())
        };
        repeat(attempts, is_lost, || self.open(Role::Manifest.published(), false))
    }

    /// Frees a name at once, though its file may be open. The file stays under a name that means
    /// nothing until its last user closes it, and Windows then removes it.
    pub(super) fn remove_in_use(&self, name: Name) -> Result<()> {
        let mut removed = name;
        if !matches!(name.role, Role::Removed(_)) {
            removed = Role::Removed(crate::file_header::new_salt()).temporary();
            let to = removed.to_string();
            self.on_shared_file("remove", name, |folder, from| folder.rename(from, &to))?;
        }
        match self.on_file("remove", removed, |folder, name| folder.remove(name)) {
            // It is marked for removal already, or has gone since it was listed.
            Err(error) if error.is_refusal() || error.is_not_found() => Ok(()),
            result => result,
        }
    }

    /// Stands in for a sync of the directory. That makes the last commit durable, and every change
    /// of a name before it. Other syncs of a directory only keep changes in order, as the journal
    /// does anyway.
    pub(super) fn sync_manifest(&self) -> Result<()> {
        let name = Role::Manifest.published();
        match self.open(name, true) {
            Err(error) if error.is_not_found() => Ok(()),
            file => file?.sync().map_err(Error::io("sync", &self.file(name))),
        }
    }
}
