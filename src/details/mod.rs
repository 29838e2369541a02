//! A vector's *details*: all that is stored with it but its id, its label and its values.
//!
//! Any vector may have [attributes](crate::attribute). A member of an audience may also be a *saved
//! search*, with a filter, exclusions, and limits of its own. Details never change in place. A change
//! to them replaces the vector, so lists and radii follow as they do for any delete and insert.

mod columns;
mod fitted;
mod limits;
mod read;

use std::sync::Arc;

pub use columns::Columns;
pub(crate) use fitted::{Fitted, Rules, pack_query};
pub(crate) use limits::{Cutoff, OwnLimits};
pub(crate) use read::HasDetails;

use crate::attribute::{Packed, put_bytes, take_bytes};
use crate::error::{Result, check_range};
use crate::filter::Predicate;
use crate::row::Id;
use crate::set::Set;

/// The most bytes that the attributes of one vector may take.
const MAX_ATTRIBUTE_BYTES: usize = 16 << 20;

/// The most items that one member may exclude.
const MAX_EXCLUDED: usize = 100_000_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Details {
    /// [Packed] values.
    pub(crate) attributes: Vec<u8>,
    pub(crate) filter: Option<Predicate>,
    pub(crate) limits: OwnLimits,
    /// The ids of the items that it never ranks, in order.
    pub(crate) excluded: Vec<Id>,
}

/// The details of a vector that has none.
pub(crate) static NO_DETAILS: Details =
    Details { attributes: Vec::new(), filter: None, limits: OwnLimits::NONE, excluded: Vec::new() };

impl Default for Details {
    fn default() -> Details {
        NO_DETAILS.clone()
    }
}

impl Details {
    /// What a vector keeps of them, which is nothing if there are none.
    pub(crate) fn shared(self) -> Option<Arc<Details>> {
        (self != NO_DETAILS).then(|| Arc::new(self))
    }

    /// Whether they change which items a member has in its results.
    pub(crate) fn has_search(&self) -> bool {
        self.filter.is_some() || self.limits != OwnLimits::NONE || !self.excluded.is_empty()
    }

    /// The same without its exclusions of the `ended` items, which are in order.
    pub(crate) fn without(mut self, ended: &[Id]) -> Details {
        self.excluded.retain(|item| ended.binary_search(item).is_err());
        self
    }

    /// Each of `changes` is an item's id, and whether it is excluded from now on. Of several for one
    /// item, the last counts.
    pub(crate) fn change_exclusions(&mut self, mut changes: Vec<(Id, bool)>) -> Result<()> {
        changes.reverse();
        changes.extend(self.excluded.iter().map(|&item| (item, true)));
        changes.sort_by_key(|change| change.0);
        changes.dedup_by_key(|change| change.0);
        self.excluded =
            changes.into_iter().filter(|change| change.1).map(|change| change.0).collect();
        check_range(
            "the number of one member's exclusions",
            self.excluded.len(),
            0..=MAX_EXCLUDED,
            "",
        )
    }

    /// Appends them as the log holds them.
    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        put_bytes(&self.attributes, bytes);
        put_bytes(self.filter.as_ref().map_or(&[], Predicate::bytes), bytes);
        bytes.extend(bytemuck::bytes_of(&self.limits));
        bytes.extend(bytemuck::cast_slice(&self.excluded));
    }

    /// `None` unless `bytes` are details that a vector of `set` can have under these `rules`.
    pub(crate) fn decode(mut bytes: &[u8], set: Set, rules: Rules<'_>) -> Option<Details> {
        let attributes = take_bytes(&mut bytes)?.to_vec();
        Some(Details { attributes, ..Details::decode_search(bytes, rules)? })
            .filter(|details| details.fit(set, rules))
    }

    /// Decodes all that follows the attributes.
    pub(crate) fn decode_search(mut bytes: &[u8], rules: Rules<'_>) -> Option<Details> {
        let filter = match take_bytes(&mut bytes)? {
            [] => None,
            filter => Some(Predicate::decode(filter, &rules.attributes[Set::Items])?),
        };
        let limits = bytemuck::pod_read_unaligned(bytes.split_off(..size_of::<OwnLimits>())?);
        let excluded = bytes
            .len()
            .is_multiple_of(size_of::<Id>())
            .then(|| bytemuck::pod_collect_to_vec(bytes))?;
        Some(Details { attributes: Vec::new(), filter, limits, excluded })
    }

    /// Whether a vector of `set` can have them, given that their filter fits.
    pub(crate) fn fit(&self, set: Set, rules: Rules<'_>) -> bool {
        Packed(&self.attributes).unpack(&rules.attributes[set]).is_some()
            && self.limits.check(rules.metric, rules.max_k).is_ok()
            && self.excluded.is_sorted_by(|a, b| a < b)
            && (set == Set::Members || !self.has_search())
    }
}
