//! What deletes have done to the list of one member. [`radii`](super::radii) reads radii through
//! it.

use std::sync::Arc;

use crate::distance::Key;

/// What deletes have done to a member's list. Inserts only add to its gained neighbours.
#[derive(Clone)]
pub(super) struct Patch {
    /// The ranks of the segment's list whose rows are deleted, in order.
    pub(super) lost: Option<Arc<[u32]>>,
    /// Whether the row has been given a new list, so that the segment's no longer counts.
    pub(super) is_relisted: bool,
    /// The distance to the last gained neighbour, from when the row last had a whole head of them.
    pub(super) horizon: Key,
}

pub(super) static UNPATCHED: Patch =
    Patch { lost: None, is_relisted: false, horizon: Key::INFINITE };

impl Default for Patch {
    fn default() -> Patch {
        UNPATCHED.clone()
    }
}

impl Patch {
    /// Whether the segment's radii are still upper bounds.
    #[inline]
    pub(super) fn keeps_segment_bounds(&self) -> bool {
        self.lost.is_none() && !self.is_relisted
    }

    #[inline]
    pub(super) fn lost(&self) -> &[u32] {
        self.lost.as_deref().unwrap_or_default()
    }
}
