//! The path of a store, which may lead to another directory, or to none, at any time.
//!
//! It holds nothing open. [`Directory::at`](super::Directory::at) gives the directory that is there at that
//! moment.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::disk::{Disk, OsDisk};
use crate::error::Error;

#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub(super) disk: Arc<dyn Disk>,
    pub(crate) path: PathBuf,
}

impl Location {
    pub(crate) fn new(disk: Arc<dyn Disk>, path: &Path) -> Location {
        Location { disk, path: path.to_owned() }
    }

    /// A path of the real file system. It stays the same one if the process changes its directory.
    pub(crate) fn real(path: &Path) -> Location {
        Location::new(Arc::new(OsDisk::new()), path)
    }

    /// Another path on the same disk.
    pub(crate) fn with_path(&self, path: &Path) -> Location {
        Location::new(self.disk.clone(), path)
    }

    pub(super) fn not_a_store(&self, cause: &'static str) -> Error {
        Error::NotAStore { path: self.path.clone(), cause }
    }

    pub(crate) fn gone(&self, cause: &'static str) -> Error {
        Error::StoreGone { path: self.path.clone(), cause }
    }
}
