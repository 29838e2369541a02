//! Turns vectors into a store.

use std::path::Path;

use super::state::State;
use crate::build::{PackOptions, Settings, build};
use crate::delta::View;
use crate::directory::{Claim, Directory, Draft, Manifest};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Id;
use crate::segment;
use crate::vectors::Vectors;

/// Builds a store of `vectors` in the directory `path`, on the threads of the current rayon pool.
///
/// The path must be free or an empty directory, unless [`PackOptions::force`] lets a store there be
/// replaced. When this returns the store is synced. When it fails, nothing is left behind.
pub fn pack(path: impl AsRef<Path>, vectors: &Vectors<'_>, options: &PackOptions) -> Result<()> {
    pack_in(&Directory::real(path.as_ref()), vectors, options, 0)
}

pub(crate) fn pack_in(
    directory: &Directory,
    vectors: &Vectors<'_>,
    options: &PackOptions,
    next_id: Id,
) -> Result<()> {
    let settings = options.settings()?;
    vectors.check(settings.metric)?;
    let claim = Claim::take(directory, options.force)?;
    let (draft, state) = draft_generation(
        directory,
        claim.generation,
        (vectors, next_id),
        settings,
        &options.observer,
    )?;
    state.log.seal(state.end)?;
    claim.publish(draft)
}

/// Builds and writes the segment of a new generation, and gives it a log that is yet to be sealed.
pub(super) fn draft_generation<'a>(
    directory: &'a Directory,
    generation: u64,
    (vectors, least_next_id): (&Vectors<'_>, Id),
    settings: Settings,
    observer: &Observer,
) -> Result<(Draft<'a>, State)> {
    directory.check_space(segment::expected_bytes(vectors, &settings))?;
    let built = build(vectors, settings, observer)?;
    let manifest = Manifest::fresh(generation, vectors.dimension, settings.metric);
    let mut draft = Draft::new(directory, manifest);
    let identity = (manifest.salt, least_next_id);
    let view =
        View::new(draft.create_segment(|file, path| {
            segment::write((file, path), &built, identity, observer)
        })?);
    let log = draft.create_log()?;
    Ok((draft, State::new(directory, manifest, view, log)))
}
