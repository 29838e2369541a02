//! Fills the ranked graph by comparing members with items, as matrix products on their codes.
//!
//! Each of three passes ranks the members that it can, and leaves the rest to the next.
//!
//! 1. In a compaction, a member [reuses](reuse) its old list and meets only the items that it may
//!    lack.
//! 2. A member [guesses](guess) from a sample how far its list reaches, and [collects](collect) all
//!    items within that reach. A [bound] rules out most pairs. Where members are items too, one
//!    comparison serves both of a pair. A guess that fell short gets a second try.
//! 3. The rest [meet every item](exhaustive). Those are the few whose guess fell short twice, and
//!    those that the codes cannot rank.
//!
//! A member with a [filter](filtered) skips the second pass unless most items pass, and meets only
//! those that do in the third.
//!
//! The result does not depend on the threads or on the memory that is allowed.

mod bound;
mod calibration;
mod collect;
mod exhaustive;
mod filtered;
mod finish;
mod group;
mod guess;
mod lengths;
mod passes;
mod reuse;
mod staircase;
mod sweep;

pub(crate) use filtered::rank_filtered;
pub(crate) use reuse::{OldLists, Seeds};

use super::ListShape;
use crate::cells::Partition;
use crate::distance::Space;
use crate::progress::Observer;
use crate::set::Set;

/// The hits of a wave may take `WAVE_BYTES`, plus `WAVE_BYTES_PER_MEMBER` for each member of the store.
const WAVE_BYTES: usize = 24 << 20;
const WAVE_BYTES_PER_MEMBER: usize = 48;

/// The bytes that a wave takes for each entry of its members' lists, and that a waiting hit takes.
const WAVE_ENTRY_BYTES: usize = 48;
const HIT_BYTES: usize = size_of::<sweep::Hit>();

/// The hits that wait for later members take at most this much for each member. With no limit on
/// memory, an exact ranking may take `MOST_WAITING_BYTES` in all instead.
const WAITING_BYTES_PER_MEMBER: usize = 360;
const MOST_WAITING_BYTES: usize = 1 << 30;

pub(crate) struct Ranking<'a, S> {
    pub(crate) space: &'a S,
    /// The cells of each set.
    pub(crate) partitions: &'a [Partition],
    /// Whether it skips only the pairs that are proven to be too far apart, so that every radius is
    /// the true one. Otherwise it also skips unlikely pairs, and a few radii come out too large.
    pub(crate) is_exact: bool,
    /// Whether to keep to [`Ranking::bytes`].
    pub(crate) has_memory_limit: bool,
    pub(crate) observer: &'a Observer,
}

impl Ranking<'_, ()> {
    /// About the memory that it takes to rank so many `members`, beside their lists.
    pub(crate) fn bytes(members: usize, shape: ListShape) -> usize {
        let wave = members.min(wave_rows(members, shape)) * shape.length * WAVE_ENTRY_BYTES;
        // Measured peaks, with the allocator's slack, are up to half a wave more.
        wave * 3 / 2 + members * (WAITING_BYTES_PER_MEMBER + 48)
    }

    /// The most that it takes beyond that where memory is not limited.
    pub(crate) fn most_extra_bytes(members: usize) -> usize {
        MOST_WAITING_BYTES.min(members.saturating_pow(2).saturating_mul(HIT_BYTES))
    }
}

impl<S: Space> Ranking<'_, S> {
    fn wave_rows(&self, shape: ListShape) -> usize {
        wave_rows(self.space.count(Set::Members), shape)
    }

    /// How many hits may wait for later members.
    fn most_waiting(&self) -> usize {
        let mut bytes = self.space.count(Set::Members) * WAITING_BYTES_PER_MEMBER;
        // Which unlikely pairs are skipped depends on this, so it must not depend on the memory.
        if self.is_exact && !self.has_memory_limit {
            bytes = bytes.max(MOST_WAITING_BYTES);
        }
        bytes / HIT_BYTES
    }
}

fn wave_rows(members: usize, shape: ListShape) -> usize {
    (WAVE_BYTES + members * WAVE_BYTES_PER_MEMBER) / (shape.length.max(1) * WAVE_ENTRY_BYTES)
}
