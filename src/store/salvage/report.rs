//! The result of a salvage.

use crate::error::Error;
use crate::row::Id;

/// What [`salvage`](crate::salvage) saved, and what it could not.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Salvage {
    /// The vectors in the new store.
    pub vectors: usize,
    /// The ids of the vectors that were lost.
    pub lost: Vec<Id>,
    /// How many more were lost together with their ids.
    pub lost_without_id: usize,
    /// The new ids of sound vectors whose own ids were lost.
    pub renumbered: Vec<Id>,
    /// The ids of saved vectors whose labels, if they had any, were lost.
    pub unlabelled: Vec<Id>,
    /// The ids of saved vectors whose attributes were lost, and are now null. A member whose filter,
    /// limits or exclusions were lost is not saved.
    pub without_attributes: Vec<Id>,
    /// An [`Error::Damaged`] for each file, or run of the log's batches, that was lost whole. Which
    /// vectors those held cannot be known.
    pub gaps: Vec<Error>,
    /// The same for the members, if the store has an audience. The fields above are then for the
    /// items. Both have the same `gaps`, since a gap may have held either.
    pub audience: Option<Box<Salvage>>,
}

impl Salvage {
    /// Whether the new store holds all that the old one did.
    pub fn is_complete(&self) -> bool {
        let ids = self.lost.len()
            + self.renumbered.len()
            + self.unlabelled.len()
            + self.without_attributes.len();
        ids + self.lost_without_id + self.gaps.len() == 0
            && self.audience.as_deref().is_none_or(Salvage::is_complete)
    }
}
