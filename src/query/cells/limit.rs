//! The rule by which a query skips blocks.
//!
//! A block is tested if the query's squared distance from its centroid is at most
//!
//! ```text
//! (1 - α) reach + α edge + (γ - GAMMA_OF_REACH) width stretch
//! ```
//!
//! `reach` and `width` are the block's [`Reach`], so with `α = 0` and a stretch of 1 this is its
//! reach at `γ`. The other two terms belong to the query, and make one `γ` give all kinds of query
//! about the same recall:
//!
//! - The *edge* is the squared distance of the last of the [`PROBES`] nearest centroids. A query
//!   among many centroids looks less far.
//! - The *stretch* is its squared distance from the nearest centroid, over the mean for that cell's
//!   rows, from 1 to [`MOST_STRETCH`]. The further outside the data it lies, the more its distances
//!   differ.
//!
//! The reach at a *floor* on `γ` is always tested too.

use crate::cells::{GAMMA_OF_REACH, LEAST_GAMMA, Reach};

/// The nearest cells, in which only the triangle inequality rules out a block.
pub(super) const PROBES: usize = 8;

pub(super) const MOST_STRETCH: f32 = 4.0;

/// How much of the store a query looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Breadth {
    alpha: f32,
    gamma: f32,
    /// The margin of the 1-bit codes.
    pub(super) standard_errors: f32,
}

impl Breadth {
    /// Rules out no block that could hold an answer. The codes lose at most half of what `recall`
    /// allows, and that only for answers that lie exactly on their radii.
    pub(crate) fn whole(recall: f64) -> Breadth {
        // The upper quantile of the normal distribution, by Abramowitz and Stegun's formula
        // 26.2.22.
        let t = (-2.0 * ((1.0 - recall) / 2.0).ln()).sqrt();
        let quantile = t - (2.30753 + 0.27061 * t) / (1.0 + (0.99229 + 0.04481 * t) * t);
        Breadth { alpha: 0.0, gamma: 1.0, standard_errors: quantile as f32 }
    }

    pub(super) fn is_whole(self) -> bool {
        self.alpha == 0.0 && self.gamma >= 1.0
    }

    /// Rules out blocks as a calibration of the segment found safe.
    pub(super) fn narrowed(self, alpha: f32, gamma: f32) -> Breadth {
        Breadth { alpha, gamma, ..self }
    }
}

/// What decides the limit for a group.
#[derive(Clone, Copy)]
pub(super) enum Class {
    /// It is in one of the nearest cells, or a [grown](crate::cells::Groups::grown_cells) one.
    Probed,
    Calibrated,
    /// A [novel tail](crate::cells::Groups::novel_tails).
    Novel,
}

/// All that decides which blocks one query tests.
#[derive(Clone, Copy, Default)]
pub(super) struct Rule {
    pub(super) breadth: Breadth,
    pub(super) edge: f32,
    pub(super) stretch: f32,
    /// For a search of the nearest rows, how far the last of them is so far. It takes the column of
    /// lengths.
    pub(super) squared_radius: Option<f32>,
}

impl Rule {
    /// One for each [`Class`].
    ///
    /// The floor rises with the recall. Novel tails get one that does not rest on the calibration.
    pub(super) fn limits(self) -> [Limit; 3] {
        let Breadth { alpha, gamma, standard_errors } = self.breadth;
        let (whole, calibrated) = (self.reach_at(1.0), self.line(alpha, gamma));
        let floors = [0.15 * standard_errors - 0.74, 0.2 * standard_errors - 0.65];
        let [usual, novel] = floors.map(|floor| self.reach_at(floor.max(LEAST_GAMMA)));
        [[whole, whole], [calibrated, usual], [calibrated, novel]].map(|lines| self.limit(lines))
    }

    /// The function that gives the least `γ` at which rows of some reach are tested, with this
    /// rule's `α`, from a squared distance.
    pub(super) fn least_gamma(self) -> impl Fn(Reach, f32) -> f32 {
        let [at_zero, at_one] = [0.0, 1.0].map(|gamma| self.line(self.breadth.alpha, gamma));
        let floor = self.limit([self.reach_at(LEAST_GAMMA); 2]);
        move |reach, squared| {
            let gamma =
                (squared - at_zero.at(reach)) / ((at_one.slope - at_zero.slope) * reach.width);
            let is_free = squared <= self.edge || floor.admits(reach, squared) || gamma.is_nan();
            if is_free { f32::NEG_INFINITY } else { gamma }
        }
    }

    fn limit(self, lines: [Line; 2]) -> Limit {
        // A column of lengths leaves out the least reach of a short radius, since it knows no
        // radius.
        let short =
            |squared: f32| Line { weight: 1.0, base: -2.0 * squared, slope: squared.sqrt() };
        Limit { lines, short: self.squared_radius.map(short) }
    }

    fn reach_at(self, gamma: f32) -> Line {
        Rule { stretch: 1.0, ..self }.line(0.0, gamma)
    }

    fn line(self, alpha: f32, gamma: f32) -> Line {
        let (weight, slope) = (1.0 - alpha, (gamma - GAMMA_OF_REACH) * self.stretch);
        let base = if alpha > 0.0 { alpha * self.edge } else { 0.0 };
        match self.squared_radius {
            None => Line { weight, base, slope },
            Some(squared) => Line {
                weight,
                base: base + weight * squared,
                slope: (slope + weight * GAMMA_OF_REACH) * squared.sqrt(),
            },
        }
    }
}

/// The greatest squared distance from a centroid at which some rows are tested: the highest of its
/// lines.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    lines: [Line; 2],
    short: Option<Line>,
}

#[derive(Clone, Copy)]
struct Line {
    weight: f32,
    base: f32,
    slope: f32,
}

impl Limit {
    #[inline(always)]
    pub(super) fn admits(&self, reach: Reach, squared: f32) -> bool {
        let is_short = self.short.is_some_and(|line| line.admits(reach, squared));
        self.lines[0].admits(reach, squared) | self.lines[1].admits(reach, squared) | is_short
    }

    /// 1 for each of the first `count` reaches that it admits, and otherwise 0. Inlined, it would
    /// not be vectorised.
    #[inline(never)]
    pub(super) fn admits_each<const N: usize>(
        &self,
        reaches: &[Reach; N],
        count: usize,
        squared: f32,
    ) -> [u32; N] {
        let count = count.min(N) as i32;
        std::array::from_fn(|i| u32::from(self.admits(reaches[i], squared) & ((i as i32) < count)))
    }
}

impl Line {
    #[inline(always)]
    fn at(self, reach: Reach) -> f32 {
        self.weight * reach.squared + self.base + self.slope * reach.width
    }

    /// A NaN, which only infinities make, admits the rows.
    #[inline(always)]
    #[allow(clippy::neg_cmp_op_on_partial_ord)]
    fn admits(self, reach: Reach, squared: f32) -> bool {
        !(squared > self.at(reach))
    }
}

/// A block that a query will test.
#[derive(Clone, Copy, Default)]
pub(super) struct ChosenBlock {
    pub(super) block: u32,
    /// The query's squared distance from its centroid.
    pub(super) squared: f32,
}
