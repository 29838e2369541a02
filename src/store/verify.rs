//! Checks every byte of a store.

use std::ops::ControlFlow;
use std::path::Path;

use super::state::State;
use crate::directory::Directory;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::{Observer, Progress};

/// What [`verify`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// An [`Error::Damaged`] for each damaged place: at most one for every 4 MiB of the segment, and
    /// the first in the log.
    pub damage: Vec<Error>,
    /// The number of live vectors, if the store is sound.
    pub vectors: usize,
    /// The bytes that were checked.
    pub bytes: u64,
    /// The whole records in the log.
    pub log_records: u64,
    /// The bytes after them: a write that a crash cut short, which the next writer drops, or one that
    /// is under way. That is not damage.
    pub log_tail_bytes: u64,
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
pub fn verify(path: impl AsRef<Path>) -> Result<Verification> {
    verify_in(&Directory::real(path.as_ref()), &Observer::default())
}

/// Runs [`verify`], and calls `callback` as it goes. Returning [`ControlFlow::Break`] cancels it.
pub fn verify_with_progress(
    path: impl AsRef<Path>,
    callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
) -> Result<Verification> {
    verify_in(&Directory::real(path.as_ref()), &Observer::new(callback))
}

pub(crate) fn verify_in(directory: &Directory, observer: &Observer) -> Result<Verification> {
    let mut found = Verification::default();
    let opened = directory.open_current(|manifest| State::open(directory, manifest, false));
    let Some(mut state) = found.note(opened)? else { return Ok(found) };
    found.damage = state.view.segment.verify(observer)?;
    observer.stage("checking the log", 1)?;
    let log = if found.is_sound() {
        state.catch_up(false).and_then(|()| state.view.check_names(&state.log.path))
    } else {
        // A replay would run into the segment's damage, but the records can still be checked.
        state.log.read_from(state.end).and_then(|mut reader| {
            while reader.next()?.is_some() {}
            Ok(())
        })
    };
    found.note(log)?;
    found.vectors = state.view.live_count();
    found.bytes = state.view.segment.header.file_bytes + state.end.offset_bytes;
    (found.log_records, found.log_tail_bytes) = (state.end.records, state.tail_bytes);
    Ok(found)
}
