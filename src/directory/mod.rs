//! A store's directory: which files it holds, which of them count, and how that changes.

mod claim;
mod draft;
mod manifest;
mod name;
mod spill;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use claim::Claim;
pub(crate) use draft::Draft;
pub(crate) use manifest::Manifest;
use name::Name;
pub(crate) use name::Role;

use crate::disk::{Disk, Lock, OsDisk};
use crate::error::{Error, Result};
use crate::log::Log;
use crate::seal::check_salt;
use crate::segment::Segment;

/// How often a reader starts again because a writer replaced the files that it was opening.
const OPEN_ATTEMPTS: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) path: PathBuf,
}

/// What a directory holds.
struct Listing {
    ours: Vec<Name>,
    has_other_files: bool,
}

impl Listing {
    /// Whether there are vectors here that someone may want, with or without their manifest.
    ///
    /// A store's first files get their names only once a temporary manifest is durable. While that
    /// is there and no real one is, no call has ever reported success.
    fn holds_data(&self) -> bool {
        let has = |name: Name| self.ours.contains(&name);
        let is_unfinished = has(Role::Manifest.temporary()) && !has(Role::Manifest.published());
        let mut published = self.ours.iter().filter(|name| !name.is_temporary);
        published.any(|name| {
            name.role.generation().is_some_and(|generation| generation > 1 || !is_unfinished)
        })
    }
}

impl Directory {
    pub(crate) fn new(disk: Arc<dyn Disk>, path: &Path) -> Directory {
        Directory { disk, path: path.to_owned() }
    }

    /// A directory of the real file system. It stays the same one if the process changes its own.
    pub(crate) fn real(path: &Path) -> Directory {
        Directory::new(Arc::new(OsDisk::new()), path)
    }

    pub(crate) fn file(&self, name: Name) -> PathBuf {
        self.path.join(name.to_string())
    }

    pub(crate) fn manifest(&self) -> Result<Manifest> {
        let path = self.file(Role::Manifest.published());
        let read = self.disk.open(&path, false).map_err(Error::io("open", &path));
        read.and_then(|file| Manifest::read(&*file, &path)).map_err(|error| self.explain(error))
    }

    /// Tells a store whose manifest is lost from something that never was a store.
    fn explain(&self, error: Error) -> Error {
        match self.list() {
            Ok(listing) if listing.holds_data() => missing_is_damage(error),
            Ok(listing)
                if listing.ours.contains(&Role::Manifest.published())
                    && !listing.has_other_files =>
            {
                error
            }
            Ok(_) => self.not_a_store("the directory has no manifest and no segment of hrnn's"),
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
        let path = self.file(Role::Segment(manifest.generation).published());
        let segment =
            Segment::open(self.disk.map(&path).map_err(Error::io("open", &path))?, &path)?;
        check_salt(&path, segment.header.salt, manifest.salt).map(|()| segment)
    }

    pub(crate) fn open_log(&self, manifest: Manifest, writable: bool) -> Result<Log> {
        let path = self.file(Role::Log(manifest.generation).published());
        let file = self.disk.open(&path, writable).map_err(Error::io("open", &path))?;
        Ok(Log::new(file, path, manifest.salt))
    }

    /// Refuses work that would need more room than the disk has.
    pub(crate) fn check_space(&self, needed_bytes: u64) -> Result<()> {
        let free_bytes = self
            .disk
            .free_bytes(&self.path)
            .map_err(Error::io("measure the free space of", &self.path))?;
        if free_bytes >= needed_bytes {
            return Ok(());
        }
        Err(Error::NoSpace { path: self.path.clone(), needed_bytes, free_bytes })
    }

    /// The generation of each published file.
    pub(crate) fn generations(&self) -> Result<Vec<u64>> {
        let names = self.list()?.ours.into_iter().filter(|name| !name.is_temporary);
        Ok(names.filter_map(|name| name.role.generation()).collect())
    }

    /// Takes the right to write.
    pub(crate) fn lock(&self) -> Result<Lock> {
        let path = self.file(Role::Lock.published());
        let lock = self.disk.lock(&path).map_err(Error::io("lock", &path))?;
        lock.ok_or_else(|| Error::Locked { path: self.path.clone() })
    }

    /// Removes temporary files, and every generation but `kept`. The caller holds the lock, and
    /// knows that the manifest on disk is durable.
    pub(crate) fn sweep(&self, kept: Option<u64>) -> Result<()> {
        let is_stale = |name: &Name| {
            name.is_temporary || name.role.generation().is_some_and(|g| Some(g) != kept)
        };
        let stale: Vec<Name> = self.list()?.ours.into_iter().filter(is_stale).collect();
        let (manifests, others): (Vec<Name>, Vec<Name>) =
            stale.iter().partition(|name| name.role == Role::Manifest);
        others.iter().try_for_each(|&name| self.remove(name))?;
        // A temporary manifest marks the other files as unfinished, so it goes last.
        if !manifests.is_empty() {
            self.sync()?;
        }
        manifests.iter().try_for_each(|&name| self.remove(name))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.disk.sync_directory(&self.path).map_err(Error::io("sync", &self.path))
    }

    fn remove(&self, name: Name) -> Result<()> {
        let path = self.file(name);
        self.disk.remove(&path).map_err(Error::io("remove", &path))
    }

    fn list(&self) -> Result<Listing> {
        let names = self.disk.list(&self.path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => self.not_a_store("there is nothing at that path"),
            ErrorKind::NotADirectory => {
                self.not_a_store("a store is a directory, and that is a file")
            }
            _ => Error::io("list", &self.path)(error),
        })?;
        let ours: Vec<Name> = names.iter().filter_map(|name| Name::parse(name)).collect();
        Ok(Listing { has_other_files: ours.len() < names.len(), ours })
    }

    fn not_a_store(&self, cause: &'static str) -> Error {
        Error::NotAStore { path: self.path.clone(), cause }
    }
}

fn missing_is_damage(error: Error) -> Error {
    match error {
        Error::Io { path, cause, .. } if cause.kind() == ErrorKind::NotFound => {
            Error::damaged(&path, "header", 0, "the file is missing")
        }
        other => other,
    }
}
