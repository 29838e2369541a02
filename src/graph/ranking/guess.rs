//! Guesses how far each member's list reaches, from a sample of the items in the cells around it.
//!
//! With its reach known, a member need only collect items, in any order and from any thread. A
//! guess that is too wide costs time, and one that falls short is found out later, so neither
//! changes a list.

use rayon::prelude::*;

use super::Ranking;
use super::prune::{self, MemberReach};
use crate::distance::{LANES, Space, mean_code};
use crate::error::Result;
use crate::graph::ListShape;
use crate::row::Row;
use crate::set::Set;

/// The sample has one in this many items of the nearest cells. Those cells hold half of all items,
/// or `MOST_ITEMS` if that is fewer.
const STRIDE: usize = 16;
const MOST_ITEMS: usize = 100_000;

/// A guess lies this many standard deviations beyond the expected rank.
const DEVIATIONS: f64 = 2.5;

/// A member gets no guess if its reach takes in this many times the items that it was meant to, as
/// among copies or where the codes are too coarse.
const CROWD_FACTOR: usize = 3;

/// The rank in the sample within which `rank` items very likely lie.
fn sampled_rank(rank: usize) -> usize {
    let expected = rank as f64 / STRIDE as f64;
    (expected + DEVIATIONS * expected.sqrt()).ceil() as usize + 1
}

fn crowd_rank(shape: ListShape) -> usize {
    CROWD_FACTOR * sampled_rank(shape.length)
}

fn sampled_items(space: &impl Space, shape: ListShape) -> usize {
    (space.count(Set::Items) / 2).min(MOST_ITEMS.max(16 * shape.length))
}

/// Whether there are enough items to guess from.
pub(super) fn has_sample(space: &impl Space, shape: ListShape) -> bool {
    sampled_items(space, shape) > STRIDE * crowd_rank(shape)
}

impl<S: Space> Ranking<'_, S> {
    /// Returns those of `members` that have a guess, and the others. Both stay in order.
    pub(super) fn guess(
        &self,
        shape: ListShape,
        members: &[Row],
    ) -> Result<(Vec<MemberReach>, Vec<Row>)> {
        let stage = self.observer.stage("sampling neighbours", members.len())?;
        let guess = |members: &[Row]| {
            stage.advance(members.len()).and_then(|()| self.guess_panel(shape, members))
        };
        let panels: Vec<_> = members.par_chunks(LANES).map(guess).collect::<Result<_>>()?;
        let (mut guessed, mut others) = (Vec::with_capacity(members.len()), Vec::new());
        for (&member, guess) in members.iter().zip(panels.into_iter().flatten()) {
            match guess {
                Some(guess) => guessed.push(guess),
                None => others.push(member),
            }
        }
        Ok((guessed, others))
    }

    fn guess_panel(&self, shape: ListShape, members: &[Row]) -> Result<Vec<Option<MemberReach>>> {
        let (space, kept) = (self.space, crowd_rank(shape));
        let sample = self.sample_around(shape, members)?;
        // For each lane, the least distances less the items' errors. As bits, they sort as whole
        // numbers.
        let mut nearest = vec![Vec::with_capacity(2 * kept); members.len()];
        prune::panel(space, members.iter().copied())?.scan(
            sample.len(),
            |i| Ok((prune::streamed(space, &sample, i)?, 0.0)),
            |near| {
                let error = space.code(sample[near.index])?.stats.error_steps;
                for (lane, squared) in near.lanes() {
                    let nearest: &mut Vec<u32> = &mut nearest[lane];
                    nearest.push(((squared as f32).sqrt() - error).max(0.0).to_bits());
                    if nearest.len() == 2 * kept {
                        near.reaches[lane] =
                            f32::from_bits(*nearest.select_nth_unstable(kept - 1).1);
                        nearest.truncate(kept);
                    }
                }
                Ok(())
            },
        )?;
        let guess = |(&row, mut nearest): (&Row, Vec<u32>)| {
            nearest.sort_unstable();
            let at = |rank: usize| nearest.get(rank - 1).map_or(0.0, |&bits| f32::from_bits(bits));
            // The head must be proven, which takes every item that the errors of two codes could
            // hide.
            let error = space.code(row)?.stats.error_steps;
            let reach =
                at(sampled_rank(shape.length)).max(at(sampled_rank(shape.head)) + 2.0 * error);
            let head = at(shape.head.div_ceil(STRIDE) + 1) + error;
            Ok((reach < at(kept)).then_some(MemberReach { row, reach, head }))
        };
        members.iter().zip(nearest).map(guess).collect()
    }

    /// Items of the cells around `members`, from the nearest cell outwards.
    fn sample_around(&self, shape: ListShape, members: &[Row]) -> Result<Vec<Row>> {
        let (space, centroids) = (self.space, self.partition.centroids());
        let codes = members.iter().map(|&row| Ok(space.code(row)?.lines));
        let centre = mean_code(space.quantizer().lines(), codes.collect::<Result<Vec<_>>>()?);
        let distance =
            |cell| space.quantizer().kernels.code_distance(&centre, centroids.code(cell));
        let mut cells: Vec<(u32, usize)> =
            (0..centroids.norms.len()).map(|cell| (distance(cell), cell)).collect();
        // Twice as many as it takes at the mean size are put in order. They nearly always suffice.
        let likely = (2 * cells.len() * sampled_items(space, shape) / space.count(Set::Items))
            .min(cells.len() - 1);
        let (near, _, _) = cells.select_nth_unstable(likely);
        near.sort_unstable();
        let (mut sample, mut random) = (Vec::new(), fastrand::Rng::with_seed(members[0].0.into()));
        for (_, cell) in cells {
            let rows = self.partition.starts[cell]..self.partition.starts[cell + 1];
            sample.extend(rows.skip(random.usize(..STRIDE)).step_by(STRIDE).map(Row));
            if sample.len() * STRIDE >= sampled_items(space, shape) {
                break;
            }
        }
        Ok(sample)
    }
}
