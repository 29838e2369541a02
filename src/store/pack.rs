//! Turns vectors into a store.

use std::path::Path;
use std::sync::Arc;

use crate::build::{PackOptions, build};
use crate::directory::{Claim, Directory, Draft, Role};
use crate::disk::OsDisk;
use crate::error::Result;
use crate::segment;
use crate::vectors::Vectors;

/// Builds a store of `vectors` in the directory `path`, on the threads of the current rayon pool.
///
/// The path must be free or an empty directory, unless [`PackOptions::force`] lets a store there be
/// replaced. When this returns the store is synced. When it fails, nothing is left behind.
pub fn pack(path: impl AsRef<Path>, vectors: &Vectors<'_>, options: &PackOptions) -> Result<()> {
    let directory = Directory::new(Arc::new(OsDisk), path.as_ref());
    let settings = options.settings()?;
    vectors.check(settings.metric)?;
    let claim = Claim::take(&directory, options.force)?;
    let built = build(vectors, settings, &options.observer)?;
    let mut draft = Draft::new(&directory, claim.generation);
    let (file, path) = draft.create(Role::Segment)?;
    segment::write((&*file, &path), &built, (draft.manifest.salt, 0), &options.observer)?;
    draft.prepare()?;
    draft.publish()?;
    claim.keep();
    Ok(())
}
