//! The route through the graph. It finds the rows around a point, in rounds that go on while they
//! find enough for their work.
//!
//! HNSW gives a start. Each round takes the best rows measured so far as *proxies*, counts the
//! [votes](super::votes) in their reverse lists, and measures the candidates that result. Some of
//! those are better proxies than HNSW could find for the same work, so the search moves towards the
//! point.
//!
//! Nothing here depends on `k`, which is why one calibration can serve them all.

use super::effort::LEAST_BEAM;
use super::profile::Stopwatch;
use super::votes::{VoteCounter, VoteWeights};
use super::{Effort, Index};
use crate::distance::{Key, Measured, Neighbour, Point};
use crate::error::Result;
use crate::graph::hnsw::Beam;
use crate::row::Row;
use crate::set::Set;

/// A row's *scale* is its radius at this rank, or at `max_k` if that is less. A row is *near* if
/// the point lies within its scale.
const SCALE_RANK: usize = 50;

/// Reverse lists are read to twice `max_k`, and at least this far.
const LEAST_RANK_LIMIT: usize = 200;

/// A round takes half as many proxies as all before it, and at least this many.
const LEAST_PROXIES: usize = 2;

/// The entries of reverse lists that cost as much as measuring one row.
const ENTRIES_PER_ROW: usize = 24;

/// Beyond this many near rows, a search judges a round by its yield alone. A hub would otherwise
/// stop while it was still finding hundreds.
const MANY_NEAR: usize = 150;

/// A row is one of a *crowd* if its squared scale is below this share of its squared distance.
const CROWD_SHARE: f64 = 1.0 / 64.0;

/// A search gives way to a scan once its work passes this share of the rows.
const BUDGET_DIVISOR: usize = 3;

/// Working memory, which is reused from one search to the next.
#[derive(Default)]
pub(crate) struct GraphSearch {
    pub(crate) beam: Beam,
    pub(crate) watch: Stopwatch,
    vote_counter: VoteCounter,
    weights: VoteWeights,
    /// Every row that was measured, once, deleted ones included.
    measured: Vec<Measured>,
    /// The scale of each.
    scales: Vec<Key>,
    /// The measured rows that are not proxies yet, keyed by their priority.
    waiting: Vec<Neighbour>,
    tally: Tally,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    /// The live rows that have been proxies.
    proxies: usize,
    /// The work so far, in units of one measured row.
    work: usize,
    /// The live rows that have the point within their scale, and within twice their scale.
    within_scale: usize,
    within_twice_scale: usize,
    /// The best priority so far, if any row was measured.
    best: Option<Key>,
}

pub(super) fn scale_rank(index: &impl Index) -> usize {
    SCALE_RANK.min(index.max_k())
}

impl GraphSearch {
    pub(crate) fn measured(&self) -> &[Measured] {
        &self.measured
    }

    pub(super) fn scales(&self) -> &[Key] {
        &self.scales
    }

    pub(super) fn has_measured(&self, row: Row) -> bool {
        self.vote_counter.is_candidate(row)
    }

    pub(super) fn work(&self) -> usize {
        self.tally.work
    }

    /// Measures the rows around `point`. Returns false if the result cannot be relied on, and the
    /// caller must scan instead.
    pub(crate) fn run(
        &mut self,
        index: &impl Index,
        point: &Point<'_>,
        effort: Effort,
    ) -> Result<bool> {
        self.beam.search(index, index, point, effort.beam_width(index), None)?;
        self.run_from_beam(index, point, effort)
    }

    /// Readies the rounds of a search for `point`.
    pub(super) fn start(&mut self, index: &impl Index, point: &Point<'_>) -> Result<()> {
        self.beam.search(index, index, point, LEAST_BEAM, None)?;
        self.begin(index, None)
    }

    /// Goes on as [`GraphSearch::run`] does, from a beam that has just searched for `point`.
    pub(crate) fn run_from_beam(
        &mut self,
        index: &impl Index,
        point: &Point<'_>,
        effort: Effort,
    ) -> Result<bool> {
        self.begin(index, None)?;
        let patience = match effort {
            Effort::Patience(patience) => patience,
            Effort::Plain { proxies, rank_limit } => {
                return self.plain_round(index, point, proxies, rank_limit);
            }
        };
        while let Some(needed) = self.round(index, point)? {
            if patience < needed {
                return Ok(!self.is_unreliable(index)?);
            }
        }
        Ok(false)
    }

    /// Also measures those of `rows` that the search has not met.
    pub(crate) fn include(
        &mut self,
        index: &impl Index,
        point: &Point<'_>,
        rows: &[Row],
    ) -> Result<()> {
        self.vote_counter.add_candidates(rows);
        self.measure_candidates(index, point)
    }

    /// Starts the rounds from the rows that the beam has measured. `left_out` never becomes a
    /// candidate.
    pub(super) fn begin(&mut self, index: &impl Index, left_out: Option<Row>) -> Result<()> {
        let rank_limit = LEAST_RANK_LIMIT.max(2 * index.max_k()).min(index.bands().list_size());
        self.weights = VoteWeights::by_rank(index.bands(), rank_limit);
        self.watch.profile.rank_limit = rank_limit;
        self.tally = Tally::default();
        self.vote_counter.clear(index.rows());
        if let Some(row) = left_out {
            self.vote_counter.exclude(row);
        }
        self.measured.clear();
        self.scales.clear();
        self.waiting.clear();
        for &measured in &self.beam.measured {
            if self.vote_counter.exclude(measured.row) {
                index.prefetch_bound(measured.row, scale_rank(index));
                self.measured.push(measured);
            }
        }
        self.weigh(index)?;
        self.watch.lap(|profile| &mut profile.proxy_time);
        Ok(())
    }

    /// Runs one round, and returns the least patience with which another would follow. That is the
    /// round's work, divided by the fraction of all near rows so far that it added, or 0 if it
    /// found a better proxy than any before.
    ///
    /// Returns `None` if too few proxies are left or the work is over its budget. The caller must
    /// then scan.
    pub(super) fn round(&mut self, index: &impl Index, point: &Point<'_>) -> Result<Option<f32>> {
        let wanted = LEAST_PROXIES.max(self.tally.proxies / 2);
        let Some(first) = self.waiting.len().checked_sub(wanted) else { return Ok(None) };
        let best = self.tally.best;
        let before = if self.tally.work == 0 { Tally::default() } else { self.tally };
        self.waiting.select_nth_unstable_by(first, |a, b| b.cmp(a));
        let proxies = &self.waiting[first..];
        let entries = self.vote_counter.count(index, proxies, &self.weights)?;
        // A deleted row still points to its listers, so it is a proxy, but not one that counts.
        self.tally.proxies += proxies.iter().filter(|proxy| index.is_live(proxy.row())).count();
        self.waiting.truncate(first);
        self.tally.work += wanted + entries / ENTRIES_PER_ROW;
        self.tally.work += self.vote_counter.candidates.len();
        self.watch.profile.proxies += wanted;
        self.watch.profile.entries += entries;
        if self.tally.work > index.rows() / BUDGET_DIVISOR {
            return Ok(None);
        }
        self.measure_candidates(index, point)?;
        if self.tally.best < best {
            // The search is still on its way to the point.
            return Ok(Some(0.0));
        }
        // The added counts keep one round that finds nothing from ending a search that has found
        // little.
        let share = (self.tally.within_scale - before.within_scale + 2) as f32
            / (self.tally.within_scale.min(MANY_NEAR) + 3) as f32;
        Ok(Some((self.tally.work - before.work) as f32 / share))
    }

    /// Whether reverse lists say too little about the point.
    ///
    /// It may be far from nearly all that was found, because no stored vector lies there or HNSW
    /// stopped in the wrong cluster. Or it may lie beside a crowd, such as the copies of one
    /// vector, which fills the lists of the rows around it so that no other proxy leads to them.
    pub(super) fn is_unreliable(&self, index: &impl Index) -> Result<bool> {
        let mut is_unreliable = 4 * self.tally.within_twice_scale < scale_rank(index);
        for near in self.beam.nearest().iter().take(LEAST_BEAM) {
            let scale = index.radius_bound(near.row(), scale_rank(index))?.ceiling();
            is_unreliable |= scale < near.key().ceiling() * CROWD_SHARE;
        }
        Ok(is_unreliable)
    }

    /// The paper's query: one round, whose proxies are the nearest that HNSW found.
    fn plain_round(
        &mut self,
        index: &impl Index,
        point: &Point<'_>,
        wanted: usize,
        rank_limit: usize,
    ) -> Result<bool> {
        let nearest = self.beam.nearest();
        let live = (1..=nearest.len()).filter(|&end| index.is_live(nearest[end - 1].row()));
        let Some(end) = live.clone().nth(wanted - 1) else { return Ok(false) };
        let weights = VoteWeights::plain(index.bands(), rank_limit);
        let profile = &mut self.watch.profile;
        profile.entries = self.vote_counter.count(index, &nearest[..end], &weights)?;
        (profile.proxies, profile.rank_limit) = (end, rank_limit);
        self.measure_candidates(index, point).map(|()| true)
    }

    fn measure_candidates(&mut self, index: &impl Index, point: &Point<'_>) -> Result<()> {
        self.watch.lap(|profile| &mut profile.candidate_time);
        let rank = scale_rank(index);
        let prepare = |row| index.prefetch_bound(row, rank);
        point.measure(index, &self.vote_counter.candidates, prepare, &mut self.measured)?;
        self.vote_counter.candidates.clear();
        self.weigh(index)?;
        self.watch.lap(|profile| &mut profile.code_time);
        Ok(())
    }

    /// Compares each newly measured row with its scale, counts the near ones, and queues all as
    /// possible proxies.
    fn weigh(&mut self, index: &impl Index) -> Result<()> {
        let rank = scale_rank(index);
        for &Measured { row, distance: squared, .. } in &self.measured[self.scales.len()..] {
            let is_member = index.is_in(Set::Members, row);
            let key = if is_member { index.radius_bound(row, rank)? } else { Key::INFINITE };
            let (scale, is_live) = (key.ceiling(), index.is_live(row));
            self.tally.within_scale += usize::from(is_live & (squared <= scale));
            self.tally.within_twice_scale += usize::from(is_live & (squared <= 4.0 * scale));
            self.scales.push(key);
            let priority = priority(squared, scale);
            self.tally.best = Some(self.tally.best.map_or(priority, |best| best.min(priority)));
            self.waiting.push(Neighbour::new(priority, row));
        }
        Ok(())
    }
}

/// How soon a row becomes a proxy, with the least first. It is the squared distance times the ratio
/// of that to the row's scale. A hub is near to everything and has a small scale, so this puts it
/// later: its long reverse list says little about this point.
#[inline]
fn priority(squared: f64, scale: f64) -> Key {
    // The added terms are for copies, whose scale is zero.
    Key::new(squared * squared / (scale + squared * CROWD_SHARE + f64::MIN_POSITIVE))
}
