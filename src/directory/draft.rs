//! The files of a generation that is being written, and the steps that make it the store.
//!
//! The files are written under temporary names, [prepared](Draft::prepare) and then
//! [committed](Draft::commit). A crash before the commit leaves the old generation as the store,
//! and one after it the new.

use super::{Directory, Manifest, ManifestFile, Role};
use crate::disk::File;
use crate::error::{Error, Result};
use crate::log::Log;
use crate::migrate::segment_format;
use crate::segment::{Segment, Target};

/// Its files are removed if it is dropped unpublished.
pub(crate) struct Draft<'a> {
    directory: &'a Directory,
    pub(crate) manifest: Manifest,
    files: Vec<Role>,
    /// Whether any of them may have been given its real name.
    is_renamed: bool,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(directory: &'a Directory, manifest: Manifest) -> Draft<'a> {
        Draft { directory, manifest, files: Vec::new(), is_renamed: false }
    }

    /// Creates the segment, which `write` fills and syncs, and opens it.
    pub(crate) fn create_segment(
        &mut self,
        write: impl FnOnce(&Target<'_>) -> Result<()>,
    ) -> Result<Segment> {
        let role = Role::Segment(self.manifest.generation);
        let (file, path) = (self.create_as(role)?, self.directory.file(role.temporary()));
        let map = || self.directory.map(role.temporary());
        write(&Target { file: &*file, path: &path, map: &map })?;
        Segment::open(map()?, &self.directory.file(role.published()), segment_format)
    }

    /// Creates an empty log. The caller marks and syncs it before publishing.
    pub(crate) fn create_log(&mut self) -> Result<Log> {
        let role = Role::Log(self.manifest.generation);
        let file = self.create_as(role)?;
        Ok(self.manifest.log(file, self.directory.file(role.published())))
    }

    fn create_as(&mut self, role: Role) -> Result<Box<dyn File>> {
        self.files.push(role);
        self.directory.create(role.temporary())
    }

    /// Gives the files their real names, durably, and returns the manifest that will name them. The
    /// old generation is still the store.
    pub(crate) fn prepare(&mut self) -> Result<ManifestFile> {
        let data = self.files.clone();
        let (file, path) =
            (self.create_as(Role::Manifest)?, self.directory.file(Role::Manifest.temporary()));
        file.write_at(0, &self.manifest.encode()).map_err(Error::io("write", &path))?;
        file.sync().map_err(Error::io("sync", &path))?;
        self.directory.sync()?;
        self.is_renamed = true;
        data.into_iter().try_for_each(|role| self.rename(role))?;
        self.directory.sync().map(|()| ManifestFile { manifest: self.manifest, file })
    }

    /// Replaces the manifest, which the caller must not have open.
    ///
    /// After a [refusal](Error::is_refusal) the old generation is still the store. After any other error
    /// either may be, so both are kept. The caller then syncs the directory: that is a separate
    /// step so that its failure is never taken for a refusal.
    pub(crate) fn commit(mut self) -> Result<()> {
        let renamed = self.rename(Role::Manifest);
        if !renamed.as_ref().is_err_and(Error::is_refusal) {
            self.files.clear();
        }
        renamed
    }

    fn rename(&self, role: Role) -> Result<()> {
        let to = role.published().to_string();
        self.directory
            .on_shared_file("rename", role.temporary(), |folder, from| folder.rename(from, &to))
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if self.files.is_empty() {
            return;
        }
        let is_gone = |name| self.directory.remove(name).err().is_none_or(|e| e.is_not_found());
        let mut all_gone = true;
        for role in self.files.iter().filter(|&&role| role != Role::Manifest) {
            all_gone &= is_gone(role.temporary());
            all_gone &= !self.is_renamed || is_gone(role.published());
        }
        // The temporary manifest marks the other files as unfinished, so it goes last.
        if all_gone && self.directory.sync().is_ok() {
            let _ = self.directory.remove(Role::Manifest.temporary());
        }
    }
}
