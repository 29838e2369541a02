//! Which ranks of the [radii](super::radii) have a column, and how the gaps between those are
//! packed.

use super::bits::{BitWriter, read_bits, width_of};
use crate::build::Settings;
use crate::cells::Codebook;
use crate::distance::Key;
use crate::set::Split;

/// Every multiple of this rank has a column, which bounds the gaps that one radius takes.
const COLUMN_STRIDE: usize = 50;

/// Which ranks have a column.
pub(crate) struct RadiusColumns {
    pub(super) ranks: Vec<usize>,
    /// For each rank from 1, the first column at or above it.
    pub(super) above: Vec<u16>,
}

impl RadiusColumns {
    pub(super) fn new(settings: &Settings, split: Split) -> RadiusColumns {
        let round = Codebook::ranks_for(settings.max_k, settings.shape.head);
        let head = settings.shape.among(split).head;
        let is_column =
            |&rank: &usize| rank == head || round.contains(&rank) || rank % COLUMN_STRIDE == 0;
        RadiusColumns::at((1..=head).filter(is_column).collect())
    }

    /// `ranks` ascend, and the last is the head.
    pub(crate) fn at(ranks: Vec<usize>) -> RadiusColumns {
        let head = ranks.last().copied().unwrap_or(0);
        let above = (1..=head).map(|rank| ranks.partition_point(|&kept| kept < rank) as u16);
        RadiusColumns { above: above.collect(), ranks }
    }

    /// Each column that has ranks between it and the one before: its index, its rank, and how many
    /// those are.
    #[inline]
    pub(super) fn runs(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let pairs = (1..).zip(self.ranks.windows(2));
        pairs.map(|(column, pair)| (column, pair[1], pair[1] - pair[0] - 1)).filter(|run| run.2 > 0)
    }

    /// Appends the gaps of a member that has these `radii`.
    pub(super) fn encode(&self, radii: &[Key], bytes: &mut Vec<u8>) {
        let mut writer = BitWriter::new(bytes);
        for (_, rank, count) in self.runs() {
            let gaps = radii[rank - 1 - count..rank].windows(2).rev();
            let gaps = gaps.map(|pair| pair[1].gap_above(pair[0]));
            let all = gaps.clone().fold(0, |all, gap| all | gap);
            let pays = |zeros: &u32| *zeros as usize * count > WIDTH_BITS as usize;
            let shift = Some(all.trailing_zeros() % u32::BITS).filter(pays).unwrap_or(0);
            if shift > 0 {
                writer.push(u32::BITS + shift, WIDTH_BITS);
            }
            let width = width_of(all >> shift);
            writer.push(width, WIDTH_BITS);
            gaps.for_each(|gap| writer.push(gap >> shift, width));
        }
        writer.finish();
    }
}

/// The size of the field that gives the width of a run's gaps. A value above 32 gives instead
/// the low bits that are 0 in all of them, as between whole numbers, and the width follows.
const WIDTH_BITS: u32 = 6;

/// Reads one member's gaps, run by run.
pub(super) struct Gaps<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) position: usize,
}

impl<'a> Gaps<'a> {
    /// The next run, which has `count` gaps, from its column downwards.
    #[inline(always)]
    pub(super) fn next_run(&mut self, count: usize) -> impl Iterator<Item = u32> + use<'a> {
        let bytes = self.bytes;
        let shift = read_bits(bytes, self.position, WIDTH_BITS).saturating_sub(u32::BITS);
        let field = self.position + usize::from(shift > 0) * WIDTH_BITS as usize;
        let (start, width) =
            (field + WIDTH_BITS as usize, read_bits(bytes, field, WIDTH_BITS).min(u32::BITS));
        self.position = start + count * width as usize;
        (0..count).map(move |i| read_bits(bytes, start + i * width as usize, width) << shift)
    }

    /// Skips from the start to the run below the column of this `rank`.
    #[inline(always)]
    pub(super) fn run_below(
        &mut self,
        columns: &RadiusColumns,
        rank: usize,
    ) -> impl Iterator<Item = u32> + use<'a> {
        let mut runs = columns.runs().map(|(_, run, count)| (run, count));
        loop {
            let (column_rank, count) = runs.next().unwrap_or((rank, 0));
            let run = self.next_run(count);
            if column_rank >= rank {
                return run;
            }
        }
    }
}
