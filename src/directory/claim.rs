//! Takes a path for a new store, and gives it back as it was if the store is never finished.

use std::io::ErrorKind;

use super::{Directory, Draft, Role};
use crate::disk::Lock;
use crate::error::{Error, Result};

pub(crate) struct Claim<'a> {
    directory: &'a Directory,
    lock: Option<Lock>,
    /// The generation that the new store starts at.
    pub(crate) generation: u64,
    made_directory: bool,
    replaces: bool,
}

impl<'a> Claim<'a> {
    /// Accepts a free path or an empty directory, and with `force` a store, even a damaged one.
    pub(crate) fn take(directory: &'a Directory, force: bool) -> Result<Claim<'a>> {
        let made_directory = match directory.disk.create_directory(&directory.path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => false,
            made => made.map(|()| true).map_err(Error::io("create", &directory.path))?,
        };
        let mut claim =
            Claim { directory, lock: None, generation: 1, made_directory, replaces: true };
        // Once before the lock, whose file must not be left in somebody's folder, and once under it.
        holds_store(directory, force)?;
        claim.lock = Some(directory.lock()?);
        claim.replaces = holds_store(directory, force)?;
        let parent = directory.path.join("..");
        directory.disk.sync_directory(&parent).map_err(Error::io("sync", &parent))?;
        if claim.replaces {
            let names = directory.list()?.ours;
            let highest = names.iter().filter_map(|name| name.role.generation()).max();
            claim.generation = highest.unwrap_or(0) + 1;
            names
                .into_iter()
                .filter(|name| name.is_temporary)
                .try_for_each(|name| directory.remove(name))?;
        } else {
            directory.sweep(None)?;
        }
        Ok(claim)
    }

    /// Makes `draft` the store.
    pub(crate) fn publish(mut self, mut draft: Draft<'_>) -> Result<()> {
        draft.prepare()?;
        draft.publish()?;
        (self.made_directory, self.replaces) = (false, true);
        // What cannot be removed now is removed by the next writer.
        let _ = self.directory.sweep(Some(self.generation));
        Ok(())
    }
}

fn holds_store(directory: &Directory, force: bool) -> Result<bool> {
    let listing = directory.list()?;
    let has_manifest = listing.ours.contains(&Role::Manifest.published());
    if listing.holds_data() || (has_manifest && directory.manifest().is_ok()) {
        return if force {
            Ok(true)
        } else {
            Err(Error::AlreadyExists { path: directory.path.clone() })
        };
    }
    if listing.has_other_files || has_manifest {
        return Err(
            directory.not_a_store("it holds other files, so choose a new or an empty directory")
        );
    }
    Ok(false)
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        let directory = self.directory;
        // If the disk fails here too, the next claim clears up.
        if !self.replaces && directory.manifest().is_err() && directory.sweep(None).is_ok() {
            let _ = directory.remove(Role::Lock.published());
        }
        if self.made_directory {
            let _ = directory.disk.remove_directory(&directory.path);
        }
    }
}
