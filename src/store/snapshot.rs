//! Reads from one unchanging state of a store.
//!
//! A snapshot is a pointer to a [`State`], so it costs nothing to take. It keeps that state's files
//! and delta alive.

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use elsa::sync::FrozenMap;

use super::state::State;
use crate::distance::{Metric, Space};
use crate::error::{Error, Result};
use crate::labels::NumberLabels;
use crate::progress::{Observer, Progress};
use crate::query::Index;
use crate::row::{Id, Row};
use crate::schema::Schema;
use crate::set::Set;

/// A store as it was at one moment. It never changes, whatever is written or compacted later, and
/// is cheap to take and to clone. It keeps the files that it reads from being freed.
#[derive(Clone)]
pub struct Snapshot {
    pub(super) state: Arc<State>,
    pub(super) observer: Observer,
    /// The narrow vectors that [`Snapshot::get`] has lent.
    widened: OnceLock<Arc<FrozenMap<Row, Box<[f32]>>>>,
}

impl Snapshot {
    pub(super) fn new(state: Arc<State>) -> Snapshot {
        Snapshot { state, observer: Observer::default(), widened: OnceLock::new() }
    }

    /// Makes the long calls of this snapshot and its clones report to `callback`, from any of their
    /// threads: batches of queries, [exact](crate::Query::exact) queries,
    /// [`counts`](Snapshot::counts), [`radii`](Snapshot::radii),
    /// [`graph`](Snapshot::graph) and [`backup`](Snapshot::backup). Returning
    /// [`ControlFlow::Break`] ends the call with [`Error::Cancelled`].
    pub fn with_progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Snapshot {
        Snapshot { observer: Observer::new(callback), ..self }
    }

    /// The number of vectors, not counting the members of an [audience](Snapshot::audience).
    pub fn len(&self) -> usize {
        self.state.view.live_count(Set::Items)
    }

    /// Whether there are no vectors.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of values in each vector.
    pub fn dimension(&self) -> usize {
        self.state.view.quantizer().dimension()
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.state.view.segment.settings.metric
    }

    /// Which columns the vectors came from, and what their keys are.
    pub fn schema(&self) -> Result<Schema> {
        self.state.view.schema(Set::Items).cloned()
    }

    /// Whether a whole number that a user gives may be meant as a label.
    pub fn number_labels(&self) -> Result<NumberLabels> {
        self.state.view.number_labels(Set::Items)
    }

    /// Whether any vector has a label.
    pub fn has_labels(&self) -> bool {
        self.state.view.labelled(Set::Items) > 0
    }

    /// The vector with this id, bit for bit as it was given. It is a copy if the store keeps it in
    /// [a narrower type](crate::Info::element_type).
    pub fn vector(&self, id: Id) -> Result<Option<Cow<'_, [f32]>>> {
        self.vector_in(Set::Items, id)
    }

    /// The same as a plain slice. Any copy then lasts as long as this snapshot, so read many vectors
    /// with [`Snapshot::vector`].
    pub fn get(&self, id: Id) -> Result<Option<&[f32]>> {
        self.get_in(Set::Items, id)
    }

    /// The label of the vector with this id, if there is such a vector and it has one.
    pub fn label(&self, id: Id) -> Result<Option<&str>> {
        self.label_in(Set::Items, id)
    }

    /// The id of the vector with this label.
    pub fn id_of(&self, label: &str) -> Result<Option<Id>> {
        self.id_in(Set::Items, label)
    }

    /// The ids of the vectors whose labels are [numbered after](crate::Parts) `label`, in no order.
    pub fn parts_of(&self, label: &str) -> Result<Vec<Id>> {
        self.parts_in(Set::Items, label)
    }

    /// Reads and checks the parts of the store that queries search, on the current rayon pool, so
    /// that the first queries do not wait for the disk. That is all but the full vectors, the
    /// labels and the ranked lists.
    pub fn warm_up(&self) -> Result<()> {
        self.state.view.segment.warm_up()
    }

    pub(super) fn get_in(&self, set: Set, id: Id) -> Result<Option<&[f32]>> {
        let Some(row) = self.state.view.find_id(set, id)? else { return Ok(None) };
        Ok(Some(match self.state.view.vector(row)?.values() {
            Cow::Borrowed(values) => values,
            Cow::Owned(values) => self.widened.get_or_init(Arc::default).insert(row, values.into()),
        }))
    }

    pub(super) fn vector_in(&self, set: Set, id: Id) -> Result<Option<Cow<'_, [f32]>>> {
        let view = &self.state.view;
        view.find_id(set, id)?.map(|row| Ok(view.vector(row)?.values())).transpose()
    }

    pub(super) fn label_in(&self, set: Set, id: Id) -> Result<Option<&str>> {
        let view = &self.state.view;
        let label = view.find_id(set, id)?.map(|row| view.label(row)).transpose()?;
        Ok(label.filter(|label| !label.is_empty()))
    }

    pub(super) fn id_in(&self, set: Set, label: &str) -> Result<Option<Id>> {
        self.state.view.find_label(set, label)?.map(|row| self.state.view.id(row)).transpose()
    }

    pub(super) fn parts_in(&self, set: Set, label: &str) -> Result<Vec<Id>> {
        let view = &self.state.view;
        view.parts_of(set, label)?.into_iter().map(|row| view.id(row)).collect()
    }

    pub(super) fn check_dimension(&self, found: usize) -> Result<()> {
        if found == self.dimension() {
            return Ok(());
        }
        Err(Error::Dimension { expected: self.dimension(), found, in_audience: false })
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Snapshot");
        fields
            .field("len", &self.len())
            .field("dimension", &self.dimension())
            .finish_non_exhaustive()
    }
}
