//! Reads from one unchanging state of a store.

use std::fmt;
use std::sync::Arc;

use super::state::State;
use crate::distance::{Metric, Space};
use crate::error::{Error, Result};
use crate::query::Index;
use crate::row::Id;

/// A store as it was at one moment. It never changes, whatever is written or compacted later, and
/// is cheap to take and to clone. It keeps the files that it reads from being freed.
#[derive(Clone)]
pub struct Snapshot(pub(super) Arc<State>);

impl Snapshot {
    /// The number of vectors.
    pub fn len(&self) -> usize {
        self.0.view.live_count()
    }

    /// Whether there are no vectors.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of values in each vector.
    pub fn dimension(&self) -> usize {
        self.0.view.quantizer().dimension()
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.0.view.segment.settings.metric
    }

    /// The vector with this id, bit for bit as it was given.
    pub fn get(&self, id: Id) -> Result<Option<&[f32]>> {
        self.0.view.find_id(id)?.map(|row| self.0.view.vector(row)).transpose()
    }

    /// The label of the vector with this id, if there is such a vector and it has one.
    pub fn label(&self, id: Id) -> Result<Option<&str>> {
        let label = self.0.view.find_id(id)?.map(|row| self.0.view.label(row)).transpose()?;
        Ok(label.filter(|label| !label.is_empty()))
    }

    /// The id of the vector with this label.
    pub fn id_of(&self, label: &str) -> Result<Option<Id>> {
        self.0.view.find_label(label)?.map(|row| self.0.view.id(row)).transpose()
    }

    /// Reads and checks the parts of the store that queries search, on the current rayon pool, so
    /// that the first queries do not wait for the disk. That is all but the full vectors, the labels
    /// and the ranked lists.
    pub fn warm_up(&self) -> Result<()> {
        self.0.view.segment.warm_up()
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
