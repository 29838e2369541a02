//! Reserves a path for a new store, and leaves it as it was if the store is never finished.
//!
//! A claim holds the write lock. It never touches a directory that has other people's files, and an
//! old store at the path stays whole until the new one is published.

use std::io::ErrorKind;

use super::{Directory, Draft, Location, Role, StorePermissions, WriteLock};
use crate::error::{Error, Result};

pub(crate) struct Claim {
    pub(crate) directory: Directory,
    lock: Option<WriteLock>,
    /// The generation that the new store starts at.
    pub(crate) generation: u64,
    made_directory: bool,
    replaces: bool,
}

impl Claim {
    /// Accepts a free path or an empty directory, and with `force` a store, even a damaged one.
    /// If the new store is made from another, it gets the permissions of that `source`.
    pub(crate) fn take(
        location: &Location,
        force: bool,
        source: Option<StorePermissions>,
    ) -> Result<Claim> {
        let like = source.as_ref().and_then(|source| source.directory.as_ref());
        let made_directory = match location.disk.create_directory(&location.path, like) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => false,
            made => made.map(|()| true).map_err(Error::io("create", &location.path))?,
        };
        let directory = Directory::at(location).inspect_err(|_| {
            let _ = made_directory.then(|| location.disk.remove_directory(&location.path));
        })?;
        let directory = Directory { source, ..directory };
        let mut claim =
            Claim { directory, lock: None, generation: 1, made_directory, replaces: true };
        let directory = &claim.directory;
        // Once before the lock, whose file must not be left in somebody's folder, and once under
        // it.
        holds_store(directory, force)?;
        claim.lock = Some(WriteLock::take(directory)?);
        claim.replaces = holds_store(directory, force)?;
        directory.sync_parent()?;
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

    /// Makes `draft` the store, unless the path has come to lead elsewhere.
    pub(crate) fn publish(&self, mut draft: Draft<'_>) -> Result<()> {
        self.directory.check_in_place()?;
        draft.prepare()?;
        draft.commit()?;
        self.directory.sync()?;
        // What cannot be removed now is removed by the next writer.
        let _ = self.directory.sweep(Some(self.generation));
        Ok(())
    }

    /// Runs `work`, which ends by publishing. The path is given back if that fails.
    pub(crate) fn fill(mut self, work: impl FnOnce(&Claim) -> Result<()>) -> Result<()> {
        work(&self).map_err(|error| match self.directory.check_in_place() {
            Err(gone @ Error::StoreGone { .. }) => gone,
            _ => error,
        })?;
        (self.made_directory, self.replaces) = (false, true);
        Ok(())
    }
}

fn holds_store(directory: &Directory, force: bool) -> Result<bool> {
    let listing = directory.list()?;
    let has_manifest = listing.has(Role::Manifest.published());
    if listing.holds_data() || (has_manifest && directory.manifest().is_ok()) {
        return if force {
            Ok(true)
        } else {
            Err(Error::AlreadyExists { path: directory.path().to_owned() })
        };
    }
    if listing.has_other_files || has_manifest {
        let cause = "it holds other files, so choose a new or an empty directory";
        return Err(directory.location.not_a_store(cause));
    }
    Ok(false)
}

impl Drop for Claim {
    fn drop(&mut self) {
        let directory = &self.directory;
        // If the disk fails here too, the next claim clears up.
        if !self.replaces && directory.manifest().is_err() && directory.sweep(None).is_ok() {
            // Windows removes no locked file, which also keeps the next writer's lock safe.
            self.lock.take_if(|_| directory.is_on_windows());
            let _ = directory.remove(Role::Lock.published());
        }
        if self.made_directory && directory.check_in_place().is_ok() {
            let _ = directory.location.disk.remove_directory(directory.path());
        }
    }
}
