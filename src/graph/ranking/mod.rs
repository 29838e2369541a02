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
//! The first two [skip](prune) items that their cells show to be too far. The cost still grows with
//! members times items, and the result does not depend on the threads or on the memory that is
//! allowed.

mod collect;
mod exhaustive;
mod guess;
mod prune;
mod reuse;
mod selection;
mod sweep;

use prune::{MemberReach, Pruner};
pub(crate) use reuse::{OldLists, Seeds};

use super::{ListShape, Ranked};
use crate::cells::Partition;
use crate::distance::{LANES, Metric, Space};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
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

/// Pruning costs a member as much as comparing it with one in `PRUNING_DIVISOR` of all items. A
/// member that reuses its list prunes only the new items, which costs one in `REUSE_DIVISOR`.
const PRUNING_DIVISOR: usize = 25;
const REUSE_DIVISOR: usize = 80;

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
        members.min(group_rows(members, shape)) * shape.length * GROUP_ENTRY_BYTES
            + members * (WAITING_BYTES_PER_MEMBER + 48)
    }
}

impl<S: Space> Ranking<'_, S> {
    /// Fills `ranked`, and says whether it did. With sampling it gives up if the work for a member
    /// would come to more than `most_items` comparisons on average.
    pub(crate) fn fill(
        &self,
        ranked: &mut Ranked,
        seeds: Option<&Seeds<'_>>,
        most_items: usize,
    ) -> Result<bool> {
        let (space, shape, all_items) = (self.space, ranked.shape, self.space.count(Set::Items));
        let divisor = if seeds.is_some() { REUSE_DIVISOR } else { PRUNING_DIVISOR };
        if self.accuracy == Accuracy::Sampled && all_items / divisor > most_items {
            return Ok(false);
        }
        let mut members: Vec<Row> = match seeds {
            Some(seeds) => self.reuse(ranked, seeds)?,
            None => space.split().range(Set::Members).map(Row::at).collect(),
        };
        if space.quantizer().metric != Metric::Dot && guess::has_sample(space, shape) {
            let items: Vec<Row> = space.split().range(Set::Items).map(Row::at).collect();
            let mut pruner = Pruner::new(space, self.partition, items)?;
            let guessed;
            (guessed, members) = self.guess(shape, &members)?;
            if self.accuracy == Accuracy::Sampled {
                let panels: Vec<&[MemberReach]> = guessed.chunks(LANES).collect();
                let met = pruner.calibrate(&prune::sample(&panels).copied().collect::<Vec<_>>())?;
                let pairs =
                    (met + all_items / PRUNING_DIVISOR) * guessed.len() + all_items * members.len();
                if pairs / space.count(Set::Members) > most_items {
                    return Ok(false);
                }
            }
            members.extend(self.collect(ranked, &pruner, &guessed)?);
            members.sort_unstable();
        }
        exhaustive::rank(space, ranked, &members, self.observer)?;
        ranked.limit_horizons().map(|()| true)
    }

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
