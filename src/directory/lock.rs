//! The right to change a store, which one handle has at a time.
//!
//! It is two locks. The directory's own cannot be removed, as people remove a lock file that looks
//! stale. The lock file's is the one that network file systems respect.
//! On Windows the lock file is the only one, since it cannot be removed while it is held.

use std::io::ErrorKind;

use super::{Directory, Role};
use crate::disk::Lock;
use crate::error::{Error, Result};

#[derive(Debug)]
pub(crate) struct WriteLock {
    file: Box<dyn Lock>,
    _directory: Box<dyn Lock>,
}

impl WriteLock {
    /// Fails at once if another handle has it.
    pub(crate) fn take(directory: &Directory) -> Result<WriteLock> {
        let locked = || Error::Locked { path: directory.path().to_owned() };
        let folder_lock = directory.folder.lock().map_err(Error::io("lock", directory.path()))?;
        let folder_lock = folder_lock.ok_or_else(locked)?;
        Ok(WriteLock { file: lock_file(directory)?.ok_or_else(locked)?, _directory: folder_lock })
    }

    /// Makes and locks the lock file again if it was removed. Fails if another writer has done so.
    pub(crate) fn renew(&mut self, directory: &Directory) -> Result<()> {
        let name = Role::Lock.published();
        if directory.names(name, self.file.id())? {
            return Ok(());
        }
        let taken =
            || directory.location.gone("its lock file was removed, and another writer came");
        self.file = lock_file(directory)?.ok_or_else(taken)?;
        tracing::warn!(path = ?directory.file(name), "the lock file was removed, and is made again");
        Ok(())
    }
}

fn lock_file(directory: &Directory) -> Result<Option<Box<dyn Lock>>> {
    let name = Role::Lock.published();
    // Made like the store's other files, it stays open to all who write the store. Another writer
    // may be making it too.
    if directory.identify(name)?.is_none() {
        match directory.create(name) {
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::AlreadyExists => {}
            made => drop(made?),
        }
    }
    directory.on_file("lock", name, |folder, name| folder.lock_file(name))
}
