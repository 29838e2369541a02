//! Guesses how far each member's list reaches, from a sample of the items.
//!
//! With its reach known, a member need only collect items, in any order and from any thread. A
//! guess that is too wide costs time, and one that falls short is found out later, so neither
//! changes a list.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rayon::prelude::*;

use super::Ranking;
use super::group::{self, Wanted};
use crate::details::HasDetails;
use crate::distance::{Code, LANES, Lengths, Measured, Metric, Space, in_steps, mean_code};
use crate::error::Result;
use crate::graph::ListShape;
use crate::row::Row;
use crate::set::Set;

/// The sample has one in this many items of the nearest cells. Those cells hold half of all items,
/// or `MOST_ITEMS` if that is fewer. Under `dot` it has as many of the longest items too.
const STRIDE: usize = 16;
const MOST_ITEMS: usize = 100_000;

/// A guess lies this many standard deviations beyond the expected rank.
const DEVIATIONS: f64 = 2.5;

/// A member gets no guess if its reach takes in this many times the items that it was meant to, as
/// among copies, where the codes are too coarse, or where it may rank few of the items near it.
const CROWD_FACTOR: usize = 3;

/// This many panels share a sample, which then stays in the cache.
const PANELS_PER_SAMPLE: usize = 4;

/// The lanes' reaches are narrowed after each so many items of the sample.
const PART_ITEMS: usize = 96;

/// How far ahead of a scan codes are prefetched.
const CODES_AHEAD: usize = 24;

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

/// The code of `rows[index]`, for a scan that goes through them in order.
#[inline(always)]
pub(super) fn streamed<'a>(space: &'a impl Space, rows: &[Row], index: usize) -> Result<Code<'a>> {
    rows.get(index + CODES_AHEAD).inspect(|&&ahead| space.prefetch_code(ahead));
    space.code(rows[index])
}

impl<S: HasDetails> Ranking<'_, S> {
    /// Returns those of `members` that have a guess, and the others. Both stay in order.
    pub(super) fn guess(
        &self,
        shape: ListShape,
        members: &[Row],
    ) -> Result<(Vec<Wanted>, Vec<Row>)> {
        let stage = self.observer.stage("sampling neighbours", members.len())?;
        let longest = self.longest(shape)?;
        let guess = |members: &[Row]| {
            stage.advance(members.len())?;
            let sample = self.sample(shape, members, &longest)?;
            members.chunks(LANES).map(|panel| self.guess_panel(shape, panel, &sample)).collect()
        };
        let panels = members.par_chunks(PANELS_PER_SAMPLE * LANES).map(guess);
        let panels: Vec<Vec<_>> = panels.collect::<Result<_>>()?;
        let (mut guessed, mut others) = (Vec::with_capacity(members.len()), Vec::new());
        for (&member, guess) in members.iter().zip(panels.into_iter().flatten().flatten()) {
            match guess {
                Some(guess) => guessed.push(guess),
                None => others.push(member),
            }
        }
        Ok((guessed, others))
    }

    fn guess_panel(
        &self,
        shape: ListShape,
        members: &[Row],
        sample: &[Row],
    ) -> Result<Vec<Option<Wanted>>> {
        let (space, kept, quantizer) = (self.space, crowd_rank(shape), self.space.quantizer());
        let (codes, is_dot) = (group::codes(space, members)?, quantizer.metric == Metric::Dot);
        let mut panel = group::panel(space, &codes);
        // For each lane the nearest so far, and the distance beyond which none is of interest.
        let mut nearest = vec![Vec::with_capacity(2 * kept + PART_ITEMS); members.len()];
        let mut limits = [f64::INFINITY; LANES];
        for (first, part) in (0..).step_by(PART_ITEMS).zip(sample.chunks(PART_ITEMS)) {
            let lengths = is_dot.then(|| group::codes(space, part)).transpose()?;
            let lengths = lengths.map(|codes| Lengths::of(codes.iter().map(|code| code.length)));
            for (lane, nearest) in nearest.iter_mut().enumerate() {
                if nearest.len() >= 2 * kept {
                    limits[lane] =
                        nearest.select_nth_unstable_by_key(kept - 1, Measured::order).1.distance;
                    nearest.truncate(kept);
                } else if !is_dot {
                    continue;
                }
                let between =
                    |lengths: Lengths| lengths.between_directions(limits[lane], codes[lane].length);
                let squared = lengths.map_or(limits[lane], between);
                panel.set_reach(
                    lane,
                    (squared >= 0.0).then(|| in_steps(squared, quantizer.step, 0.0)),
                );
            }
            let code = |i| Ok((streamed(space, sample, first + i)?, 0.0));
            panel.scan(part.len(), code, |near| {
                let (item, code) = (part[near.index], space.code(part[near.index])?);
                for (lane, squared) in near.lanes() {
                    nearest[lane].push(Measured::between(
                        quantizer,
                        codes[lane],
                        code,
                        item,
                        squared,
                    ));
                }
                Ok(())
            })?;
        }
        let guess = |(&row, mut nearest): (&Row, Vec<Measured>)| {
            let (_, &mut crowd, _) = (nearest.len() >= kept)
                .then(|| nearest.select_nth_unstable_by_key(kept - 1, Measured::order))?;
            nearest.truncate(kept);
            // A build's details are in memory, so reading them cannot fail.
            nearest.retain(|item| space.may_rank(row, item.row).unwrap_or(false));
            if nearest.len() < sampled_rank(shape.length) {
                return None;
            }
            let mut at = |rank| {
                *nearest.select_nth_unstable_by_key(sampled_rank(rank) - 1, Measured::order).1
            };
            let (last, head) = (at(shape.length), at(shape.head));
            // A member also collects the items that the errors of their codes may hide.
            let distance = last.floor().max(head.distance);
            crowd.is_above(distance).then_some(Wanted {
                row,
                distance,
                wider: crowd.distance.midpoint(distance),
            })
        };
        Ok(members.iter().zip(nearest).map(guess).collect())
    }

    /// Under `dot`, the longest items that are in the sample, longest first. Else nothing.
    fn longest(&self, shape: ListShape) -> Result<Vec<(Reverse<u64>, Row)>> {
        if self.space.quantizer().metric != Metric::Dot {
            return Ok(Vec::new());
        }
        let items = self.space.live_rows(Set::Items).filter(|&item| is_sampled(item));
        let mut items: Vec<_> = items.map(|item| self.by_length(item)).collect::<Result<_>>()?;
        items.sort_unstable();
        items.truncate(sampled_items(self.space, shape) / STRIDE);
        Ok(items)
    }

    fn by_length(&self, item: Row) -> Result<(Reverse<u64>, Row)> {
        Ok((Reverse(self.space.code(item)?.length.to_bits()), item))
    }

    /// The sample for some `members`, in about the order of its chance to be near them.
    fn sample(
        &self,
        shape: ListShape,
        members: &[Row],
        longest: &[(Reverse<u64>, Row)],
    ) -> Result<Vec<Row>> {
        let (mut sample, mut random) = (Vec::new(), fastrand::Rng::with_seed(members[0].0.into()));
        for rows in self.cells_around(members, sampled_items(self.space, shape))? {
            let first = match longest.is_empty() {
                true => rows.start + random.u32(..STRIDE as u32),
                false => rows.start.next_multiple_of(STRIDE as u32),
            };
            sample.extend((first..rows.end).step_by(STRIDE).map(Row));
        }
        if !longest.is_empty() {
            let mut all: Vec<_> =
                sample.iter().map(|&item| self.by_length(item)).collect::<Result<_>>()?;
            all.retain(|item| Some(item) > longest.last());
            all.sort_unstable();
            sample = longest.iter().chain(&all).map(|item| item.1).collect();
        }
        Ok(sample)
    }

    /// The rows of the items' cells, from the nearest to `members` outwards, until they hold the
    /// `wanted` number.
    pub(super) fn cells_around(&self, members: &[Row], wanted: usize) -> Result<Vec<Range<u32>>> {
        let (quantizer, partition) =
            (self.space.quantizer(), &self.partitions[Set::Items as usize]);
        let (codes, centroids) = (group::codes(self.space, members)?, partition.centroids());
        let centre = mean_code(quantizer.lines(), codes.iter().map(|code| code.lines));
        let distance = |cell| quantizer.kernels.code_distance(&centre, centroids.code(cell));
        let mut cells: BinaryHeap<_> =
            (0..centroids.norms.len()).map(|cell| Reverse((distance(cell), cell as u32))).collect();
        let (mut around, mut held) = (Vec::new(), 0);
        while let Some(Reverse((_, cell))) = cells.pop().filter(|_| held < wanted) {
            let rows = partition.starts[cell as usize]..partition.starts[cell as usize + 1];
            held += rows.len();
            around.push(rows);
        }
        Ok(around)
    }
}

/// Under `dot`, all panels sample the same items.
fn is_sampled(item: Row) -> bool {
    item.index().is_multiple_of(STRIDE)
}
