//! Runs the blocks of the chosen groups through the kernel, a batch at a time.
//!
//! The blocks stay in the processor's cache from one query to the next, and what a candidate needs
//! does not. So each step asks memory for what the next one reads, and a batch is tested meanwhile:
//! first for the row numbers of the blocks that passed, and then for those rows' 8-bit codes.

use bytemuck::Zeroable;

use super::flags::{bits, ones};
use super::limit::Rule;
use super::select::Chosen;
use crate::cells::{Groups, Members, Sight};
use crate::distance::{BLOCK_ROWS, BLOCKS_AHEAD, Probe, Radii, Space, Terms, prefetch};
use crate::error::Result;
use crate::row::Row;

/// The blocks that the kernel tests in one call.
const BATCH: usize = 32;

/// The most lines of 8-bit codes that are asked for between two batches. More would fill the
/// processor's queue of loads, and stall it.
const LINES_A_BATCH: usize = 192;

/// One pass over some groups.
pub(super) struct Screen<'a, S, F> {
    pub(super) space: &'a S,
    pub(super) sight: &'a Sight,
    pub(super) rule: Rule,
    /// Starts to load what a candidate needs beside its code.
    pub(super) prepare: F,
    /// The candidates are appended to these.
    pub(super) rows: &'a mut Vec<Row>,
}

/// Blocks on their way through the kernel.
struct Queue<'a> {
    /// Those that wait. The ones beyond a batch are only asked for from memory.
    probes: [Probe<'a>; BATCH + BLOCKS_AHEAD],
    members: [&'a Members; BATCH + BLOCKS_AHEAD],
    /// Those of the last batch in which some lanes passed, with the lanes.
    passed: [(&'a Members, u32); BATCH],
    passed_count: usize,
    /// The candidates whose codes have been asked for.
    requested: usize,
}

impl<S: Space, F: Fn(Row)> Screen<'_, S, F> {
    /// Finds the live rows whose codes leave it open that the query lies within their radii. Returns
    /// the number of blocks that were tested.
    pub(super) fn run(mut self, groups: &impl Groups, chosen: &[Chosen]) -> Result<usize> {
        let limits = self.rule.limits();
        let shared = self.rule.squared_radius.map_or(0, |own| Radii::encode(own.into()));
        let (shared, terms, members) =
            (Radii([shared; BLOCK_ROWS]), Terms::UNUSED, Members::zeroed());
        let mut queue = Queue {
            probes: [Probe { signs: &[], terms: &terms, radii: &shared, squared: 0.0 }; _],
            members: [&members; _],
            passed: [(&members, 0); _],
            passed_count: 0,
            requested: self.rows.len(),
        };
        // Kept apart from the queue, `waiting` stays in a register.
        let (lines, mut waiting, mut blocks) = (self.sight.tables.lines.len(), 0, 0);
        for &Chosen { group, squared, class } in chosen {
            let group = groups.group(group as usize)?;
            let limit = &limits[class as usize];
            for (first, reaches) in (0..).step_by(64).zip(group.reaches.chunks(64)) {
                let admitted = bits(reaches.iter().map(|&reach| limit.admits(reach, squared)));
                for block in ones(admitted).map(|block| first + block) {
                    let (signs, terms) =
                        (&group.signs[block * lines..][..lines], &group.terms[block]);
                    let radii = group.radii.get(block).unwrap_or(&shared);
                    queue.probes[waiting] = Probe { signs, terms, radii, squared };
                    queue.members[waiting] = &group.members[block];
                    waiting += 1;
                    if waiting == queue.probes.len() {
                        self.test(&mut queue, waiting);
                        (waiting, blocks) = (BLOCKS_AHEAD, blocks + BATCH);
                    }
                }
            }
        }
        for left in (1..=waiting).rev().step_by(BATCH) {
            self.test(&mut queue, left);
        }
        self.collect(&queue);
        Ok(blocks + waiting)
    }

    /// Takes a batch off the front of the `waiting` blocks.
    #[inline(never)]
    fn test(&mut self, queue: &mut Queue<'_>, waiting: usize) {
        let (count, mut passed, quantizer) =
            (waiting.min(BATCH), [0; BATCH], self.space.quantizer());
        quantizer.kernels.screen(
            &self.sight.tables,
            &queue.probes[..waiting],
            &mut passed[..count],
        );
        self.collect(queue);
        queue.passed_count = 0;
        for block in ones(bits(passed.iter().map(|&lanes| lanes != 0))) {
            prefetch(&queue.members[block].rows);
            queue.passed[queue.passed_count] = (queue.members[block], passed[block]);
            queue.passed_count += 1;
        }
        queue.probes.copy_within(BATCH.., 0);
        queue.members.copy_within(BATCH.., 0);
        for &row in
            self.rows[queue.requested..].iter().take(LINES_A_BATCH / (quantizer.lines() + 2))
        {
            self.space.prefetch_code(row);
            (self.prepare)(row);
            queue.requested += 1;
        }
    }

    /// Turns the lanes that passed into rows.
    #[inline(always)]
    fn collect(&mut self, queue: &Queue<'_>) {
        for &(members, lanes) in &queue.passed[..queue.passed_count] {
            let found = ones(lanes.into()).map(|lane| members.rows[lane]);
            self.rows.extend(found.filter(|&row| row != Row::NONE && self.space.is_live(row)));
        }
    }
}
