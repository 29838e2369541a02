//! What a log record says of vectors: which it deletes and which it adds, without their links and
//! lists.
//!
//! A salvage reads these. Each can be understood without the records before it, some of which may
//! be lost.

use super::NewVector;
use super::change::{Change, Format, set_at};
use crate::row::{Id, Row};
use crate::schema::Schema;
use crate::set::{PerSet, Set};

/// The vectors that one change deletes and adds.
pub(crate) struct LogicalRecord(Change);

impl LogicalRecord {
    /// `None` if `body` is not a record of vectors of this dimension.
    pub(crate) fn decode(
        mut body: &[u8],
        format: Format,
        dimension: usize,
    ) -> Option<Vec<LogicalRecord>> {
        let mut all = Vec::new();
        while !body.is_empty() {
            let change = Change::decode(&mut body, format)
                .filter(|change| change.has_whole_vectors(format, dimension))?;
            all.push(LogicalRecord(change));
        }
        Some(all)
    }

    pub(crate) fn deleted(&self, set: Set) -> impl Iterator<Item = (Row, Id)> {
        let all = self.0.deleted.iter().copied().zip(self.0.deleted_ids.iter().copied());
        all.enumerate()
            .filter(move |own| set_at(&self.0.deleted_sets, own.0) == set)
            .map(|pair| pair.1)
    }

    /// Each with its encoded details.
    pub(crate) fn added(
        &self,
        set: Set,
        dimension: usize,
    ) -> impl Iterator<Item = (NewVector<'_>, &[u8])> {
        self.0
            .new_vectors(dimension)
            .zip(self.0.encoded_details())
            .filter(move |added| added.0.set == set)
    }

    /// The items whose exclusions end here.
    pub(crate) fn ended_ids(&self) -> &[Id] {
        &self.0.ended_ids
    }

    pub(crate) fn new_schemas(&self, dimension: usize) -> Option<PerSet<Schema>> {
        self.0.new_schemas(dimension)
    }

    /// No id below this is free, whatever was added.
    pub(crate) fn least_next_id(&self, set: Set) -> Id {
        let used = self.deleted(set).map(|(_, id)| id.saturating_add(1));
        used.fold(self.0.least_next_id(set), Id::max)
    }
}
