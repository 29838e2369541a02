//! The files of a generation that is being written, and the steps that make it the store.

use std::path::PathBuf;

use super::{Directory, Manifest, Role};
use crate::disk::File;
use crate::error::{Error, Result};
use crate::seal::new_salt;

/// Its files are removed if it is dropped unpublished.
pub(crate) struct Draft<'a> {
    directory: &'a Directory,
    pub(crate) manifest: Manifest,
    files: Vec<Role>,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(directory: &'a Directory, generation: u64) -> Draft<'a> {
        Draft { directory, manifest: Manifest { generation, salt: new_salt() }, files: Vec::new() }
    }

    /// Creates a file under its temporary name. The caller syncs it before publishing.
    pub(crate) fn create(&mut self, role: fn(u64) -> Role) -> Result<(Box<dyn File>, PathBuf)> {
        self.create_as(role(self.manifest.generation))
    }

    fn create_as(&mut self, role: Role) -> Result<(Box<dyn File>, PathBuf)> {
        let path = self.directory.file(role.temporary());
        self.files.push(role);
        let file = self.directory.disk.create(&path).map_err(Error::io("create", &path))?;
        Ok((file, path))
    }

    /// Gives the files their real names, durably. The old generation is still the store.
    pub(crate) fn prepare(&mut self) -> Result<()> {
        let data = self.files.clone();
        let (file, path) = self.create_as(Role::Manifest)?;
        file.write_at(0, &self.manifest.encode()).map_err(Error::io("write", &path))?;
        file.sync().map_err(Error::io("sync", &path))?;
        self.directory.sync()?;
        data.into_iter().try_for_each(|role| self.rename(role))?;
        self.directory.sync()
    }

    /// Replaces the manifest. After an error either generation may be the store, so both are kept.
    pub(crate) fn publish(mut self) -> Result<()> {
        self.files.clear();
        self.rename(Role::Manifest)?;
        self.directory.sync()?;
        // What cannot be removed now is removed by the next writer.
        let _ = self.directory.sweep(Some(self.manifest.generation));
        Ok(())
    }

    fn rename(&self, role: Role) -> Result<()> {
        let (from, to) =
            (self.directory.file(role.temporary()), self.directory.file(role.published()));
        self.directory.disk.rename(&from, &to).map_err(Error::io("rename", &from))
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if self.files.is_empty() {
            return;
        }
        let is_gone = |removed: Result<()>| match removed {
            Err(Error::Io { cause, .. }) => cause.kind() == std::io::ErrorKind::NotFound,
            _ => true,
        };
        let mut all_gone = true;
        for role in self.files.iter().filter(|&&role| role != Role::Manifest) {
            all_gone &= is_gone(self.directory.remove(role.temporary()));
            all_gone &= is_gone(self.directory.remove(role.published()));
        }
        // The temporary manifest marks the other files as unfinished, so it goes last.
        if all_gone && self.directory.sync().is_ok() {
            let _ = self.directory.remove(Role::Manifest.temporary());
        }
    }
}
