//! Runs the chosen blocks through the kernel, a batch at a time.
//!
//! The blocks stay in the processor's cache from one query to the next, and what a candidate needs
//! does not. So each step prefetches what the next one reads, and a batch is tested meanwhile:
//! first for the row numbers of the blocks that passed, and then for those rows' 8-bit codes.

use super::chosen::ChosenBlock;
use crate::bits::{bits, ones};
use crate::cells::{BlockRows, Groups};
use crate::distance::{BLOCKS_AHEAD, Radii, ScanBlock, Space, Tables, Terms, prefetch};
use crate::error::Result;
use crate::row::Row;

/// The blocks that the kernel tests in one call.
const BATCH: usize = 32;

/// The most lines of 8-bit codes that are prefetched between two batches. More would fill the
/// processor's queue of loads, and stall it.
const LINES_PER_BATCH: usize = 192;

/// What the last pass over some blocks found.
#[derive(Default)]
pub(super) struct Screen {
    /// The live rows whose radii may reach the query, going by their 1-bit codes.
    pub(super) passed: Vec<Row>,
    /// The number that its block has for the radius of each.
    pub(super) radii: Vec<f32>,
    /// The codes of this many of them are on their way from memory.
    requested: usize,
}

/// A block in which some lanes passed.
#[derive(Clone, Copy)]
struct Passing<'a> {
    rows: &'a BlockRows,
    radii: &'a Radii,
    lanes: u32,
}

impl Screen {
    pub(super) fn clear(&mut self) {
        self.passed.clear();
        self.radii.clear();
        self.requested = 0;
    }

    /// Drops the rows that have passed and that `admits` does not accept.
    #[inline(always)]
    pub(super) fn retain(&mut self, admits: impl Fn(Row) -> Result<bool>) -> Result<()> {
        // Most queries have no filter, and then nothing is moved.
        let mut kept = 0;
        while kept < self.passed.len() && admits(self.passed[kept])? {
            kept += 1;
        }
        for i in kept + 1..self.passed.len() {
            (self.passed[kept], self.radii[kept]) = (self.passed[i], self.radii[i]);
            kept += usize::from(admits(self.passed[i])?);
        }
        self.passed.truncate(kept);
        self.radii.truncate(kept);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn run(
        &mut self,
        space: &impl Space,
        groups: &impl Groups,
        tables: &Tables,
        chosen: &[ChosenBlock],
        open: &[u32],
    ) -> Result<()> {
        let (quantizer, radii) = (space.quantizer(), &Radii::ZERO);
        let unused = ScanBlock { signs: &[], terms: &Terms::UNUSED, radii, squared: 0.0 };
        // The blocks beyond a batch are only prefetched.
        let mut scan_blocks = [unused; BATCH + BLOCKS_AHEAD];
        let mut passing = [Passing { rows: &BlockRows::NONE, radii, lanes: 0 }; BATCH];
        let (rows_a_batch, mut requested) =
            (LINES_PER_BATCH / (quantizer.lines() + 1), self.requested);
        let mut passing_count = 0;
        // The kernel prefetches each block but these.
        chosen
            .iter()
            .take(BLOCKS_AHEAD)
            .for_each(|first| prefetch(groups.block(first.block as usize).signs));
        for first in (0..chosen.len()).step_by(BATCH) {
            let chosen = &chosen[first..chosen.len().min(first + scan_blocks.len())];
            for (scan_block, &ChosenBlock { block, squared }) in scan_blocks.iter_mut().zip(chosen)
            {
                *scan_block = groups.block(block as usize).for_scan(squared);
            }
            let (mut lanes, count) = ([0; BATCH], chosen.len().min(BATCH));
            quantizer.kernels.screen(tables, &scan_blocks[..chosen.len()], &mut lanes[..count]);
            if !open.is_empty() {
                for (lanes, chosen) in lanes.iter_mut().zip(chosen) {
                    *lanes &= open.get(chosen.block as usize).unwrap_or(&u32::MAX);
                }
            }
            self.collect(space, &passing[..passing_count]);
            passing_count = 0;
            for i in ones(bits(lanes.iter().map(|&lanes| lanes != 0))) {
                let rows = groups.block_rows(chosen[i].block as usize)?;
                prefetch(&rows.rows);
                passing[passing_count] =
                    Passing { rows, radii: scan_blocks[i].radii, lanes: lanes[i] };
                passing_count += 1;
            }
            for &row in self.passed[requested..].iter().take(rows_a_batch) {
                space.prefetch_code(row);
                requested += 1;
            }
        }
        self.collect(space, &passing[..passing_count]);
        self.requested = requested;
        Ok(())
    }

    /// Turns the lanes that passed into rows.
    #[inline(always)]
    fn collect(&mut self, space: &impl Space, passing: &[Passing<'_>]) {
        for &Passing { rows, radii, lanes } in passing {
            for lane in ones(lanes.into()) {
                let row = rows.rows[lane];
                if row != Row::NONE && space.is_live(row) {
                    self.passed.push(row);
                    self.radii.push(radii.get(lane));
                }
            }
        }
    }
}
