//! Runs the chosen blocks of several reverse queries through the kernel in one pass.
//!
//! Each block is then fetched once, and unpacked once for every four queries. Every query tests the
//! blocks that it would alone, with the same arithmetic, so its answers are the same.

use std::collections::VecDeque;

use super::screen::live_rows;
use super::search::CellSearch;
use crate::bits::{bits, ones};
use crate::cells::Groups;
use crate::distance::{Measured, Point, ScanQuery, prefetch};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

/// The most queries in a pass. Their tables must stay in the first-level cache.
pub(crate) const TOGETHER: usize = 24;

/// A pass pays if the queries test each block of the store this often, on average.
const LEAST_SHARING: usize = 3;

/// The candidates whose codes are on their way from memory, while further blocks are tested.
const CANDIDATES_AHEAD: usize = 16;

/// One query of a pass, whose blocks have been [chosen](CellSearch::choose).
pub(crate) struct Participant<'a> {
    pub(crate) search: &'a CellSearch,
    pub(crate) query: &'a Point<'a>,
    /// Gets its candidates, measured on their 8-bit codes.
    pub(crate) found: &'a mut Vec<Measured>,
}

/// Whether queries that chose so many blocks in all should be tested together.
pub(crate) fn pays(groups: &impl Groups, chosen: usize) -> bool {
    chosen >= LEAST_SHARING * groups.block_reaches().len()
}

/// There are at most [`TOGETHER`] `participants`. The bounds of their candidates at rank `k` are
/// prefetched.
#[inline(never)]
pub(crate) fn screen(
    index: &impl Index,
    groups: &impl Groups,
    k: usize,
    participants: &mut [Participant<'_>],
) -> Result<()> {
    // For each block, a bit for each query that tests it.
    let mut wanted = vec![0u32; groups.block_reaches().len()];
    let searches: Vec<&CellSearch> =
        participants.iter().map(|participant| participant.search).collect();
    for (place, search) in searches.iter().enumerate() {
        search.chosen().iter().for_each(|chosen| wanted[chosen.block as usize] |= 1 << place);
    }
    let Some(first) = searches.first() else { return Ok(()) };
    let mut queries = [ScanQuery { tables: &first.prepared.tables, squared: 0.0 }; TOGETHER];
    let (mut places, mut passed, mut count) = ([0; TOGETHER], [0; TOGETHER], 0);
    let mut waiting: VecDeque<(usize, Row)> = VecDeque::new();
    let mut measure = |(place, row): (usize, Row)| {
        let Participant { query, found, .. } = &mut participants[place];
        query
            .refine_if_coarse(index, query.estimate(index, row)?)
            .map(|measured| found.push(measured))
    };
    let cells = (0..first.prepared.distances.len())
        .chain(groups.tail_cells().iter().map(|&cell| cell as usize));
    for (group, cell) in cells.enumerate() {
        let mut last_wanted = 0;
        for block in groups.blocks_of(group)?.filter(|&block| wanted[block] != 0) {
            if std::mem::replace(&mut last_wanted, wanted[block]) != wanted[block] {
                count = 0;
                for place in ones(wanted[block].into()) {
                    let prepared = &searches[place].prepared;
                    queries[count] =
                        ScanQuery { tables: &prepared.tables, squared: prepared.distances[cell] };
                    places[count] = place;
                    count += 1;
                }
            }
            // Each query brings its own distance from the centroid.
            let (scan_block, rows) = (groups.block(block).for_scan(0.0), groups.block_rows(block)?);
            prefetch(&rows.rows);
            index.quantizer().kernels.screen_together(
                &queries[..count],
                &scan_block,
                &mut passed[..count],
            );
            for i in ones(bits(passed.iter().map(|&lanes| lanes != 0)) & ((1 << count) - 1)) {
                for row in live_rows(index, rows, passed[i]) {
                    index.prefetch_code(row);
                    index.prefetch_bound(row, k);
                    waiting.push_back((places[i], row));
                }
            }
            let ready = waiting.len().saturating_sub(CANDIDATES_AHEAD);
            waiting.drain(..ready).try_for_each(&mut measure)?;
        }
    }
    waiting.into_iter().try_for_each(measure)
}
