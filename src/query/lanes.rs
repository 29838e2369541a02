//! Turns filters into *open lanes*: for each block of the segment, a bit for every row that may be an
//! answer. A query skips the blocks that have none.
//!
//! A segment's rows never change, so what is made here lasts as long as it does. The blocks of
//! tails are always open, and their rows are tested one by one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::Index;
use crate::attribute::Packed;
use crate::cells::Groups;
use crate::error::Result;
use crate::filter::Predicate;
use crate::mutex::locked;
use crate::once::get_or_make;
use crate::row::Row;
use crate::set::Set;

/// Open lanes save a query about as much time as it takes to test this many rows. So those of a
/// query's filter are made once it has been used for one query in so many rows.
const ROWS_PER_USE: usize = 4096;

/// The lanes of queries' filters are all dropped when they come to this.
const MOST_BYTES: usize = 64 << 20;

#[derive(Default)]
pub(crate) struct LaneCache {
    of_members: OnceLock<MemberLanes>,
    of_queries: Mutex<QueryLanes>,
}

/// Where the members of each filter lie.
pub(super) struct MemberLanes {
    /// The open lanes of the [steered](is_steered) members.
    pub(super) steered: Vec<u32>,
    pub(super) has_steered: bool,
    /// Those of the others: first of the ones without a filter, and then for each filter.
    sharing: Vec<Vec<BlockLanes>>,
}

#[derive(Clone, Copy)]
struct BlockLanes {
    block: u32,
    lanes: u32,
}

#[derive(Default)]
struct QueryLanes {
    /// By the set that has the rows, and the bytes of the filter.
    used: HashMap<(Set, Vec<u8>), Used>,
    bytes: usize,
}

#[derive(Default)]
struct Used {
    queries: usize,
    lanes: Option<Arc<[u32]>>,
}

/// Whether votes and geometry lead a query to `member`. They do not if it has a filter or no limit
/// on `k`, since its results may then lie anywhere.
#[inline]
pub(super) fn is_steered(index: &impl Index, member: Row) -> Result<bool> {
    Ok(index.filter(member)?.is_none() && index.own_limits(member)?.k() != Some(0))
}

/// The open lanes of the segment's rows of `set` that `is_open` accepts.
fn lanes_where(
    index: &impl Index,
    set: Set,
    mut is_open: impl FnMut(Row, BlockLanes) -> Result<bool>,
) -> Result<Vec<u32>> {
    let groups = index.groups(index.codebook().first_column(set))?;
    let blocks = groups.blocks_of(groups.reaches().len() - groups.tail_cells().len() - 1)?.end;
    let mut open = Vec::new();
    for block in 0..blocks {
        let mut lanes = 0;
        for (lane, row) in groups.block_rows(block)?.lanes() {
            let own = BlockLanes { block: block as u32, lanes: 1 << lane };
            if is_open(row, own)? {
                lanes |= own.lanes;
            }
        }
        open.push(lanes);
    }
    Ok(open)
}

impl LaneCache {
    /// Takes one pass over the members at its first use.
    pub(super) fn of_members(&self, index: &impl Index) -> Result<&MemberLanes> {
        get_or_make(&self.of_members, || {
            let mut sharing: Vec<Vec<BlockLanes>> =
                vec![Vec::new(); 1 + index.filter_index()?.filters.len()];
            let steered = lanes_where(index, Set::Members, |member, own| {
                if is_steered(index, member)? {
                    return Ok(true);
                }
                let all = &mut sharing[index.filter_number(member)?.map_or(0, |number| number + 1)];
                match all.last_mut() {
                    Some(last) if last.block == own.block => last.lanes |= own.lanes,
                    _ => all.push(own),
                }
                Ok(false)
            })?;
            Ok(MemberLanes {
                has_steered: steered.iter().any(|&lanes| lanes != 0),
                steered,
                sharing,
            })
        })
    }

    /// The open lanes of the rows of `set` that pass `filter`, if it has been used enough, counting
    /// so many `queries` now. They only save time: a query gives the same answers without them.
    pub(super) fn of_filter(
        &self,
        index: &impl Index,
        set: Set,
        filter: &Predicate,
        queries: usize,
    ) -> Result<Option<Arc<[u32]>>> {
        let key = (index.split().home(set), filter.bytes().to_vec());
        {
            let mut cache = locked(&self.of_queries);
            let used = cache.entry(&key, 0);
            used.queries += queries;
            if used.lanes.is_some() || used.queries * ROWS_PER_USE < index.split().count(set) {
                return Ok(used.lanes.clone());
            }
        }
        let lanes = lanes_where(index, set, |row, _| Ok(filter.passes(index.attributes(row)?)))?;
        let mut cache = locked(&self.of_queries);
        Ok(Some(cache.entry(&key, size_of_val(&lanes[..])).lanes.insert(lanes.into()).clone()))
    }
}

impl QueryLanes {
    /// Makes room for `more_bytes` in it.
    fn entry(&mut self, key: &(Set, Vec<u8>), more_bytes: usize) -> &mut Used {
        /// About what the map takes for an entry, beside its key.
        const ENTRY_BYTES: usize = 128;
        if self.bytes > MOST_BYTES {
            *self = QueryLanes::default();
        }
        self.bytes +=
            more_bytes + if self.used.contains_key(key) { 0 } else { ENTRY_BYTES + key.1.len() };
        self.used.entry(key.clone()).or_default()
    }
}

impl MemberLanes {
    /// Replaces `open` with the lanes of the members that are not steered, and that may rank an item
    /// with these `attributes`. Says whether there are any.
    pub(super) fn open_to(
        &self,
        index: &impl Index,
        attributes: Packed<'_>,
        open: &mut Vec<u32>,
    ) -> Result<bool> {
        open.clear();
        open.resize(self.steered.len(), 0);
        let mut has_any = false;
        let mut add = |sharing: &[BlockLanes]| {
            has_any |= !sharing.is_empty();
            sharing.iter().for_each(|own| open[own.block as usize] |= own.lanes);
        };
        add(&self.sharing[0]);
        index.filter_index()?.each_passed(attributes, |number| add(&self.sharing[number + 1]));
        Ok(has_any)
    }
}
