//! Turns vectors into a store.

use std::path::Path;

use super::state::State;
use crate::build::{Budget, Job, PackOptions};
use crate::delta::View;
use crate::directory::{Claim, Directory, Draft, Location, Manifest};
use crate::error::Result;
use crate::graph::memory_shelf;
use crate::row::Id;
use crate::segment;
use crate::vectors::Vectors;

/// Builds a store of `vectors` in the directory `path`, on the threads of the current rayon pool.
///
/// The path must be free or an empty directory, unless [`PackOptions::force`] lets a store there be
/// replaced. When this returns the store is synced. When it fails, nothing is left behind.
///
/// ```
/// use hrnn::{Metric, PackOptions, Store, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("compass");
/// let vectors = Vectors::new(&[0.0, 1.0, 1.0, 0.0], 2)?.labels(&["north", "east"])?;
/// hrnn::pack(&path, &vectors, &PackOptions::new().metric(Metric::Cosine))?;
/// assert_eq!(Store::open(&path)?.snapshot().id_of("east")?, Some(1));
/// # Ok::<(), hrnn::Error>(())
/// ```
pub fn pack(path: impl AsRef<Path>, vectors: &Vectors<'_>, options: &PackOptions) -> Result<()> {
    pack_in(&Location::real(path.as_ref()), vectors, options, 0)
}

pub(crate) fn pack_in(
    location: &Location,
    vectors: &Vectors<'_>,
    options: &PackOptions,
    least_next_id: Id,
) -> Result<()> {
    let settings = options.settings()?;
    let (shape, threads) = ((vectors.len(), vectors.dimension), rayon::current_num_threads());
    let budget = Budget::new(options.memory_bytes, shape, &settings, threads)?;
    vectors.check(settings.metric)?;
    let job = Job { vectors, settings, budget, least_next_id, observer: &options.observer };
    Claim::take(location, options.force)?.fill(|claim| {
        let (draft, state) = draft_generation(&claim.directory, claim.generation, &job)?;
        state.log.seal(state.end)?;
        claim.publish(draft)
    })
}

/// Builds and writes the segment of a new generation, and gives it a log that is yet to be sealed.
pub(super) fn draft_generation<'a>(
    directory: &'a Directory,
    generation: u64,
    job: &Job<'_>,
) -> Result<(Draft<'a>, State)> {
    let (vectors, shape) = (job.vectors, job.settings.shape.among(job.vectors.len()));
    let spilled =
        if job.budget.spills { 4 * (shape.length + shape.head) * vectors.len() } else { 0 };
    directory.check_space(segment::expected_bytes(vectors, &job.settings) + spilled as u64)?;
    let shelf = |blocks, words| {
        if job.budget.spills { directory.spill(words) } else { memory_shelf(blocks, words) }
    };
    let manifest = Manifest::fresh(generation, vectors.dimension, job.settings.metric);
    let mut draft = Draft::new(directory, manifest);
    let view = View::new(
        draft.create_segment(|target| segment::write(target, job, manifest.salt, &shelf))?,
    );
    let log = draft.create_log()?;
    Ok((draft, State::new(directory, manifest, view, log)))
}
