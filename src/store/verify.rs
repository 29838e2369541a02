//! Checks every byte of a store.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use crate::directory::Directory;
use crate::disk::OsDisk;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::{Observer, Progress};

/// What [`verify`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// An [`Error::Damaged`] for each damaged place: at most one for every 4 MiB.
    pub damage: Vec<Error>,
    /// The number of vectors, or 0 if the store is too damaged to open.
    pub vectors: usize,
    /// The bytes that were checked.
    pub bytes: u64,
}

impl Verification {
    /// Whether no damage was found.
    pub fn is_sound(&self) -> bool {
        self.damage.is_empty()
    }
}

/// Checks every byte of the store at `path` against its checksum, and every offset, row number and
/// order in it, on the current rayon pool. It writes nothing.
///
/// Damage is reported in the result. An error means that the check could not be made.
pub fn verify(path: impl AsRef<Path>) -> Result<Verification> {
    verify_in(&Directory::new(Arc::new(OsDisk), path.as_ref()), &Observer::default())
}

/// Runs [`verify`], and calls `callback` as it goes. Returning [`ControlFlow::Break`] cancels it.
pub fn verify_with_progress(
    path: impl AsRef<Path>,
    callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
) -> Result<Verification> {
    verify_in(&Directory::new(Arc::new(OsDisk), path.as_ref()), &Observer::new(callback))
}

fn verify_in(directory: &Directory, observer: &Observer) -> Result<Verification> {
    match directory.open_current(|manifest| directory.open_segment(manifest)) {
        Ok(segment) => {
            let damage = segment.verify(observer)?;
            Ok(Verification { damage, vectors: segment.rows(), bytes: segment.header.file_bytes })
        }
        Err(error @ Error::Damaged { .. }) => {
            Ok(Verification { damage: vec![error], ..Verification::default() })
        }
        Err(error) => Err(error),
    }
}
