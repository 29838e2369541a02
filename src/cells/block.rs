//! Encodes rows into blocks.
//!
//! Let `u` be a row's offset from its centroid `c`, `s` the signs of its rotated axes as ±1, and
//! `f = |u|² / <u, s>`. Then `f <v, s>` estimates `<v, u>` for any `v`, and the squared distance
//! from a query `q` is about `|q - c|² + |u|² + 2f <c, s> - 2f <q, s>`. A block keeps `2f` and the
//! two middle terms, with `q` and `c` taken from the centre of all rows.
//!
//! Encoding a row costs one rotation. A row that is too far off the grid for `f32` gets terms that
//! pass every test, so it is never lost.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::{Centroids, Codebook};
use crate::distance::{BLOCK_ROWS, Quantizer, SignLine, Terms, Vector, slot};
use crate::row::Row;

/// Which rows a block holds. The last block of a group is padded with [`Row::NONE`].
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct BlockRows {
    pub(crate) rows: [Row; BLOCK_ROWS],
    /// Each row's distance from the centroid.
    pub(crate) lengths: [f32; BLOCK_ROWS],
}

impl BlockRows {
    pub(crate) const NONE: BlockRows =
        BlockRows { rows: [Row::NONE; BLOCK_ROWS], lengths: [0.0; BLOCK_ROWS] };

    /// Each row with its lane.
    pub(crate) fn lanes(&self) -> impl Iterator<Item = (usize, Row)> + use<> {
        self.rows.into_iter().enumerate().filter(|&(_, row)| row != Row::NONE)
    }
}

/// Blocks in memory.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Blocks {
    pub(crate) signs: Vec<SignLine>,
    pub(crate) terms: Vec<Terms>,
    pub(crate) rows: Vec<BlockRows>,
    /// The lanes that are in use.
    pub(crate) count: usize,
}

impl Blocks {
    /// Adds rows of one cell, each with its vector.
    pub(crate) fn extend<'a>(
        &mut self,
        codebook: &Codebook,
        quantizer: &Quantizer,
        centroids: Centroids<'_>,
        cell: usize,
        rows: impl IntoIterator<Item = (Row, Vector<'a>)>,
    ) {
        let [code, centre]: [&[u8]; 2] = [centroids.code(cell), centroids.centre].map(cast_slice);
        let (mut rotated_centroid, mut buffer) = (Vec::new(), Vec::new());
        let from_centre =
            code.iter().zip(centre).map(|(&c, &middle)| f32::from(c) - f32::from(middle));
        let centroid =
            &codebook.rotation.apply(from_centre, &mut rotated_centroid)[..codebook.bits];
        for (row, vector) in rows {
            vector.with(quantizer.kernels, |values| {
                let steps = quantizer.steps_from(values, code);
                self.push(codebook, row, codebook.rotation.apply(steps, &mut buffer), centroid);
            });
        }
    }

    fn push(&mut self, codebook: &Codebook, row: Row, offset: &[f32], centroid: &[f32]) {
        let (block, lane) = (self.count / BLOCK_ROWS, self.count % BLOCK_ROWS);
        if lane == 0 {
            self.signs.resize((block + 1) * codebook.lines(), SignLine::zeroed());
            self.terms.push(Terms::UNUSED);
            self.rows.push(BlockRows::NONE);
        }
        let squared = sum(offset, offset, |u, _| u * u);
        let (of_residual, of_centroid) = (
            sum(offset, centroid, |u, _| u.abs()),
            sum(offset, centroid, |u, c| if u > 0.0 { c } else { -c }),
        );
        let factor = if squared > 0.0 { (2.0 * squared / of_residual) as f32 } else { 0.0 };
        let factor = f64::from(Terms::round_factor(factor.min(f32::MAX)));
        let terms =
            [factor, squared + factor * of_centroid, squared.sqrt()].map(|term| term as f32);
        // A row too far off the grid for these numbers passes every test.
        let is_usable = terms.iter().all(|term| term.is_finite());
        let [factor, constant, length] =
            if is_usable { terms } else { [0.0, f32::NEG_INFINITY, f32::MAX] };
        self.terms[block].set(lane, factor, constant);
        (self.rows[block].rows[lane], self.rows[block].lengths[lane]) = (row, length);
        let bytes: &mut [[u8; BLOCK_ROWS]] =
            bytemuck::cast_slice_mut(&mut self.signs[block * codebook.lines()..]);
        for (bytes, eight) in bytes.iter_mut().zip(offset.as_chunks::<8>().0).filter(|_| is_usable)
        {
            bytes[slot(lane)] = eight.iter().rfold(0, |byte, &u| 2 * byte + u8::from(u > 0.0));
        }
        self.count += 1;
    }
}

/// Sums `term` over the shorter of two slices, in eight running sums so that it vectorises.
fn sum(a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        (0..8).for_each(|i| sums[i] += term(a[i].into(), b[i].into()));
    }
    sums.iter().sum()
}
