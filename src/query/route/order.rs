//! The geometric order of the blocks: how likely each is to hold an answer, going by the query's
//! distance from its centroid.
//!
//! A block's *score* is
//!
//! ```text
//! (distance - reach) / width
//!     + min(EDGE_WEIGHT (reach - edge) / width, MOST_DELAY)
//!     - ADVANCE_WEIGHT max(1 - width / (EVEN_SHARE reach), 0)
//! ```
//!
//! `distance` is the query's squared distance from the centroid, and `reach` and `width` are the
//! block's [`Reach`]. So the first term is, but for a constant, the cosine `γ` that an answer in
//! the block would need. The *edge* is the squared distance of the last of the query's few nearest
//! centroids. A row's centroid is its nearest, so the second term delays a block that reaches the
//! query only across many other cells. The third brings forward a block whose radii are far longer
//! than its offsets, as in a small cluster: its answers have a `γ` of any sign.
//!
//! A query takes the blocks up to some score, its *front*, and moves that out round by round.
//! Groups have scores too, and only the blocks of those within the front are looked at.

use std::ops::Range;

use super::chosen::Chosen;
use super::radii::RadiusRule;
use crate::bits::ones;
use crate::cells::{Groups, Reach};
use crate::distance::{Kernels, prefetch};
use crate::error::{Error, Result};

/// The edge is the distance of the last of this many centroids.
const EDGE_CELLS: usize = 8;

/// The constants of the score's second term.
const EDGE_WEIGHT: f32 = 0.75;
const MOST_DELAY: f32 = 0.4;

/// Those of its third. A row's width is 4/3 of its reach if its radius equals its offset, and less
/// otherwise.
const ADVANCE_WEIGHT: f32 = 1.5;
const EVEN_SHARE: f32 = 1.28;

/// Scores are rounded to *levels* of a hundredth, from this one up, so that each takes a byte.
const LEAST_SCORE: f32 = -1.0;
const LEVELS_PER_UNIT: f32 = 100.0;

/// The level of rows that the triangle inequality rules out, and the last of any others.
const RULED_OUT: u8 = u8::MAX;
const LAST_LEVEL: u8 = RULED_OUT - 1;

/// The blocks of a group that are copied at once.
const WINDOW: usize = 8;

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Order {
    scoring: Scoring,
    /// Everything below this level has been chosen.
    front: u8,
    of_groups: Levels,
    /// The blocks of the groups within the front, with the query's distance from the centroid of
    /// each.
    blocks: Vec<u32>,
    distances: Vec<f32>,
    of_blocks: Levels,
    /// The groups that the last move of the front passed, as their blocks and their distance, and
    /// the reaches of those blocks.
    opened: Vec<(Range<usize>, f32)>,
    reaches: Vec<Reach>,
    passed: usize,
}

#[derive(Clone, Copy, Default)]
struct Scoring {
    rule: RadiusRule,
    edge: f32,
}

/// The levels of some groups or blocks, padded with [`RULED_OUT`] to whole runs.
#[derive(Default)]
struct Levels(Vec<[u8; 64]>);

impl Order {
    /// Scores the groups, for a query at these `distances` from their centroids.
    pub(super) fn start(
        &mut self,
        kernels: Kernels,
        groups: &impl Groups,
        distances: &[f32],
        rule: RadiusRule,
    ) {
        let of_cells = &distances[..distances.len() - groups.tail_cells().len()];
        self.scoring = Scoring {
            rule,
            edge: kernels.vectorised(
                #[inline(always)]
                || edge(of_cells),
            ),
        };
        self.of_groups.0.clear();
        self.scoring.score(
            kernels,
            groups.reaches(),
            distances,
            self.of_groups.from(0, distances.len()),
        );
        self.of_blocks.0.clear();
        self.blocks.clear();
        self.distances.clear();
        (self.front, self.passed) = (0, 0);
    }

    /// Moves the front out until `wanted` groups lie within it, but no further than it takes to
    /// reach `most`, and chooses the blocks that it passes.
    pub(super) fn advance(
        &mut self,
        kernels: Kernels,
        groups: &impl Groups,
        distances: &[f32],
        wanted: usize,
        most: f32,
        chosen: &mut Chosen,
    ) -> Result<()> {
        let (old, known) = (self.front, self.blocks.len());
        let most = ((most - LEAST_SCORE) * LEVELS_PER_UNIT + 2.0) as u8;
        self.reaches.clear();
        kernels.vectorised(
            #[inline(always)]
            || {
                self.front = self.of_groups.first_with(wanted, old, most);
                self.opened.clear();
                for (run, levels) in self.of_groups.0.iter().enumerate() {
                    for group in ones(within(levels, old..self.front)).map(|bit| 64 * run + bit) {
                        let blocks = groups.blocks_of(group)?;
                        prefetch(&groups.block_reaches()[blocks.clone()]);
                        self.opened.push((blocks, distances[group]));
                    }
                }
                (0..self.opened.len()).for_each(
                    #[inline(always)]
                    |i| self.add_blocks(i, groups.block_reaches()),
                );
                Ok::<(), Error>(())
            },
        )?;
        let levels = self.of_blocks.from(known, self.blocks.len());
        self.scoring.score(kernels, &self.reaches, &self.distances[known..], levels);
        kernels.vectorised(
            #[inline(always)]
            || {
                // A block can have a lower score than its group, and then comes with that.
                for (run, levels) in self.of_blocks.0.iter_mut().enumerate() {
                    let passed = within(levels, 0..self.front);
                    levels.iter_mut().for_each(|level| {
                        *level = if *level < self.front { RULED_OUT } else { *level }
                    });
                    self.passed += passed.count_ones() as usize;
                    chosen.add_some(&self.blocks[64 * run..], &self.distances[64 * run..], passed);
                }
            },
        );
        Ok(())
    }

    #[inline(always)]
    fn add_blocks(&mut self, place: usize, reaches: &[Reach]) {
        let (blocks, squared) = self.opened[place].clone();
        let (end, new_end) = (self.blocks.len() + blocks.len(), self.reaches.len() + blocks.len());
        // Groups have a few blocks each, so a loop over them would end unpredictably. A window of
        // fixed size runs on into the next group's, which are then cut off.
        for first in blocks.step_by(WINDOW) {
            match reaches[first..].first_chunk::<WINDOW>() {
                Some(window) => self.reaches.extend_from_slice(window),
                None => self.reaches.extend_from_slice(&reaches[first..]),
            }
            self.blocks
                .extend_from_slice(&std::array::from_fn::<_, WINDOW, _>(|i| (first + i) as u32));
            self.distances.extend_from_slice(&[squared; WINDOW]);
        }
        self.blocks.truncate(end);
        self.distances.truncate(end);
        self.reaches.truncate(new_end);
    }

    /// The blocks within the front.
    pub(super) fn passed(&self) -> usize {
        self.passed
    }

    /// Every block of a lower score has been chosen. It is infinite once no other could hold an
    /// answer.
    pub(super) fn front(&self) -> f32 {
        match self.front {
            RULED_OUT => f32::INFINITY,
            level => LEAST_SCORE + (f32::from(level) - 1.0) / LEVELS_PER_UNIT,
        }
    }
}

impl Levels {
    /// Makes room for `count` in all, and gives those from `first` on.
    fn from(&mut self, first: usize, count: usize) -> &mut [u8] {
        self.0.resize(count.div_ceil(64), [RULED_OUT; 64]);
        &mut self.0.as_flattened_mut()[first..count]
    }

    /// The first level above `old` that has `wanted` of these below it, or else `most`.
    #[inline(always)]
    fn first_with(&self, wanted: usize, old: u8, most: u8) -> u8 {
        let (mut low, mut high) = (old.saturating_add(1), most.max(old.saturating_add(1)));
        while low < high && wanted <= 64 * self.0.len() {
            let (middle, mut below) = (low.midpoint(high), 0);
            // A byte holds the count for each place in a run through this many runs.
            for runs in self.0.chunks(u8::MAX.into()) {
                let mut counts = [0u8; 64];
                for run in runs {
                    (0..64).for_each(|i| counts[i] += u8::from(run[i] < middle));
                }
                below += counts.iter().map(|&count| u32::from(count)).sum::<u32>() as usize;
            }
            (low, high) = if below < wanted { (middle + 1, high) } else { (low, middle) };
        }
        high
    }
}

/// A bit for each of `levels` that is in a `range`.
#[inline(always)]
fn within(levels: &[u8; 64], range: Range<u8>) -> u64 {
    let mut bits = 0;
    for (i, level) in levels.iter().enumerate() {
        bits |= u64::from(level.wrapping_sub(range.start) < range.end - range.start) << i;
    }
    bits
}

impl Scoring {
    /// Gives the levels of groups or blocks of these stored `reaches`, at these `distances`.
    fn score(self, kernels: Kernels, reaches: &[Reach], distances: &[f32], levels: &mut [u8]) {
        let all = levels.iter_mut().zip(reaches).zip(distances);
        kernels.vectorised(
            #[inline(always)]
            || match self.rule {
                RadiusRule::Stored => {
                    all.for_each(|((level, &reach), &squared)| *level = self.level(reach, squared))
                }
                RadiusRule::Made(made) => all.for_each(|((level, &stored), &squared)| {
                    *level = self.level(made.reach(stored), squared)
                }),
            },
        )
    }

    /// The level of some rows whose centroid is at a `squared` distance. It has no branch, so loops
    /// of it vectorise.
    #[inline(always)]
    fn level(self, reach: Reach, squared: f32) -> u8 {
        /// Adding 2²³ rounds a small positive number and leaves it in the low bits.
        const ROUNDER: f32 = (1 << 23) as f32;
        let least = |a: f32, b: f32| if a < b { a } else { b };
        let delay = least(EDGE_WEIGHT * (reach.squared - self.edge), MOST_DELAY * reach.width);
        let advance = ADVANCE_WEIGHT * least(reach.width / (EVEN_SHARE * reach.squared) - 1.0, 0.0);
        // Rows of infinite radii come early, and the nearest of them first.
        let (excess, unit) = match reach.squared {
            f32::INFINITY => (0.5 * least(squared, 2.0 * self.edge) - self.edge, self.edge),
            _ => (squared - reach.squared + delay + advance * reach.width, reach.width),
        };
        let level = (excess / unit - LEAST_SCORE) * LEVELS_PER_UNIT;
        // A NaN, which copies of a centroid make, comes first.
        let level = least(if level > 0.0 { level } else { 0.0 }, LAST_LEVEL.into());
        let level = if reach.rules_out(squared) { RULED_OUT.into() } else { level };
        (level + ROUNDER).to_bits() as u8
    }
}

/// About the [`EDGE_CELLS`]-th least of `distances`, of which there is at least one.
#[inline(always)]
fn edge(distances: &[f32]) -> f32 {
    /// The few nearest cells seldom share one of this many lanes, so the lanes' minima stand for
    /// them.
    const LANES: usize = 32;
    let (mut least, (runs, rest)) = ([f32::INFINITY; LANES], distances.as_chunks::<LANES>());
    least[..rest.len()].copy_from_slice(rest);
    for run in runs {
        least.iter_mut().zip(run).for_each(|(a, &b)| *a = if b < *a { b } else { *a });
    }
    let rank = EDGE_CELLS.min(distances.len()) - 1;
    *least.select_nth_unstable_by_key(rank, |distance| distance.to_bits()).1
}
