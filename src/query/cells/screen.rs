//! Runs the blocks of the chosen groups through the kernel, a batch at a time.

use bytemuck::Zeroable;

use super::select::{Chosen, Limit};
use crate::cells::{Groups, Members, Sight};
use crate::distance::{BLOCK_ROWS, BLOCKS_AHEAD, Probe, Radii, Space, Terms, prefetch};
use crate::error::Result;
use crate::row::Row;

/// The blocks that the kernel tests in one call.
const BATCH: usize = 64;

/// Blocks that wait for the kernel. Those beyond a batch are only asked for from memory.
struct Queue<'a> {
    probes: [Probe<'a>; BATCH + BLOCKS_AHEAD],
    members: [&'a Members; BATCH + BLOCKS_AHEAD],
}

/// Appends to `rows` the live ones whose codes leave it open that the query lies within their radii,
/// or within `squared_radius` of them. Returns the number of blocks that were tested.
pub(super) fn screen(
    space: &impl Space,
    groups: &impl Groups,
    sight: &Sight,
    chosen: &[Chosen],
    squared_radius: Option<f32>,
    rows: &mut Vec<Row>,
) -> Result<usize> {
    let shared = Radii([squared_radius.map_or(0, |own| Radii::encode(own.into())); BLOCK_ROWS]);
    let (terms, members) = (Terms::zeroed(), Members::zeroed());
    let mut queue = Queue {
        probes: [Probe { signs: &[], terms: &terms, radii: &shared, squared: 0.0 }; _],
        members: [&members; _],
    };
    // Kept apart from the queue, `waiting` stays in a register.
    let (lines, mut waiting, mut blocks) = (sight.tables.lines.len(), 0, 0);
    for &Chosen { group, squared, gamma } in chosen {
        let (group, limit) = (groups.group(group as usize)?, Limit::new(gamma, squared_radius));
        for (block, &reach) in group.reaches.iter().enumerate() {
            let (signs, terms) = (&group.signs[block * lines..][..lines], &group.terms[block]);
            let radii = group.radii.get(block).unwrap_or(&shared);
            queue.probes[waiting] = Probe { signs, terms, radii, squared };
            queue.members[waiting] = &group.members[block];
            waiting += usize::from(limit.admits(reach, squared));
            if waiting == queue.probes.len() {
                queue.test(waiting, space, sight, rows);
                (waiting, blocks) = (BLOCKS_AHEAD, blocks + BATCH);
            }
        }
    }
    for left in (1..=waiting).rev().step_by(BATCH) {
        queue.test(left, space, sight, rows);
    }
    Ok(blocks + waiting)
}

impl Queue<'_> {
    /// Takes a batch off the front of the `waiting` blocks.
    #[inline(never)]
    fn test(&mut self, waiting: usize, space: &impl Space, sight: &Sight, rows: &mut Vec<Row>) {
        let (count, mut passed) = (waiting.min(BATCH), [0; BATCH]);
        let kernels = space.quantizer().kernels;
        kernels.screen(&sight.tables, &self.probes[..waiting], &mut passed[..count]);
        let left = passed.iter().rfold(0u64, |left, &lanes| 2 * left + u64::from(lanes != 0));
        ones(left).for_each(|block| prefetch(&self.members[block].rows));
        for block in ones(left) {
            let found = ones(passed[block].into()).map(|lane| self.members[block].rows[lane]);
            rows.extend(found.filter(|&row| row != Row::NONE && space.is_live(row)));
        }
        self.probes.copy_within(count..waiting, 0);
        self.members.copy_within(count..waiting, 0);
    }
}

/// The positions of the bits that are set.
#[inline(always)]
fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        position
    })
}
