//! Turns vectors into a store.
//!
//! Options and input are checked before the path is touched. A compaction builds its generation
//! with the same [`draft_generation`].

use std::path::Path;

use super::pack_details::describe;
use super::state::State;
use crate::build::{Budget, Input, Job, Metadata, PackOptions, Settings};
use crate::delta::{Format, View};
use crate::directory::{Claim, Directory, Draft, Location, Manifest, StorePermissions};
use crate::distance::Space;
use crate::error::Result;
use crate::graph::memory_buffer;
use crate::memory::available_beside_maps;
use crate::progress::Observer;
use crate::schema::Schema;
use crate::segment;
use crate::set::{PerSet, Set};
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
#[doc(alias = "build", alias = "bulk_load")]
pub fn pack(path: impl AsRef<Path>, vectors: &Vectors<'_>, options: &PackOptions) -> Result<()> {
    let input = Input { items: vectors, audience: None };
    pack_in(&Location::real(path.as_ref()), input, options)
}

/// [Packs](pack) a store of two sets: `items`, and an [`Audience`](crate::Audience) whose members
/// each rank the items. Reverse queries are then answered by members.
///
/// The sets have the same dimension, and ids and labels of their own. Either may be empty. The
/// build compares every member with every item.
///
/// ```
/// use hrnn::{Metric, PackOptions, Query, Store, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("shop");
/// // How much of a thriller and of a comedy each film is, and how much each viewer likes those.
/// let films = Vectors::new(&[0.9, 0.0, 0.0, 0.6], 2)?;
/// let viewers = Vectors::new(&[1.0, 0.1, 0.1, 1.0], 2)?.labels(&["tense", "merry"])?;
/// hrnn::pack_with_audience(&path, &films, &viewers, &PackOptions::new().metric(Metric::Dot))?;
///
/// // Whose first choice would a new film be?
/// let answers = Store::open(&path)?.query(&[0.5, 0.7], &Query::new(1))?;
/// assert_eq!((answers.len(), answers[0].label.as_deref()), (1, Some("merry")));
/// # Ok::<(), hrnn::Error>(())
/// ```
#[doc(alias = "bichromatic")]
pub fn pack_with_audience(
    path: impl AsRef<Path>,
    items: &Vectors<'_>,
    audience: &Vectors<'_>,
    options: &PackOptions,
) -> Result<()> {
    let input = Input { items, audience: Some(audience) };
    pack_in(&Location::real(path.as_ref()), input, options)
}

pub(crate) fn pack_in(location: &Location, input: Input<'_>, options: &PackOptions) -> Result<()> {
    let vectors = PerSet([Some(input.items), input.audience]);
    let schemas = PerSet::new(|set| match vectors[set] {
        Some(vectors) => {
            let schema = options.schemas[set].clone().unwrap_or_else(|| Schema::of(vectors));
            Schema { searches: schema.searches.with(vectors.columns.searches()), ..schema }
        }
        None => Schema::default(),
    });
    let mut metadata = Metadata { schemas, ..Metadata::default() };
    describe(input, &options.settings()?, &options.excluded, &mut metadata)?;
    pack_from(location, input, options, &metadata, None)
}

/// `source` has the permissions of the store that the vectors come from, if they do.
pub(super) fn pack_from(
    location: &Location,
    input: Input<'_>,
    options: &PackOptions,
    metadata: &Metadata,
    source: Option<StorePermissions>,
) -> Result<()> {
    let settings = options.settings()?;
    settings.check_method(input.split())?;
    metadata.schemas.0.iter().try_for_each(|schema| schema.check(input.dimension()))?;
    let job = job(input, settings, metadata, options.memory_bytes, &options.observer)?;
    input.check(settings.metric)?;
    Claim::take(location, options.force, source)?.fill(|claim| {
        let (draft, state) = draft_generation(&claim.directory, claim.generation, &job)?;
        state.log.mark_and_sync(state.end)?;
        claim.publish(draft)
    })
}

/// Fits a build on the current rayon pool into what the process may use, and into `asked_bytes`.
pub(super) fn job<'a>(
    input: Input<'a>,
    settings: Settings,
    metadata: &'a Metadata,
    asked_bytes: Option<u64>,
    observer: &'a Observer,
) -> Result<Job<'a>> {
    let (element, threads) = (input.element()?, rayon::current_num_threads());
    let file_bytes = segment::expected_bytes(input, element, &settings, metadata);
    let available_bytes = available_beside_maps(file_bytes);
    let budget = Budget::new(asked_bytes, available_bytes, input, &settings, threads)?;
    Ok(Job { input, element, settings, budget, metadata, previous: None, observer })
}

/// Builds and writes the segment of a new generation, and gives it an empty log, which the caller
/// must mark and sync.
pub(super) fn draft_generation<'a>(
    directory: &'a Directory,
    generation: u64,
    job: &Job<'_>,
) -> Result<(Draft<'a>, State)> {
    let (input, split) = (job.input, job.input.split());
    let shape = job.settings.shape.among(split);
    let spilled = if job.budget.spills {
        4 * (shape.length + shape.head) * split.count(Set::Members)
    } else {
        0
    };
    directory.check_space(
        segment::expected_bytes(input, job.element, &job.settings, job.metadata) + spilled as u64,
    )?;
    let new_buffer = |blocks, words| {
        if job.budget.spills { directory.spill(words) } else { memory_buffer(blocks, words) }
    };
    let manifest = Manifest {
        has_audience: split.has_audience(),
        ..Manifest::fresh(generation, input.dimension(), job.settings.metric)
    };
    let mut draft = Draft::new(directory, manifest);
    let segment =
        draft.create_segment(|target| segment::write(target, job, manifest.salt, &new_buffer))?;
    let format = Format::latest(segment.has_audience());
    let view = View::new(segment, format);
    let log = draft.create_log()?;
    Ok((draft, State::new(directory, manifest, view, log)))
}
