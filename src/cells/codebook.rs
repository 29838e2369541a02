//! What all cells of a segment share: the rotation, the length of a code and the columns of radii.
//!
//! A *column* is one kind of bound on every block: the radii at one rank, or the lengths of the
//! offsets. A query reads one column. The codebook follows from the segment's settings, so only the
//! number of bits is stored.

use std::ops::Range;

use super::rotation::Rotation;
use crate::distance::{CodeLine, Metric, Quantizer, SignLine};
use crate::set::{Set, Split};

/// Radii are kept at these ranks, and at `max_k` and the head. A query takes the next one up.
const RANKS: [usize; 17] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000];

/// One kind of bound on every block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Column(pub(crate) usize);

impl Column {
    /// The lengths of the rows' offsets, which bound a search for the nearest rows. The other
    /// columns are the radii at each rank.
    pub(crate) const LENGTHS: Column = Column(0);

    /// The set whose cells it bounds.
    #[inline]
    pub(crate) fn set(self) -> Set {
        if self == Column::LENGTHS { Set::Items } else { Set::Members }
    }
}

/// The centroids, as 8-bit codes.
#[derive(Clone, Copy)]
pub(crate) struct Centroids<'a> {
    /// The middle of all rows, which keeps the numbers small.
    pub(crate) centre: &'a [CodeLine],
    pub(crate) codes: &'a [CodeLine],
    /// The squared distance of each from the centre.
    pub(crate) norms: &'a [f32],
}

impl<'a> Centroids<'a> {
    /// `lines` holds the centre, and then the centroids.
    pub(crate) fn new(lines: &'a [CodeLine], norms: &'a [f32]) -> Centroids<'a> {
        let (centre, codes) = lines.split_at(lines.len() / (norms.len() + 1));
        Centroids { centre, codes, norms }
    }

    pub(crate) fn code(&self, cell: usize) -> &'a [CodeLine] {
        &self.codes[cell * self.centre.len()..][..self.centre.len()]
    }
}

pub(crate) struct Codebook {
    pub(crate) bits: usize,
    pub(super) rotation: Rotation,
    ranks: Vec<usize>,
    /// The first column that has a number for each row, and not only a reach for each block.
    first_with_radii: usize,
    split: Split,
}

impl Codebook {
    pub(crate) fn new(
        quantizer: &Quantizer,
        split: Split,
        bits: usize,
        ranks: Vec<usize>,
    ) -> Codebook {
        let axes = quantizer.dimension().max(bits).next_multiple_of(size_of::<CodeLine>());
        let first_with_radii = usize::from(quantizer.metric != Metric::Dot);
        Codebook {
            bits,
            rotation: Rotation::new(quantizer.kernels, axes),
            ranks,
            first_with_radii,
            split,
        }
    }

    /// The bits that a build gives each code. More bits leave fewer candidates, and make each block
    /// longer to read. That pays only where a candidate's own code is long.
    pub(crate) fn bits_for(dimension: usize) -> usize {
        match dimension {
            ..=128 => 128,
            129..=512 => 256,
            _ => 384,
        }
    }

    pub(crate) fn ranks_for(max_k: usize, head: usize) -> Vec<usize> {
        let below = RANKS.into_iter().filter(|&rank| rank < max_k);
        let mut ranks: Vec<usize> = below.chain([max_k, head]).collect();
        ranks.dedup();
        ranks
    }

    /// The lines of signs in a block.
    #[inline]
    pub(crate) fn lines(&self) -> usize {
        self.bits / (size_of::<SignLine>() / 4)
    }

    /// The number of columns.
    pub(crate) fn columns(&self) -> usize {
        1 + self.ranks.len()
    }

    /// The columns that the cells of `set` have.
    #[inline]
    pub(crate) fn columns_of(&self, set: Set) -> Range<usize> {
        match set {
            _ if !self.split.has_audience() => 0..self.columns(),
            Set::Items => 0..1,
            Set::Members => 1..self.columns(),
        }
    }

    /// Any column gives the blocks of its set.
    pub(crate) fn first_column(&self, set: Set) -> Column {
        Column(self.columns_of(set).start)
    }

    /// The columns of `set` that have [`Radii`](crate::distance::Radii).
    #[inline]
    pub(crate) fn radii_columns_of(&self, set: Set) -> Range<usize> {
        let Range { start, end } = self.columns_of(set);
        start.max(self.first_with_radii)..end
    }

    /// The columns of radii, with their ranks.
    pub(crate) fn ranks(
        &self,
    ) -> impl DoubleEndedIterator<Item = (Column, usize)> + ExactSizeIterator {
        self.ranks.iter().enumerate().map(|(i, &rank)| (Column(i + 1), rank))
    }

    /// The column of the least rank that is at least `k`, or else the last.
    pub(crate) fn column(&self, k: usize) -> Column {
        Column(self.ranks.len().min(1 + self.ranks.partition_point(|&rank| rank < k)))
    }

    /// `None` for [`Column::LENGTHS`].
    pub(crate) fn rank(&self, column: Column) -> Option<usize> {
        Some(self.ranks[column.0.checked_sub(1)?])
    }
}
