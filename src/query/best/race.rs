//! Finds the members with the fewest [rivals](super::rival), without counting those of all.
//!
//! Members meet the items in *laps*, each a larger [sample](super::sample). After a lap, a member
//! goes on only if its count could still come from a rank among the best. Most stop after 64 items.
//! The first laps count on the codes alone. The rest start again from none and count exactly, so a
//! member that finishes has its exact rank.
//!
//! What rank it takes to be among the best is not known at first. So a first pass goes by a guess,
//! and those that it stops wait. The ranks of its finishers then set the limit for all that wait.

use std::ops::Range;

use super::Wanted;
use super::rival::{self, Runner, Undecided};
use super::sample::{Sample, most_sampled};
use crate::distance::{LANES, Measured, Point, VECTORS_AHEAD};
use crate::error::Result;
use crate::progress::Observer;
use crate::query::{Hit, Index};
use crate::set::Set;

/// The laps on the codes alone end at one in so many items, unless no member may be missed.
const ROUGH_DIVISOR: usize = 16;

/// The exact laps end at these shares of the items.
const EXACT_DIVISORS: [usize; 6] = [64, 16, 8, 4, 2, 1];

/// The first pass takes this chance of stopping one of the best, which then only costs time.
const GUESSED_MISS: f64 = 0.01;

/// The runners that meet the items together, and stay in the processor's cache meanwhile.
const RUNNERS_AT_ONCE: usize = 1020;

/// A lap of more pairs than this, which take about a tenth of a second, reports its progress.
const LONG_LAP_PAIRS: usize = 1 << 27;

struct Lap {
    /// Positions in the sample. A lap that starts at 0 counts afresh.
    items: Range<usize>,
    undecided: Undecided,
    /// Those that have run the lap before, and not this one.
    waiting: Vec<Runner>,
}

pub(super) struct Race<'a, I> {
    index: &'a I,
    query: &'a Point<'a>,
    wanted: Wanted,
    observer: &'a Observer,
    sample: Sample,
    entered: Vec<Runner>,
}

impl<'a, I: Index> Race<'a, I> {
    pub(super) fn new(
        index: &'a I,
        query: &'a Point<'a>,
        wanted: Wanted,
        observer: &'a Observer,
    ) -> Self {
        let seed = crc32fast::hash(bytemuck::cast_slice(&query.vector.values()));
        let sample = Sample::new(index, seed.into());
        let entered = Vec::with_capacity(index.live_count(Set::Members));
        Race { index, query, wanted, observer, sample, entered }
    }

    /// The query is eligible for `member` unless it lies beyond `within`.
    #[inline(always)]
    pub(super) fn enter(&mut self, member: Measured, within: f64) -> Result<()> {
        Runner::new(self.index, member, within).map(|runner| self.entered.push(runner))
    }

    /// Adds members with their ranks to those that are `ranked`, until the best are among them.
    pub(super) fn run(mut self, ranked: &mut Vec<Hit>) -> Result<()> {
        let mut laps = self.laps(ranked.len());
        laps[0].waiting = std::mem::take(&mut self.entered);
        while ranked.len() < self.wanted.members && laps.iter().any(|lap| !lap.waiting.is_empty()) {
            let lacking = self.wanted.members - ranked.len();
            let guess = |runners: &[Runner], share| guess_limit(runners, share, lacking);
            self.pass(&mut laps, guess, GUESSED_MISS, ranked)?;
        }
        let mut ranks = Vec::from_iter(ranked.iter().filter_map(|hit| hit.rank));
        ranks.sort_unstable();
        let Some(&last) = ranks.get(self.wanted.members - 1) else { return Ok(()) };
        self.pass(&mut laps, |_, _| f64::from(last) - 1.0, 1.0 - self.wanted.recall, ranked)
    }

    fn laps(&self, ranked: usize) -> Vec<Lap> {
        let (all, mut laps) = (self.sample.len(), Vec::new());
        let mut add = |ends: &mut dyn Iterator<Item = usize>, undecided| {
            ends.fold(0, |start, end| {
                laps.push(Lap { items: start..end, undecided, waiting: Vec::new() });
                end
            });
        };
        if ranked + self.entered.len() <= self.wanted.members {
            add(&mut [all].into_iter(), Undecided::Measured);
            return laps;
        }
        let rough = if self.wanted.recall < 1.0 { all / ROUGH_DIVISOR } else { all };
        let doubling = std::iter::successors(Some(LANES), |end| Some(2 * end));
        add(&mut doubling.take_while(|&end| end <= rough), Undecided::Skipped);
        let exact = EXACT_DIVISORS.into_iter().map(|divisor| all / divisor);
        add(&mut exact.filter(|&end| end >= LANES.min(all)), Undecided::Measured);
        laps
    }

    /// Takes as far as it may go each runner that can have at most `limit` rivals. That is given
    /// those who wait for a lap, and the share of the items that they have met.
    fn pass(
        &self,
        laps: &mut [Lap],
        limit: impl Fn(&[Runner], f64) -> f64,
        miss: f64,
        ranked: &mut Vec<Hit>,
    ) -> Result<()> {
        let (mut going, mut share) = (Vec::new(), 0.0);
        for (number, lap) in laps.iter_mut().enumerate() {
            std::mem::swap(&mut going, &mut lap.waiting);
            going.append(&mut lap.waiting);
            if number > 0 {
                let limit = limit(&going, share);
                let most = |spared: u32| most_sampled(limit + f64::from(spared), share, miss);
                let usual = most(0);
                let is_behind = |own: &mut Runner| {
                    f64::from(own.nearer) > if own.spared == 0 { usual } else { most(own.spared) }
                };
                lap.waiting.extend(going.extract_if(.., is_behind));
            }
            if number > 0 || lap.undecided == Undecided::Measured {
                self.measure(&mut going)?;
            }
            self.run_lap(lap, &mut going)?;
            share = lap.items.end as f64 / self.sample.len().max(1) as f64;
        }
        for runner in going {
            let (Measured { row, distance, .. }, rank) = (runner.member, runner.rank(self.index)?);
            ranked.push(Hit { row, distance, rank: Some(rank) });
        }
        Ok(())
    }

    /// Makes the runners' distances exact, and drops those for whom the query is too far.
    fn measure(&self, runners: &mut Vec<Runner>) -> Result<()> {
        for i in 0..runners.len() {
            runners
                .get(i + VECTORS_AHEAD)
                .inspect(|next| next.member.prefetch_for_rerank(self.index));
            let member = &mut runners[i].member;
            *member = Measured::exact(member.row, self.query.rerank(self.index, *member)?);
        }
        runners.retain(|runner| runner.member.distance <= runner.within);
        Ok(())
    }

    fn run_lap(&self, lap: &Lap, runners: &mut [Runner]) -> Result<()> {
        let is_long = runners.len() * lap.items.len() > LONG_LAP_PAIRS;
        let stage = is_long.then(|| self.observer.stage("counting ranks", runners.len()));
        let stage = stage.transpose()?;
        for runners in runners.chunks_mut(RUNNERS_AT_ONCE) {
            if lap.items.start == 0 {
                runners.iter_mut().for_each(|runner| runner.nearer = 0);
            }
            rival::count(self.index, runners, self.sample.rows(lap.items.clone()), lap.undecided)?;
            stage.iter().try_for_each(|stage| stage.advance(runners.len()))?;
        }
        Ok(())
    }
}

/// About how many rivals the last of the `wanted` best of `runners` has, when they have met this
/// `share` of the items. At least so many go on under that limit.
fn guess_limit(runners: &[Runner], share: f64, wanted: usize) -> f64 {
    let mut counts = Vec::from_iter(runners.iter().map(|runner| runner.nearer));
    if counts.len() < wanted {
        return f64::INFINITY;
    }
    f64::from(*counts.select_nth_unstable(wanted - 1).1 + 1) / share
}
