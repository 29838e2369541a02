//! What a log record says of vectors, apart from the index. It needs no other record to be read.

use super::NewVector;
use super::change::Change;
use crate::row::{Id, Row};

/// The vectors that one change deletes and adds.
pub(crate) struct Facts(Change);

impl Facts {
    /// `None` if `body` is not a record of vectors of this dimension.
    pub(crate) fn decode(mut body: &[u8], version: u32, dimension: usize) -> Option<Vec<Facts>> {
        let mut all = Vec::new();
        while !body.is_empty() {
            let change = Change::decode(&mut body, version)
                .filter(|change| change.has_whole_vectors(dimension))?;
            all.push(Facts(change));
        }
        Some(all)
    }

    pub(crate) fn deleted(&self) -> impl Iterator<Item = (Row, Id)> {
        self.0.deleted.iter().copied().zip(self.0.deleted_ids.iter().copied())
    }

    pub(crate) fn added(&self, dimension: usize) -> impl Iterator<Item = NewVector<'_>> {
        self.0.new_vectors(dimension)
    }

    /// No id below this is free.
    pub(crate) fn next_id(&self) -> Id {
        let used = self.0.ids.iter().chain(&self.0.deleted_ids).map(|id| id.saturating_add(1));
        used.chain(self.0.least_next_ids.iter().copied()).max().unwrap_or(0)
    }
}
