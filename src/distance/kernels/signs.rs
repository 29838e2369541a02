//! What the kernels of the cells' scan read: blocks of 1-bit codes, and a query's look-up tables.
//!
//! Four bits of a code choose one of 16 entries of a table, so a byte shuffle looks up four axes of
//! many rows at once (FastScan, by André, Kermarrec and Le Scouarnec). Every kind of kernel works
//! in whole numbers, and then in `f32` in one order with no fused multiply, so all pass the same
//! rows.

use bytemuck::{Pod, Zeroable};

/// The rows of a block.
pub(crate) const BLOCK_ROWS: usize = 32;

/// The largest entry of a table. Four of them add up in a byte.
pub(crate) const MAX_ENTRY: u8 = 63;

/// A kernel prefetches the block this far ahead of the one that it tests, a line at a time, so
/// that waiting and working overlap.
pub(crate) const BLOCKS_AHEAD: usize = 8;

/// The most bits in a code. The entries for all of them add up in 16 bits.
pub(crate) const MAX_BITS: usize = 4096;

/// Sixteen axes of a block: for each eight of them, a byte of every row, at its [`slot`].
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct SignLine(pub(crate) [[u8; BLOCK_ROWS]; 2]);

/// The tables for a [`SignLine`]: those for the low halves of its bytes, and then for the high
/// halves. Each table is there twice, so that it lies under all 32 bytes that look it up.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct TableLine(pub(crate) [[[[u8; 16]; 2]; 2]; 2]);

/// What turns each row's sum of entries into an estimate of its squared distance: the upper half of
/// its `f32` factor, above the upper half of its `f32` offset.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Terms([u32; BLOCK_ROWS]);

/// For each row, the upper half of an `f32` that is at least its squared radius, or the number that
/// a [`RadiusScale`] makes it from.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Radii(pub(crate) [u16; BLOCK_ROWS]);

/// A query's weights for a line of 8-bit codes: for its even axes, and then its odd ones.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Weights(pub(super) [[i16; 32]; 2]);

/// One query, as the kernels take it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tables {
    pub(crate) lines: Vec<TableLine>,
    /// A sum of entries stands for `sum * scale + shift`.
    pub(crate) scale: f32,
    pub(crate) shift: f32,
    /// A row passes if its estimate is over its squared radius by at most its factor times the root
    /// of `spread * distance + noise`. The distance is the squared radius or that of the centroid,
    /// whichever is less.
    pub(crate) spread: f32,
    pub(crate) noise: f32,
    pub(crate) radius_scale: RadiusScale,
}

/// A row's squared radius is `base + gain * stored`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RadiusScale {
    pub(crate) base: f32,
    pub(crate) gain: f32,
}

impl Default for RadiusScale {
    /// For blocks that hold the squared radii themselves.
    fn default() -> RadiusScale {
        RadiusScale { base: 0.0, gain: 1.0 }
    }
}

impl RadiusScale {
    #[inline(always)]
    pub(crate) fn apply(self, stored: f32) -> f32 {
        self.base + self.gain * stored
    }
}

/// A block, and the query's squared distance from its centroid.
#[derive(Clone, Copy)]
pub(crate) struct ScanBlock<'a> {
    pub(crate) signs: &'a [SignLine],
    pub(crate) terms: &'a Terms,
    pub(crate) radii: &'a Radii,
    pub(crate) squared: f32,
}

impl ScanBlock<'_> {
    /// Prefetches the block's terms and radii. The kernel prefetches its signs line by line.
    #[inline(always)]
    pub(super) fn prefetch_numbers(&self) {
        super::prefetch(std::slice::from_ref(self.terms));
        super::prefetch(std::slice::from_ref(self.radii));
    }
}

/// The position, among a block's 32 bytes for some axes, of the byte of the row in `lane`. Bytes
/// are shuffled in this way so that the sums come out in the order of the rows once they are
/// widened to 32 bits.
#[inline]
pub(crate) const fn slot(lane: usize) -> usize {
    4 * (lane % 8) + lane / 8
}

impl Terms {
    pub(super) const FACTOR_BITS: u32 = 0xffff_0000;

    /// Lanes whose estimates are beyond every finite radius.
    pub(crate) const UNUSED: Terms = Terms([f32::MAX.to_bits() >> 16; BLOCK_ROWS]);

    /// The least factor that can be stored and is at least `factor`, which is not negative.
    pub(crate) fn round_factor(factor: f32) -> f32 {
        f32::from_bits((factor.to_bits() + !Terms::FACTOR_BITS) & Terms::FACTOR_BITS)
    }

    /// Takes a [rounded](Terms::round_factor) factor, and rounds the offset down. Both roundings
    /// lower the estimate for a query near the row, so they lose no answer.
    pub(crate) fn set(&mut self, lane: usize, factor: f32, offset: f32) {
        let away_from_zero = if offset < 0.0 { !Terms::FACTOR_BITS } else { 0 };
        self.0[lane] = factor.to_bits() | (offset.to_bits() + away_from_zero) >> 16;
    }

    /// The factor and the offset.
    #[inline]
    pub(super) fn get(&self, lane: usize) -> [f32; 2] {
        [self.0[lane] & Terms::FACTOR_BITS, self.0[lane] << 16].map(f32::from_bits)
    }
}

impl Radii {
    pub(crate) const ZERO: Radii = Radii([0; BLOCK_ROWS]);

    /// Rounds up. A radius that is too large for `f32` becomes infinite.
    #[inline]
    pub(crate) fn encode(squared: f64) -> u16 {
        if squared < 0.0 {
            return ((squared as f32).next_up().to_bits() >> 16) as u16;
        }
        (((squared as f32).to_bits() >> 16) + 1).min(f32::INFINITY.to_bits() >> 16) as u16
    }

    #[inline]
    pub(crate) fn get(&self, lane: usize) -> f32 {
        Radii::decode(self.0[lane])
    }

    #[inline]
    pub(crate) fn decode(radius: u16) -> f32 {
        f32::from_bits(u32::from(radius) << 16)
    }
}

impl Weights {
    /// Rounds `values * scale`, none of which may be beyond 16 bits.
    #[inline(always)]
    pub(crate) fn round(values: &[f32; 64], scale: f32) -> Weights {
        /// Adding this rounds a small number of either sign and leaves it in the low bits.
        const ROUNDER: f32 = (3 << 22) as f32;
        let round = |axis: usize| (values[axis] * scale + ROUNDER).to_bits() as i16;
        let mut weights = Weights([[0; 32]; 2]);
        (0..32).for_each(|i| (weights.0[0][i], weights.0[1][i]) = (round(2 * i), round(2 * i + 1)));
        weights
    }
}

/// Fills a table for each four of `values`: for every choice of them, their sum above the least
/// such sum, times `per_entry`, rounded.
#[inline(always)]
pub(super) fn fill_tables(values: &[f32], per_entry: f32, lines: &mut [TableLine]) {
    /// Adding 2²³ rounds a small positive number and leaves it in the low bits.
    const ROUNDER: f32 = (1 << 23) as f32;
    const IS_CHOSEN: [[f32; 16]; 4] = {
        let (mut is_chosen, mut i) = ([[0.0; 16]; 4], 0);
        while i < 64 {
            is_chosen[i / 16][i % 16] = ((i % 16) >> (i / 16) & 1) as f32;
            i += 1;
        }
        is_chosen
    };
    for (place, four) in values.as_chunks::<4>().0.iter().enumerate().take(4 * lines.len()) {
        let four = four.map(|value| value * per_entry);
        let mut sums = [four.iter().map(|value| (-value).max(0.0)).sum::<f32>() + 0.001; 16];
        for (value, is_chosen) in four.into_iter().zip(&IS_CHOSEN) {
            sums.iter_mut().zip(is_chosen).for_each(|(sum, is_chosen)| *sum += value * is_chosen);
        }
        let table = sums.map(|sum| (sum + ROUNDER).to_bits() as u8);
        lines[place / 4].0[place % 2][place / 2 % 2] = [table; 2];
    }
}

/// Defines the kernels that are the same for every kind, each under the given attributes. They call
/// the kind's own `sum_block`, which sums each row's entries and calls `at_line` as it comes to each
/// line, and its `test_rows`.
macro_rules! define {
    ($(#[$attribute:meta])*) => {
        $(#[$attribute])*
        pub(super) fn fill_tables(values: &[f32], per_entry: f32, lines: &mut [super::TableLine]) {
            super::signs::fill_tables(values, per_entry, lines)
        }

        $(#[$attribute])*
        pub(super) fn screen(tables: &super::Tables, scan_blocks: &[ScanBlock<'_>], passed: &mut [u32]) {
            let sum = |i: usize| {
                let coming = scan_blocks.get(i + super::BLOCKS_AHEAD).unwrap_or(&scan_blocks[i]);
                let load = |line| super::prefetch_line(coming.signs.as_ptr().wrapping_add(line));
                coming.prefetch_numbers();
                sum_block(tables, scan_blocks[i].signs, load)
            };
            // The steps of a test wait for each other, so each runs beside the sums of the next block.
            let mut sums = None;
            for i in 0..=passed.len() {
                let next = if i < passed.len() { Some(sum(i)) } else { None };
                if let Some(sums) = std::mem::replace(&mut sums, next) {
                    passed[i - 1] = test_rows(tables, &scan_blocks[i - 1], sums);
                }
            }
        }
    };
}

pub(super) use define;
