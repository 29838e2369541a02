//! A set of changes that is applied whole or not at all, and the checks that it must pass.

use std::collections::HashSet;
use std::ops::ControlFlow;

use crate::delta::{NewVector, View};
use crate::distance::Space;
use crate::error::{Error, Result, RowProblem, check_range};
use crate::progress::{Observer, Progress};
use crate::query::Index;
use crate::row::{Id, Row};
use crate::store::Snapshot;
use crate::vectors::{Vectors, check_unique};

/// Inserts, replacements and deletes that [`Store::write`](crate::Store::write) applies as one.
///
/// Deletes come first, whatever the order of the calls, so an id or a label that a batch deletes is
/// free for its inserts. Errors count rows through all of a batch's vectors, from 0.
///
/// ```
/// use hrnn::{Batch, Metric, Store, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// let store = Store::create(directory.path(), 1, Metric::L2)?;
/// assert_eq!(store.insert(&Vectors::new(&[1.0, 2.0], 1)?)?, [0, 1]);
///
/// let (moved, new) = (Vectors::new(&[5.0], 1)?.ids(&[1])?, Vectors::new(&[9.0], 1)?);
/// assert_eq!(store.write(&Batch::new().delete(&[0]).replace(&moved).insert(&new))?, [1, 2]);
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Batch<'a> {
    /// Each with whether it may replace.
    puts: Vec<(Vectors<'a>, bool)>,
    deletes: Vec<Id>,
    pub(super) is_deferred: bool,
    pub(super) observer: Observer,
}

/// A batch in terms of one view.
pub(super) struct Resolved<'a> {
    /// In order.
    pub(super) deleted: Vec<Row>,
    pub(super) vectors: Vec<NewVector<'a>>,
}

impl Resolved<'_> {
    pub(super) fn ids(&self) -> Vec<Id> {
        self.vectors.iter().map(|vector| vector.id).collect()
    }
}

impl<'a> Batch<'a> {
    /// A batch that changes nothing yet.
    pub fn new() -> Batch<'a> {
        Batch::default()
    }

    /// Adds vectors, whose ids and labels must not be stored yet. Vectors without ids are numbered
    /// on from the highest id that the store has ever held.
    pub fn insert(mut self, vectors: &Vectors<'a>) -> Batch<'a> {
        self.puts.push((vectors.clone(), false));
        self
    }

    /// Stores vectors under their ids, whether or not those are stored already. If `vectors` has no
    /// labels, a replaced vector keeps its own.
    pub fn replace(mut self, vectors: &Vectors<'a>) -> Batch<'a> {
        self.puts.push((vectors.clone(), true));
        self
    }

    /// Removes vectors, all of which must be stored.
    pub fn delete(mut self, ids: &[Id]) -> Batch<'a> {
        self.deletes.extend(ids);
        self
    }

    /// Lets the write return before it is synced. Queries see it at once. It outlives a crash of the
    /// program, but outlives a power cut only after a [`flush`](crate::Store::flush), a later synced
    /// write or a close.
    pub fn defer_sync(self) -> Batch<'a> {
        Batch { is_deferred: true, ..self }
    }

    /// Makes the write call `callback` as it goes, from any of its threads, while other writes are
    /// held off, and while it waits for a compaction.
    /// Returning [`ControlFlow::Break`] cancels it, and nothing is changed.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Batch<'a> {
        Batch { observer: Observer::new(callback), ..self }
    }

    /// Says whether this batch would be refused by a store in the state `snapshot`. Call it to check
    /// a whole input before writing it in parts.
    pub fn check(&self, snapshot: &Snapshot) -> Result<()> {
        self.check_alone(snapshot)?;
        self.resolve(&snapshot.state.view).map(|_| ())
    }

    pub(super) fn changes(&self) -> usize {
        self.deletes.len() + self.puts.iter().map(|(vectors, _)| vectors.len()).sum::<usize>()
    }

    /// The checks that no other write can change the outcome of.
    pub(super) fn check_alone(&self, snapshot: &Snapshot) -> Result<()> {
        let mut first = 0;
        for (vectors, replaces) in &self.puts {
            snapshot.check_dimension(vectors.dimension)?;
            vectors.check_rows(snapshot.metric(), first)?;
            if *replaces && vectors.ids.is_none() && !vectors.is_empty() {
                let cause = "has no id to say which vector it replaces";
                return Err(Error::row(first, RowProblem::IdNeeded, cause));
            }
            first += vectors.len();
        }
        check_unique("deleted id", RowProblem::RepeatedId, self.deletes.iter().enumerate())
    }

    pub(super) fn resolve<'b>(&'b self, view: &'b View) -> Result<Resolved<'b>> {
        let find = |&id: &Id| view.find_id(id)?.ok_or(Error::UnknownId { id });
        let mut deleted: HashSet<Row> = self.deletes.iter().map(find).collect::<Result<_>>()?;
        let given = self.puts.iter().flat_map(|(vectors, _)| vectors.ids.unwrap_or_default());
        let mut free_ids =
            given.map(|id| id.saturating_add(1)).fold(view.next_id, Id::max)..Id::MAX;
        let mut vectors = Vec::new();
        for (put, replaces) in &self.puts {
            for index in 0..put.len() {
                let row = vectors.len();
                let id = put.ids.map(|ids| ids[index]).or_else(|| free_ids.next());
                let id = id.ok_or_else(|| {
                    let cause = "needs an id, since the highest one has been used";
                    Error::row(row, RowProblem::IdNeeded, cause)
                })?;
                let mut label = put.label(index);
                if let Some(old) = view.find_id(id)?.filter(|old| !deleted.contains(old)) {
                    if !replaces {
                        let cause =
                            format!("has the id {id}, which is already stored: ask to replace it");
                        return Err(Error::row(row, RowProblem::IdTaken, cause));
                    }
                    label = if put.labels.is_some() { label } else { view.label(old)? };
                    deleted.insert(old);
                }
                vectors.push(NewVector { id, label, values: put.vector(index) });
            }
        }
        check_names(view, &vectors, &deleted)?;
        let hint = " between compactions, deleted ones included";
        check_range("the number of vectors", view.rows() + vectors.len(), (0, Row::LIMIT), hint)?;
        let mut deleted: Vec<Row> = deleted.into_iter().collect();
        deleted.sort_unstable();
        Ok(Resolved { deleted, vectors })
    }
}

fn check_names(view: &View, vectors: &[NewVector<'_>], deleted: &HashSet<Row>) -> Result<()> {
    check_unique("id", RowProblem::RepeatedId, vectors.iter().map(|vector| vector.id).enumerate())?;
    let labels = vectors
        .iter()
        .map(|vector| vector.label)
        .enumerate()
        .filter(|(_, label)| !label.is_empty());
    check_unique("label", RowProblem::RepeatedLabel, labels.clone())?;
    for (row, label) in labels {
        if let Some(holder) = view.find_label(label)?.filter(|holder| !deleted.contains(holder)) {
            let cause =
                format!("has the label {label:?}, which the id {} already has", view.id(holder)?);
            return Err(Error::row(row, RowProblem::LabelTaken, cause));
        }
    }
    Ok(())
}
