//! Reads from one unchanging state of a store.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::state::State;
use crate::distance::{Metric, Space};
use crate::error::{Error, Result};
use crate::progress::{Observer, Progress};
use crate::query::Index;
use crate::row::Id;

/// A store as it was at one moment. It never changes, whatever is written or compacted later, and
/// is cheap to take and to clone. It keeps the files that it reads from being freed.
#[derive(Clone)]
pub struct Snapshot {
    pub(super) state: Arc<State>,
    pub(super) observer: Observer,
}

impl Snapshot {
    pub(super) fn new(state: Arc<State>) -> Snapshot {
        Snapshot { state, observer: Observer::default() }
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

    /// The number of vectors.
    pub fn len(&self) -> usize {
        self.state.view.live_count()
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

    /// Whether any vector has a label.
    pub fn has_labels(&self) -> bool {
        self.state.view.labelled() > 0
    }

    /// The vector with this id, bit for bit as it was given.
    pub fn get(&self, id: Id) -> Result<Option<&[f32]>> {
        self.state.view.find_id(id)?.map(|row| self.state.view.vector(row)).transpose()
    }

    /// The label of the vector with this id, if there is such a vector and it has one.
    pub fn label(&self, id: Id) -> Result<Option<&str>> {
        let label =
            self.state.view.find_id(id)?.map(|row| self.state.view.label(row)).transpose()?;
        Ok(label.filter(|label| !label.is_empty()))
    }

    /// The id of the vector with this label.
    pub fn id_of(&self, label: &str) -> Result<Option<Id>> {
        self.state.view.find_label(label)?.map(|row| self.state.view.id(row)).transpose()
    }

    /// Reads and checks the parts of the store that queries search, on the current rayon pool, so
    /// that the first queries do not wait for the disk. That is all but the full vectors, the labels
    /// and the ranked lists.
    pub fn warm_up(&self) -> Result<()> {
        self.state.view.segment.warm_up()
    }

    pub(super) fn check_dimension(&self, found: usize) -> Result<()> {
        if found == self.dimension() {
            return Ok(());
        }
        Err(Error::Dimension { expected: self.dimension(), found })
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
