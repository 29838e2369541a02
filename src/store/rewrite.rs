//! Builds a fresh generation from the live vectors of a state, for a compaction or a backup.
//!
//! The new segment holds nothing of a vector that is left out. It reuses the old lists and cells
//! where that saves work.

use super::pack::{draft_generation, job};
use super::state::State;
use crate::build::{Job, Metadata};
use crate::delta::{Arranged, NewVector, View, as_input};
use crate::details::HasDetails;
use crate::directory::{Directory, Draft};
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::Index;
use crate::row::{Id, Row};
use crate::schema::Schema;
use crate::set::PerSet;

/// A batch in terms of one view.
#[derive(Default)]
pub(super) struct Resolved<'a> {
    /// In order.
    pub(super) deleted: Vec<Row>,
    /// The caller's vectors, and then stored ones whose details change.
    pub(super) vectors: Vec<NewVector<'a>>,
    /// The id of each vector that the caller gave, in the order of the calls.
    pub(super) ids: Vec<Id>,
    /// The items that are deleted and not replaced, in order, if any member has exclusions.
    pub(super) ended: Vec<Id>,
    /// `None` if they stay as they are.
    pub(super) schemas: Option<PerSet<Schema>>,
}

/// A build of the live vectors of `view`, with `batch` applied to them.
pub(super) struct Rewrite<'a> {
    pub(super) view: &'a View,
    pub(super) batch: &'a Resolved<'a>,
    pub(super) memory_bytes: Option<u64>,
    pub(super) observer: &'a Observer,
}

impl Rewrite<'_> {
    /// Runs on the current rayon pool. The caller must mark and sync the new log.
    pub(super) fn draft<'d>(
        &self,
        directory: &'d Directory,
        generation: u64,
    ) -> Result<(Draft<'d>, State)> {
        let Rewrite { view, batch, memory_bytes, observer } = *self;
        let (segment, dimension) = (&view.segment, view.quantizer().dimension());
        let settings = segment.settings.options().settings()?;
        let mut metadata = Metadata {
            schemas: batch.schemas.as_ref().map_or_else(|| view.schemas(), Ok)?.clone(),
            least_next_ids: view.next_ids(),
            attributes: view.declared()?.clone(),
            ..Metadata::default()
        };
        let _in_bulk = segment.read_in_bulk();
        for set in view.split().sets() {
            metadata.number_labels[set] = view.number_labels(set)?;
        }
        let is_kept = |row: &Row| batch.deleted.binary_search(row).is_err();
        let kept: Vec<Row> = view.live_rows_from(0).filter(is_kept).collect();
        let added = batch.vectors.iter().cloned().map(Ok);
        let vectors = kept
            .iter()
            .map(|&row| stored(view, row, &batch.ended))
            .chain(added)
            .collect::<Result<_>>()?;
        as_input(
            vectors,
            dimension,
            segment.has_audience(),
            |Arranged { input, order, details }| {
                metadata.details = details;
                let rows = order.into_iter().map(|index| kept.get(index).copied()).collect();
                let previous = Some(view.as_previous(rows));
                drop(kept);
                let job =
                    Job { previous, ..job(input, settings, &metadata, memory_bytes, observer)? };
                let impossible = |error| Error::damaged(segment.path(), "contents", 0, error);
                input.check(settings.metric).map_err(impossible)?;
                draft_generation(directory, generation, &job)
            },
        )
    }
}

/// A stored vector, without its exclusions of the `ended` items.
pub(super) fn stored<'a>(view: &'a View, row: Row, ended: &[Id]) -> Result<NewVector<'a>> {
    Ok(NewVector {
        set: view.set_of(row),
        id: view.id(row)?,
        label: view.label(row)?,
        values: view.vector(row)?,
        details: view.details(row)?.without(ended).shared(),
    })
}
