//! Queries whose true answers the index already holds.
//!
//! When a stored vector is used as a query with itself left out, its reverse neighbours are the
//! rows whose `k`-radius reaches it, all of which list it, and its nearest ones are the first `k`
//! of its own list.

use super::score::Score;
use crate::distance::{Key, VECTORS_AHEAD};
use crate::error::Result;
use crate::query::effort::LEAST_BEAM;
use crate::query::radius::may_reach;
use crate::query::{GraphSearch, Index};
use crate::row::Row;
use crate::set::Set;

/// A stored vector as a query.
pub(super) struct Trial<'a> {
    row: Row,
    ks: &'a [usize],
    /// For each direction, its true answers as pairs of the least `k` at which a row is one, and
    /// the row. They are sorted by `k`.
    answers: [Vec<(usize, Row)>; 2],
}

/// What trials reached with one patience.
#[derive(Clone, Default)]
pub(super) struct Outcome {
    /// For each `k`, and within it each direction.
    pub(super) scores: Vec<[Score; 2]>,
    /// The work of their rounds, and how many went on to scan.
    pub(super) work: usize,
    pub(super) candidates: usize,
    pub(super) scans: usize,
}

impl Outcome {
    /// The outcome of each patience over all `parts`. They are summed in order, so that the result
    /// does not depend on the threads.
    pub(super) fn totals(parts: Vec<Vec<Outcome>>) -> Vec<Outcome> {
        let add = |mut sums: Vec<Outcome>, part: Vec<Outcome>| {
            sums.iter_mut().zip(&part).for_each(|(sum, outcome)| sum.add(outcome));
            sums
        };
        parts.into_iter().reduce(add).unwrap_or_default()
    }

    fn add(&mut self, other: &Outcome) {
        self.scores.resize(self.scores.len().max(other.scores.len()), Default::default());
        for (total, &other) in
            self.scores.as_flattened_mut().iter_mut().zip(other.scores.as_flattened())
        {
            *total = total.plus(other);
        }
        self.work += other.work;
        self.candidates += other.candidates;
        self.scans += other.scans;
    }
}

/// Up to `count` rows of the bottom layer alone, in random order. A row of an upper layer could not
/// be left out, since searches descend through it.
pub(super) fn sample(index: &impl Index, count: usize) -> Vec<Row> {
    let (entry, mut random) = (index.entry().map(|entry| entry.row), fastrand::Rng::with_seed(0));
    let eligible =
        index.live_rows(Set::Items).filter(|&row| Some(row) != entry && !index.is_upper(row));
    let mut rows = random.choose_multiple(eligible, count);
    random.shuffle(&mut rows);
    rows
}

impl<'a> Trial<'a> {
    /// Ties at a horizon are left out. The lists hold only some of them, and a query that meets
    /// them scans.
    pub(super) fn new(index: &impl Index, row: Row, ks: &'a [usize]) -> Result<Trial<'a>> {
        let last_k = ks.last().copied().unwrap_or_default();
        let (point, mut listers) = (index.point(row)?, Vec::new());
        // Ties and deleted rows can put an answer's listing at any rank of its head.
        let (rows, mut measured) = (index.live_listers(index, row, index.head())?, Vec::new());
        point.measure(
            index,
            &rows,
            |lister| index.prefetch_bound(lister, last_k),
            &mut measured,
        )?;
        for lister in measured {
            if may_reach(index, lister, last_k)? {
                index.prefetch_radius(lister.row);
                listers.push(lister);
            }
        }
        let mut reverse = Vec::new();
        for (i, &lister) in listers.iter().enumerate() {
            listers.get(i + VECTORS_AHEAD).inspect(|ahead| ahead.prefetch_for_rerank(index));
            let key = Key::new(point.rerank(index, lister)?);
            if key < index.horizon(lister.row)? {
                reverse.extend(least_k(index, lister.row, key, ks)?.map(|k| (k, lister.row)));
            }
        }
        let (horizon, mut known, mut nearest) = (index.horizon(row)?, Vec::new(), Vec::new());
        index.radius_rows(row, &mut known)?;
        known.sort_unstable();
        for other in known.iter().filter(|other| other.key() < horizon) {
            let rank = known.partition_point(|nearer| nearer.key() < other.key()) + 1;
            nearest.extend((rank <= last_k).then_some((rank, other.row())));
        }
        reverse.sort_unstable();
        Ok(Trial { row, ks, answers: [reverse, nearest] })
    }

    /// Adds to the outcome of each of `patiences`, which are in order. A search with more patience
    /// only goes on where one with less stopped, so one search serves them all.
    pub(super) fn run(
        &self,
        index: &impl Index,
        graph_search: &mut GraphSearch,
        patiences: &[f32],
        outcomes: &mut [Outcome],
    ) -> Result<()> {
        self.run_until(index, graph_search, patiences, outcomes, |_| false)
    }

    /// Like [`Trial::run`], but stops as soon as every answer is found. So the scores are right,
    /// and the work is not.
    pub(super) fn score(
        &self,
        index: &impl Index,
        graph_search: &mut GraphSearch,
        patiences: &[f32],
        outcomes: &mut [Outcome],
    ) -> Result<()> {
        let mut missing = self.answers.concat();
        self.run_until(index, graph_search, patiences, outcomes, |graph_search| {
            missing.retain(|answer| !graph_search.has_measured(answer.1));
            missing.is_empty()
        })
    }

    fn run_until(
        &self,
        index: &impl Index,
        graph_search: &mut GraphSearch,
        patiences: &[f32],
        outcomes: &mut [Outcome],
        mut is_done: impl FnMut(&GraphSearch) -> bool,
    ) -> Result<()> {
        let point = index.point(self.row)?;
        graph_search.beam.search(index, index, &point, LEAST_BEAM, Some(self.row))?;
        graph_search.begin(index, Some(self.row))?;
        let mut done = 0;
        while done < patiences.len() {
            let needed =
                if is_done(graph_search) { None } else { graph_search.round(index, &point)? };
            let stop = patiences
                .partition_point(|&patience| needed.is_none_or(|needed| patience < needed));
            if stop > done {
                let outcome = self
                    .outcome(graph_search, needed.is_none() || graph_search.is_unreliable(index)?);
                outcomes[done..stop].iter_mut().for_each(|sum| sum.add(&outcome));
                done = stop;
            }
        }
        Ok(())
    }

    fn outcome(&self, graph_search: &GraphSearch, scans: bool) -> Outcome {
        let mut scores = vec![[Score::default(); 2]; self.ks.len()];
        for (direction, answers) in self.answers.iter().enumerate() {
            let (mut all, mut found) = (0, 0);
            for (&k, scores) in self.ks.iter().zip(&mut scores) {
                for &(_, row) in answers[all..].iter().take_while(|answer| answer.0 <= k) {
                    all += 1;
                    found += usize::from(scans || graph_search.has_measured(row));
                }
                scores[direction] = Score::of(found, all);
            }
        }
        let candidates = graph_search.measured().len();
        Outcome { scores, work: graph_search.work(), candidates, scans: usize::from(scans) }
    }
}

/// The least of `ks` at which the radius of `row` reaches `key`.
fn least_k(index: &impl Index, row: Row, key: Key, ks: &[usize]) -> Result<Option<usize>> {
    let (mut low, mut high) = (0, ks.len());
    while low < high {
        let middle = low.midpoint(high);
        if index.radius(row, ks[middle])? < key { low = middle + 1 } else { high = middle }
    }
    Ok(ks.get(low).copied())
}
