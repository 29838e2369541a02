//! The files of a generation that is being written, and the steps that make it the store.

use std::path::PathBuf;

use super::{Directory, Manifest, Role};
use crate::disk::File;
use crate::error::{Error, Result};
use crate::log::Log;
use crate::segment::{Segment, Target};

/// Its files are removed if it is dropped unpublished.
pub(crate) struct Draft<'a> {
    directory: &'a Directory,
    pub(crate) manifest: Manifest,
    files: Vec<Role>,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(directory: &'a Directory, manifest: Manifest) -> Draft<'a> {
        Draft { directory, manifest, files: Vec::new() }
    }

    /// Creates the segment, which `write` fills and syncs, and opens it.
    pub(crate) fn create_segment(
        &mut self,
        write: impl FnOnce(&Target<'_>) -> Result<()>,
    ) -> Result<Segment> {
        let role = Role::Segment(self.manifest.generation);
        let (file, path) = self.create_as(role)?;
        let map = || self.directory.disk.map(&path).map_err(Error::io("open", &path));
        write(&Target { file: &*file, path: &path, map: &map })?;
        Segment::open(map()?, &self.directory.file(role.published()))
    }

    /// Creates an empty log. The caller seals it before publishing.
    pub(crate) fn create_log(&mut self) -> Result<Log> {
        let role = Role::Log(self.manifest.generation);
        let (file, _) = self.create_as(role)?;
        Ok(Log::new(file, self.directory.file(role.published()), self.manifest.salt))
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
        self.directory.sync()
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
