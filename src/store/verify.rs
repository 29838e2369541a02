//! Checks every byte of a store, and on request what the bytes mean.
//!
//! It takes no lock and writes nothing. Damage goes into the report, and only a check that could
//! not be made is an error.

use std::ops::ControlFlow;
use std::path::Path;

use super::state::State;
use crate::directory::{Directory, Location};
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::{Observer, Progress};
use crate::query::Index;
use crate::query::audit::{Sampled, sample_radii};
use crate::set::Set;

/// How [`verify_with`] checks a store.
#[derive(Clone, Debug, Default)]
pub struct VerifyOptions {
    is_deep: bool,
    observer: Observer,
}

impl VerifyOptions {
    /// What [`verify`] does.
    pub fn new() -> VerifyOptions {
        VerifyOptions::default()
    }

    /// Also checks meaning, which takes about as long as a build: that codes and distances are
    /// those of the vectors, lists are in order, the reverse lists are the transpose, links reach
    /// every vector of the segment, and a sample of radii agrees with brute force.
    pub fn deep(self, is_deep: bool) -> VerifyOptions {
        VerifyOptions { is_deep, ..self }
    }

    /// Calls `callback` as the check goes on, from any of its threads. Returning
    /// [`ControlFlow::Break`] cancels it.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> VerifyOptions {
        VerifyOptions { observer: Observer::new(callback), ..self }
    }
}

/// What [`verify`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// An [`Error::Damaged`] for each damaged place: at most one for every 4 MiB of the segment,
    /// and the first in the log.
    pub damage: Vec<Error>,
    /// The number of live vectors, if the store is sound.
    pub vectors: usize,
    /// The number of live members beside them, if it has an audience.
    pub audience: Option<usize>,
    /// The bytes that were checked.
    pub bytes: u64,
    /// The whole records in the log.
    pub log_records: u64,
    /// The bytes after them: a write that a crash cut short, which the next writer drops, or one
    /// that is under way. That is not damage.
    pub log_tail_bytes: u64,
    /// The radii that a deep check compared with brute force.
    pub sampled_radii: usize,
    /// How many of those were the true ones. The rest were too large, which is damage only if the
    /// store claims [exact radii](crate::Info::exact_radii).
    pub true_radii: usize,
}

impl Verification {
    /// Whether no damage was found.
    pub fn is_sound(&self) -> bool {
        self.damage.is_empty()
    }

    /// Notes damage, and passes any other error on.
    fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error @ Error::Damaged { .. }) => {
                self.damage.push(error);
                Ok(None)
            }
            result => result.map(Some),
        }
    }
}

/// Checks every byte of the store at `path` against its checksum, and every offset, row number and
/// order in it, on the current rayon pool. It writes nothing, and can run beside a writer.
///
/// Damage is reported in the result. An error means that the check could not be made.
///
/// ```
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path();
/// hrnn::Store::create(path, 8, hrnn::Metric::L2)?;
/// std::fs::write(path.join("log-000001"), "oops")?;
/// let found = hrnn::verify(path)?;
/// assert!(found.damage[0].to_string().contains("log-000001 is damaged in its header"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn verify(path: impl AsRef<Path>) -> Result<Verification> {
    verify_with(path, &VerifyOptions::new())
}

/// Runs [`verify`] with other options.
pub fn verify_with(path: impl AsRef<Path>, options: &VerifyOptions) -> Result<Verification> {
    verify_in(&Location::real(path.as_ref()), options)
}

pub(crate) fn verify_in(location: &Location, options: &VerifyOptions) -> Result<Verification> {
    let (directory, observer) = (&Directory::at(location)?, &options.observer);
    let mut found = Verification::default();
    let opened = directory.open_current(|manifest| State::open(directory, manifest, false));
    let Some(mut state) = found.note(opened)? else { return Ok(found) };
    found.damage = state.view.segment.verify(observer)?;
    observer.stage("checking the log", 1)?;
    let log = if found.is_sound() {
        state.catch_up(false).and_then(|()| state.view.check_log(&state.log.path))
    } else {
        // A replay would run into the segment's damage, but the records can still be checked.
        state.log.read_from(state.end).and_then(|mut reader| {
            while reader.next()?.is_some() {}
            Ok(())
        })
    };
    found.note(log)?;
    if options.is_deep && found.is_sound() {
        let sampled = found.note(audit(&state, observer))?.unwrap_or_default();
        (found.sampled_radii, found.true_radii) = (sampled.radii, sampled.exact);
    }
    found.vectors = state.view.live_count(Set::Items);
    found.audience = state.view.has_audience().then(|| state.view.live_count(Set::Members));
    found.bytes = state.view.segment.header.file_bytes + state.end.offset_bytes;
    (found.log_records, found.log_tail_bytes) = (state.end.records, state.tail_bytes);
    Ok(found)
}

fn audit(state: &State, observer: &Observer) -> Result<Sampled> {
    let view = &state.view;
    view.segment.audit(observer)?;
    let (stage, _in_bulk) = (observer.stage("sampling radii", 2)?, view.segment.read_in_bulk());
    view.audit(&state.log.path)?;
    stage.advance(1)?;
    let sampled = sample_radii(view)?;
    let Some(row) = sampled.wrong else { return Ok(sampled) };
    let cause = format!("a radius of id {} is not what brute force gives", view.id(row)?);
    Err(Error::damaged(view.segment.path(), "radii", 0, cause))
}
