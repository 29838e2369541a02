//! The public face of a store.

mod info;
mod pack;
mod snapshot;
mod verify;

use std::path::Path;
use std::sync::Arc;

pub use info::Info;
pub use pack::pack;
pub use snapshot::{Answer, Snapshot};
pub use verify::{Verification, verify, verify_with_progress};

use crate::directory::Directory;
use crate::disk::OsDisk;
use crate::error::Result;
use crate::query::Query;

/// An open store. It is cheap to clone, and can be shared between threads.
#[derive(Clone, Debug)]
pub struct Store {
    snapshot: Snapshot,
}

impl Store {
    /// Opens the store at `path` for reading. This takes no lock and needs no write permission.
    pub fn open(path: impl AsRef<Path>) -> Result<Store> {
        let directory = Directory::new(Arc::new(OsDisk), path.as_ref());
        let segment = directory.open_current(|manifest| directory.open_segment(manifest))?;
        Ok(Store { snapshot: Snapshot { segment: Arc::new(segment) } })
    }

    /// The store as it is now.
    pub fn snapshot(&self) -> Snapshot {
        self.snapshot.clone()
    }

    /// Runs [`Snapshot::query`] on the store as it is now.
    pub fn query(&self, vector: &[f32], query: &Query) -> Result<Vec<Answer>> {
        self.snapshot().query(vector, query)
    }
}
