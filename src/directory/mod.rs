//! A store's directory: which files it holds, which of them count, and how that changes.
//!
//! A [`Directory`] is open, and all its work is relative to it. So it never touches another store
//! that has taken over its path, and [`Directory::check_in_place`] tells when one has.

mod claim;
mod draft;
mod listing;
mod location;
mod lock;
mod manifest;
mod name;
mod permissions;
mod spill;
#[cfg(test)]
mod tests;
mod windows;

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub(crate) use claim::Claim;
pub(crate) use draft::Draft;
use listing::Listing;
pub(crate) use location::Location;
pub(crate) use lock::WriteLock;
pub(crate) use manifest::{Manifest, ManifestFile};
use name::Name;
pub(crate) use name::Role;
pub(crate) use permissions::StorePermissions;

use crate::disk::{Capacity, File, FileId, Folder, Map};
use crate::error::{Error, Result};
use crate::file_header::{Stamp, check_stamp};
use crate::log::Log;
use crate::migrate::segment_format;
use crate::segment::Segment;

/// How often a reader tries to open a store whose files a writer keeps replacing.
const OPEN_ATTEMPTS: usize = 100;

#[derive(Debug)]
pub(crate) struct Directory {
    pub(crate) location: Location,
    folder: Box<dyn Folder>,
    /// Those of the store that is being copied or salvaged into this one.
    source: Option<StorePermissions>,
}

impl Directory {
    /// Opens the directory that the path leads to now.
    pub(crate) fn at(location: &Location) -> Result<Directory> {
        let folder =
            location.disk.open_directory(&location.path).map_err(|error| match error.kind() {
                ErrorKind::NotFound => location.not_a_store("there is nothing at that path"),
                ErrorKind::NotADirectory => {
                    location.not_a_store("a store is a directory, and that is a file")
                }
                _ => Error::io("open", &location.path)(error),
            })?;
        Ok(Directory { location: location.clone(), folder, source: None })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.location.path
    }

    /// The path that errors give for a file.
    pub(crate) fn file(&self, name: Name) -> PathBuf {
        self.path().join(name.to_string())
    }

    pub(crate) fn open(&self, name: Name, writable: bool) -> Result<Box<dyn File>> {
        self.on_shared_file("open", name, |folder, name| folder.open(name, writable))
    }

    pub(crate) fn map(&self, name: Name) -> Result<Map> {
        self.on_shared_file("open", name, |folder, name| folder.map(name))
    }

    pub(crate) fn manifest(&self) -> Result<Manifest> {
        Ok(self.open_manifest()?.manifest)
    }

    pub(crate) fn open_manifest(&self) -> Result<ManifestFile> {
        let name = Role::Manifest.published();
        let opened = self.open_manifest_file();
        let read = opened.and_then(|file| ManifestFile::read(file, &self.file(name)));
        read.map_err(|error| self.explain(error))
    }

    /// Whether `held` is still this directory's manifest, and still says the same.
    pub(crate) fn has_manifest(&self, held: &ManifestFile) -> Result<bool> {
        let name = Role::Manifest.published();
        match Manifest::read(&*held.file, &self.file(name)) {
            Err(error @ Error::Io { .. }) => Err(error),
            read => Ok(read.ok() == Some(held.manifest) && self.names(name, held.file.id())?),
        }
    }

    /// Tells a store whose manifest is lost from something that never was a store.
    fn explain(&self, error: Error) -> Error {
        match self.list() {
            Ok(listing) if listing.holds_data() => missing_is_damage(error),
            Ok(listing) if listing.has(Role::Manifest.published()) && !listing.has_other_files => {
                error
            }
            Ok(_) => {
                self.location.not_a_store("the directory has no manifest and no segment of hrnn's")
            }
            Err(error) => error,
        }
    }

    /// Calls `open` on the current manifest, and again if a writer replaces it meanwhile.
    pub(crate) fn open_current<T>(&self, mut open: impl FnMut(Manifest) -> Result<T>) -> Result<T> {
        let mut manifest = self.manifest()?;
        for _ in 1..OPEN_ATTEMPTS {
            let error = match open(manifest) {
                Ok(opened) => return Ok(opened),
                Err(error) => error,
            };
            let latest = self.manifest()?;
            if latest == manifest {
                return Err(missing_is_damage(error));
            }
            manifest = latest;
        }
        open(manifest)
    }

    pub(crate) fn open_segment(&self, manifest: Manifest) -> Result<Segment> {
        let name = Role::Segment(manifest.generation).published();
        let segment = Segment::open(self.map(name)?, &self.file(name), segment_format)?;
        let found = Stamp { salt: segment.header.salt, version: segment.version };
        check_stamp(segment.path(), found, manifest.stamp()).map(|()| segment)
    }

    pub(crate) fn open_log(&self, manifest: Manifest, writable: bool) -> Result<Log> {
        let name = Role::Log(manifest.generation).published();
        Ok(manifest.log(self.open(name, writable)?, self.file(name)))
    }

    /// Fails with [`Error::StoreGone`] unless the path still leads to this directory.
    pub(crate) fn check_in_place(&self) -> Result<()> {
        let examine = || Error::io("examine", self.path());
        let found = unless_absent(self.location.disk.identify(self.path())).map_err(examine())?;
        if found == Some(self.folder.id().map_err(examine())?) {
            return Ok(());
        }
        Err(self.location.gone("its directory was moved, removed or replaced"))
    }

    /// Whether `name` still belongs to the open file that has this `id`.
    pub(crate) fn names(&self, name: Name, id: io::Result<FileId>) -> Result<bool> {
        Ok(self.identify(name)? == Some(self.on_file("examine", name, |_, _| id)?))
    }

    /// The file that has this name now, if one does.
    pub(crate) fn identify(&self, name: Name) -> Result<Option<FileId>> {
        self.on_file("examine", name, |folder, name| unless_absent(folder.identify(name)))
    }

    /// Refuses work that would need more room than the disk has.
    ///
    /// A file system that cannot say, or that gives its size as 0, is taken to have room. If it has
    /// none, a write fails later, which loses nothing either.
    pub(crate) fn check_space(&self, needed_bytes: u64) -> Result<()> {
        let Capacity { total_bytes, free_bytes } = match self.folder.capacity() {
            Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(()),
            found => found.map_err(Error::io("measure the free space of", self.path()))?,
        };
        if total_bytes == 0 || free_bytes >= needed_bytes {
            return Ok(());
        }
        Err(Error::NoSpace { path: self.path().to_owned(), needed_bytes, free_bytes })
    }

    /// The generation of each published file.
    pub(crate) fn generations(&self) -> Result<Vec<u64>> {
        let names = self.list()?.ours.into_iter().filter(|name| !name.is_temporary);
        Ok(names.filter_map(|name| name.role.generation()).collect())
    }

    /// Removes temporary files, and every generation but `kept`. The caller holds the lock, and
    /// knows that the manifest on disk is durable. Returns the number of files.
    pub(crate) fn sweep(&self, kept: Option<u64>) -> Result<usize> {
        let is_stale = |name: &Name| {
            name.is_temporary || name.role.generation().is_some_and(|g| Some(g) != kept)
        };
        let stale: Vec<Name> = self.list()?.ours.into_iter().filter(is_stale).collect();
        let (manifests, others): (Vec<Name>, Vec<Name>) =
            stale.iter().partition(|name| name.role == Role::Manifest);
        for name in others {
            match self.remove(name) {
                // An earlier generation is in nobody's way, so the next sweep may have it.
                Err(error) if error.is_refusal() && name.is_before(kept) => {
                    tracing::warn!(%error, "a file of an earlier generation is left for now");
                }
                removed => removed?,
            }
        }
        // A temporary manifest marks the other files as unfinished, so it goes last.
        if !manifests.is_empty() {
            self.sync()?;
        }
        manifests.iter().try_for_each(|&name| self.remove(name)).map(|()| stale.len())
    }

    pub(crate) fn sync(&self) -> Result<()> {
        excuse_unsupported(self.folder.sync(), self.path())?;
        if self.is_on_windows() { self.sync_manifest() } else { Ok(()) }
    }

    fn sync_parent(&self) -> Result<()> {
        excuse_unsupported(self.folder.sync_parent(), &self.path().join(".."))
    }

    fn create(&self, name: Name) -> Result<Box<dyn File>> {
        let like = self.permissions_for(name.role)?;
        self.on_file("create", name, |folder, name| folder.create(name, like.as_ref()))
    }

    fn remove(&self, name: Name) -> Result<()> {
        if self.is_on_windows() {
            return self.remove_in_use(name);
        }
        self.on_file("remove", name, |folder, name| folder.remove(name))
    }

    fn list(&self) -> Result<Listing> {
        Ok(Listing::new(&self.folder.list().map_err(Error::io("list", self.path()))?))
    }

    /// Makes a call that names a file, and says in an error what was tried on which.
    fn on_file<T>(
        &self,
        action: &'static str,
        name: Name,
        call: impl FnOnce(&dyn Folder, &str) -> io::Result<T>,
    ) -> Result<T> {
        call(&*self.folder, &name.to_string())
            .map_err(|cause| Error::io(action, &self.file(name))(cause))
    }
}

/// Where directories cannot be synced, names are as durable as the file system makes them by
/// itself. SQLite and PostgreSQL go on there too.
fn excuse_unsupported(synced: io::Result<()>, path: &Path) -> Result<()> {
    match synced {
        Err(cause) if cause.kind() == ErrorKind::Unsupported => {
            tracing::debug!(?path, %cause, "this directory cannot be synced");
            Ok(())
        }
        synced => synced.map_err(Error::io("sync", path)),
    }
}

fn unless_absent(found: io::Result<FileId>) -> io::Result<Option<FileId>> {
    use ErrorKind::{NotADirectory, NotFound, StaleNetworkFileHandle};
    match found {
        Err(error) if matches!(error.kind(), NotFound | NotADirectory | StaleNetworkFileHandle) => {
            Ok(None)
        }
        found => found.map(Some),
    }
}

fn missing_is_damage(error: Error) -> Error {
    match error {
        Error::Io { ref path, .. } if error.is_not_found() => {
            Error::damaged(path, "header", 0, "the file is missing")
        }
        other => other,
    }
}
