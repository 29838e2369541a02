//! Fills the ranked graph by comparing members with items, as matrix products on their codes.
//!
//! Each of three passes ranks the members that it can, and leaves the rest to the next.
//!
//! 1. In a compaction, a member [reuses](reuse) its old list and meets only the items that it may
//!    lack.
//! 2. A member [guesses](guess) from a sample how far its list reaches, and [collects](collect) all
//!    items within that reach. Where members are items too, one comparison serves both of a pair.
//! 3. The rest [meet every item](exhaustive). Those are the few whose guess fell short, those that
//!    the codes cannot rank, and all under `dot`.
//!
//! Members with [filters](filtered) take the first pass, and then meet only the items that pass.
//!
//! The first two [skip](prune) items that their cells show to be too far. The cost still grows with
//! members times items, and the result does not depend on the threads or on the memory that is
//! allowed.

mod collect;
mod exhaustive;
mod filtered;
mod guess;
mod passes;
mod prune;
mod reuse;
mod selection;
mod sweep;

pub(crate) use filtered::rank_filtered;
pub(crate) use reuse::{OldLists, Seeds};

use super::ListShape;
use crate::cells::Partition;
use crate::distance::{LANES, Space};
use crate::progress::Observer;
use crate::set::Set;

/// Members are taken in groups of up to [`LANES`] panels. A group's candidates may take
/// `GROUP_BYTES`, plus `GROUP_BYTES_PER_MEMBER` for each member of the store.
const GROUP_BYTES: usize = 24 << 20;
const GROUP_BYTES_PER_MEMBER: usize = 96;

/// The bytes that a group takes for each entry of its members' lists, and that a waiting candidate
/// takes, with the slack of growing vectors.
const GROUP_ENTRY_BYTES: usize = 48;
const WAITING_CANDIDATE_BYTES: usize = 12;

/// The candidates that wait for later members take at most this much for each member. With no limit
/// on memory, an exact ranking may take `MOST_WAITING_BYTES` in all instead.
const WAITING_BYTES_PER_MEMBER: usize = 360;
const MOST_WAITING_BYTES: usize = 1 << 30;

/// Which pairs may be skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Accuracy {
    /// Only those that are proven to be too far apart, so every radius is the true one.
    Exact,
    /// Also those that a sample shows to be unlikely. A few radii come out slightly too large.
    Sampled,
}

pub(crate) struct Ranking<'a, S> {
    pub(crate) space: &'a S,
    /// The cells of the items.
    pub(crate) partition: &'a Partition,
    pub(crate) accuracy: Accuracy,
    /// Whether to keep to [`Ranking::bytes`].
    pub(crate) has_memory_limit: bool,
    pub(crate) observer: &'a Observer,
}

impl Ranking<'_, ()> {
    /// About the memory that it takes to rank so many `members`, beside their lists.
    pub(crate) fn bytes(members: usize, shape: ListShape) -> usize {
        let group = members.min(group_rows(members, shape)) * shape.length * GROUP_ENTRY_BYTES;
        // Measured peaks, with the allocator's slack, are up to half a group more.
        group * 3 / 2 + members * (WAITING_BYTES_PER_MEMBER + 48)
    }

    /// The most that it takes beyond that where memory is not limited.
    pub(crate) fn most_extra_bytes(members: usize) -> usize {
        MOST_WAITING_BYTES.min(members.saturating_pow(2).saturating_mul(WAITING_CANDIDATE_BYTES))
    }
}

impl<S: Space> Ranking<'_, S> {
    fn group_rows(&self, shape: ListShape) -> usize {
        group_rows(self.space.count(Set::Members), shape)
    }

    /// How many candidates may wait for later members.
    fn most_waiting(&self) -> usize {
        let mut bytes = self.space.count(Set::Members) * WAITING_BYTES_PER_MEMBER;
        // With sampling, which pairs are skipped depends on this, so it must not depend on the
        // memory.
        if self.accuracy == Accuracy::Exact && !self.has_memory_limit {
            bytes = bytes.max(MOST_WAITING_BYTES);
        }
        bytes / WAITING_CANDIDATE_BYTES
    }
}

fn group_rows(members: usize, shape: ListShape) -> usize {
    let panel_bytes = LANES * shape.length.max(1) * GROUP_ENTRY_BYTES;
    ((GROUP_BYTES + members * GROUP_BYTES_PER_MEMBER) / panel_bytes).clamp(2, LANES) * LANES
}
