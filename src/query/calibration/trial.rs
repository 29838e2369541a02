//! Queries whose true answers the index already holds.
//!
//! When a stored vector is used as a query with itself left out, its reverse neighbours are the rows
//! that list it within rank `k`, and its nearest ones are the first `k` of its own list.

use super::score::Score;
use crate::distance::Key;
use crate::error::Result;
use crate::query::effort::LEAST_BEAM;
use crate::query::{Explorer, Index};
use crate::row::Row;

const SAMPLE_ROWS: usize = 6000;

/// A stored vector as a query.
pub(super) struct Trial {
    row: Row,
    /// For each direction, its answers, each after the least measured `k` at which it is one, in order.
    answers: [Vec<(usize, Row)>; 2],
}

/// What trials reached with one patience.
#[derive(Clone)]
pub(super) struct Outcome {
    /// For each direction, and within it each `k`.
    pub(super) scores: Vec<Score>,
    /// The work of their rounds, and how many went on to scan.
    pub(super) work: usize,
    pub(super) candidates: usize,
    pub(super) scans: usize,
}

impl Outcome {
    pub(super) fn new(ks: &[usize]) -> Outcome {
        Outcome { scores: vec![Score::default(); 2 * ks.len()], work: 0, candidates: 0, scans: 0 }
    }

    pub(super) fn add(&mut self, other: &Outcome) {
        self.scores.iter_mut().zip(&other.scores).for_each(|(own, &other)| *own = own.plus(other));
        self.work += other.work;
        self.candidates += other.candidates;
        self.scans += other.scans;
    }
}

/// Rows of the bottom layer alone, in order: any other could not be left out of the way down.
pub(super) fn sample(index: &impl Index) -> Vec<Row> {
    let entry = index.entry().map(|entry| entry.row);
    let eligible = index.live_rows().filter(|&row| Some(row) != entry && !index.is_upper(row));
    let mut rows = fastrand::Rng::with_seed(0).choose_multiple(eligible, SAMPLE_ROWS);
    rows.sort_unstable();
    rows
}

impl Trial {
    /// Ties at a horizon are left out. The lists hold only some of them, and a query that meets
    /// them scans.
    pub(super) fn new(index: &impl Index, row: Row, ks: &[usize]) -> Result<Trial> {
        let (point, mut listers) = (index.point(row)?, Vec::new());
        let rows = index.live_listers(index, row, index.head())?;
        point.measure(index, &rows, |lister| index.prefetch_radius(lister), &mut listers)?;
        let mut reverse = Vec::new();
        for lister in listers {
            let key = Key::new(point.settle(index, lister)?);
            if key < index.horizon(lister.row)? {
                reverse.extend(least_k(index, (lister.row, key), ks)?.map(|k| (k, lister.row)));
            }
        }
        let (horizon, mut known, mut nearest) = (index.horizon(row)?, Vec::new(), Vec::new());
        index.radius_rows(row, &mut known)?;
        known.sort_unstable();
        for other in known.iter().filter(|other| other.key() < horizon) {
            let rank = known.partition_point(|nearer| nearer.key() < other.key()) + 1;
            nearest.push((rank, other.row()));
        }
        reverse.sort_unstable();
        Ok(Trial { row, answers: [reverse, nearest] })
    }

    /// Adds to the outcome of each of `patiences`, which are in order. A search with more patience
    /// only goes on where one with less stopped, so one search serves them all.
    pub(super) fn run(
        &self,
        (index, explorer): (&impl Index, &mut Explorer),
        (ks, patiences): (&[usize], &[f32]),
        outcomes: &mut [Outcome],
    ) -> Result<()> {
        let point = index.point(self.row)?;
        explorer.beam.search(index, index, &point, (LEAST_BEAM, self.row))?;
        explorer.begin(index, self.row)?;
        let mut done = 0;
        while done < patiences.len() {
            let needed = explorer.round(index, &point)?;
            let stop = patiences.partition_point(|&own| needed.is_none_or(|needed| own < needed));
            if stop > done {
                let outcome =
                    self.outcome(explorer, ks, needed.is_none() || explorer.is_astray(index));
                outcomes[done..stop].iter_mut().for_each(|sum| sum.add(&outcome));
                done = stop;
            }
        }
        Ok(())
    }

    fn outcome(&self, explorer: &Explorer, ks: &[usize], scans: bool) -> Outcome {
        let mut scores = Vec::with_capacity(2 * ks.len());
        for answers in &self.answers {
            let (mut all, mut found) = (0, 0);
            for &k in ks {
                for &(_, row) in answers[all..].iter().take_while(|answer| answer.0 <= k) {
                    all += 1;
                    found += usize::from(scans || explorer.has_measured(row));
                }
                scores.push(Score::of(found, all));
            }
        }
        let candidates = explorer.measured().len();
        Outcome { scores, work: explorer.work(), candidates, scans: usize::from(scans) }
    }
}

/// The least of `ks` at which the radius of `row` reaches `key`.
fn least_k(index: &impl Index, (row, key): (Row, Key), ks: &[usize]) -> Result<Option<usize>> {
    let (mut low, mut high) = (0, ks.len());
    while low < high {
        let middle = low.midpoint(high);
        if index.radius(row, ks[middle])? < key { low = middle + 1 } else { high = middle }
    }
    Ok(ks.get(low).copied())
}
