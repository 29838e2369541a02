//! Runs the chosen blocks through the kernel, a batch at a time.
//!
//! The blocks stay in the processor's cache from one query to the next, and what a candidate needs
//! does not. So each step prefetches what the next one reads, and a batch is tested meanwhile:
//! first for the row numbers of the blocks that passed, and then for those rows' 8-bit codes.

use super::limit::ChosenBlock;
use crate::bits::{bits, ones};
use crate::cells::{BlockRows, Groups, PreparedQuery};
use crate::distance::{BLOCKS_AHEAD, Radii, ScanBlock, Space, Terms, prefetch};
use crate::error::Result;
use crate::row::Row;

/// The blocks that the kernel tests in one call.
const BATCH: usize = 32;

/// The most lines of 8-bit codes that are prefetched between two batches. More would fill the
/// processor's queue of loads, and stall it.
const LINES_PER_BATCH: usize = 192;

/// One pass over some blocks.
pub(super) struct Screen<'a, S, F> {
    pub(super) space: &'a S,
    pub(super) prepared: &'a PreparedQuery,
    /// Prefetches what a candidate needs beside its code.
    pub(super) prepare: F,
}

impl<S: Space, F: Fn(Row)> Screen<'_, S, F> {
    /// Replaces `rows` with the live rows of the `chosen` blocks whose radii may reach the query,
    /// going by their 1-bit codes.
    #[inline(never)]
    pub(super) fn run(
        self,
        groups: &impl Groups,
        chosen: &[ChosenBlock],
        rows: &mut Vec<Row>,
    ) -> Result<()> {
        let quantizer = self.space.quantizer();
        let unused =
            ScanBlock { signs: &[], terms: &Terms::UNUSED, radii: &Radii::ZERO, squared: 0.0 };
        // The blocks beyond a batch are only prefetched.
        let mut scan_blocks = [unused; BATCH + BLOCKS_AHEAD];
        // The blocks of the last batch in which some lanes passed, with the lanes.
        let (mut passed, mut passed_count) = ([(&BlockRows::NONE, 0); BATCH], 0);
        let (rows_a_batch, mut requested) = (LINES_PER_BATCH / (quantizer.lines() + 2), 0);
        rows.clear();
        for first in (0..chosen.len()).step_by(BATCH) {
            let chosen = &chosen[first..chosen.len().min(first + scan_blocks.len())];
            for (scan_block, &ChosenBlock { block, squared }) in scan_blocks.iter_mut().zip(chosen)
            {
                *scan_block = groups.block(block as usize).for_scan(squared);
            }
            let (mut lanes, count) = ([0; BATCH], chosen.len().min(BATCH));
            quantizer.kernels.screen(
                &self.prepared.tables,
                &scan_blocks[..chosen.len()],
                &mut lanes[..count],
            );
            self.collect(&passed[..passed_count], rows);
            passed_count = 0;
            for i in ones(bits(lanes.iter().map(|&lanes| lanes != 0))) {
                let block = groups.block_rows(chosen[i].block as usize)?;
                prefetch(&block.rows);
                passed[passed_count] = (block, lanes[i]);
                passed_count += 1;
            }
            for &row in rows[requested..].iter().take(rows_a_batch) {
                self.space.prefetch_code(row);
                (self.prepare)(row);
                requested += 1;
            }
        }
        self.collect(&passed[..passed_count], rows);
        Ok(())
    }

    /// Turns the lanes that passed into rows.
    #[inline(always)]
    fn collect(&self, passed: &[(&BlockRows, u32)], rows: &mut Vec<Row>) {
        for &(block, lanes) in passed {
            rows.extend(live_rows(self.space, block, lanes));
        }
    }
}

/// The live rows in these `lanes` of a block.
#[inline(always)]
pub(super) fn live_rows(
    space: &impl Space,
    block: &BlockRows,
    lanes: u32,
) -> impl Iterator<Item = Row> {
    let rows = ones(lanes.into()).map(|lane| block.rows[lane]);
    rows.filter(|&row| row != Row::NONE && space.is_live(row))
}
