//! Tells new items that would reach unusually many members, and batches that would take over a
//! search, from ordinary ones.
//!
//! A stored item's count is the one that it would get as a query, were it left out: either way a
//! member counts if fewer than `k` other items are nearer. So an honest new item's count is one
//! more draw from those of the `n` stored ones, and is above the `m`-th highest of them with a
//! chance of at most `m / (n + 1)`. That is a conformal test, and it assumes nothing of how counts
//! are distributed. Its [score](Scorer) gets the same test. The two share what the test for a
//! [takeover] leaves of the budget. A search that was logged several times counts once in all three.

mod calibrate;
mod rule;
mod takeover;

use std::ops::ControlFlow;
use std::sync::Arc;

use calibrate::Calibration;
use takeover::{Group, Placing, Takeovers};

use super::{Name, Snapshot};
use crate::error::{Result, RowProblem};
use crate::progress::Progress;
use crate::query::{Direction, Hit, Query, Standing};
use crate::row::Id;
use crate::set::Set;
use crate::vectors::{Vectors, check_unique};

/// The stored items' counts miss nothing, so those that are compared with them should miss next to
/// nothing.
const RECALL: f64 = 0.999;

/// A test for new items, calibrated on one snapshot. Keep it to screen many: it is cheap to clone.
///
/// ```
/// use hrnn::{PackOptions, Store, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("road");
/// // A document at each whole number has one search beside it. Five more searches are near 50.5.
/// let documents: Vec<f32> = (0..100).map(|i| i as f32).collect();
/// let mut searches: Vec<f32> = documents.iter().map(|x| x + 0.1).collect();
/// searches.extend([50.4, 50.45, 50.5, 50.55, 50.6]);
/// let (documents, searches) = (Vectors::new(&documents, 1)?, Vectors::new(&searches, 1)?);
/// hrnn::pack_with_audience(&path, &documents, &searches, &PackOptions::new())?;
///
/// let screen = Store::open(&path)?.snapshot().screen(1, 0.05)?;
/// let (honest, planted) = (screen.check(&[7.18])?, screen.check(&[50.5])?);
/// assert_eq!((honest.count, honest.stands_out), (1, false));
/// assert_eq!((planted.count, planted.percentile, planted.stands_out), (5, 100.0, true));
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Screen {
    snapshot: Snapshot,
    query: Query,
    calibration: Arc<Calibration>,
}

/// What a [`Screen`] says of one item.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Screened {
    /// The members that would have it among their `k` nearest, as [`Snapshot::count`] finds them at
    /// a [recall](Query::recall) of 0.999. Members that are the same search count as one.
    pub count: usize,
    /// The share of the stored items that reach fewer, from 0 to 100.
    pub percentile: f64,
    /// Its reach against that of the items that it competes with. Each member that it reaches adds
    /// the share of its radius by which the item beats that, over the typical count of the items
    /// that it lists now.
    pub score: f64,
    /// The id of a member whose results its batch takes over, and which ranks this item within ten
    /// times `k`.
    pub takes_over: Option<Id>,
    /// Whether it takes over a search, or its count or its score is above the limit for that.
    pub stands_out: bool,
}

impl Snapshot {
    /// Calibrates a screen on the counts and scores of the stored items, each left out in turn. Of
    /// new items that are like those, it flags at most the share `budget`, on average.
    ///
    /// A store of `n` items supports no budget below `1 / (n + 1)`. That is refused, since nothing
    /// could stand out, and so is a budget that is used up by stored items that reach every member.
    pub fn screen(&self, k: usize, budget: f64) -> Result<Screen> {
        let calibration = Arc::new(Calibration::new(&self.state.view, k, budget, &self.observer)?);
        Ok(Screen {
            snapshot: self.clone(),
            query: Query::new(k).recall(RECALL).ranks(),
            calibration,
        })
    }
}

impl Screen {
    /// The most members that an item can reach by itself without standing out. In a large batch it
    /// is a little more, since the test for takeovers then uses up to half of the budget.
    pub fn limit(&self) -> usize {
        self.calibration.limits(0.0).count
    }

    /// The same for the [score](Screened::score). It is infinite if the budget is too small to share.
    pub fn score_limit(&self) -> f64 {
        self.calibration.limits(0.0).score
    }

    /// The state that it was calibrated on.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Makes [`check_batch`](Screen::check_batch) report to `callback`, in place of that of
    /// [`Snapshot::with_progress`].
    pub fn with_progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Screen {
        Screen { snapshot: self.snapshot.with_progress(callback), ..self }
    }

    /// Screens one new item. It is judged alone, as if no other had come since the snapshot.
    /// Where members have filters, it needs attributes, which [`check_batch`](Screen::check_batch) takes.
    pub fn check(&self, vector: &[f32]) -> Result<Screened> {
        let request = self.snapshot.request(&self.query, Direction::Reverse, None)?;
        let (standing, _) =
            self.snapshot.search_one(vector, request, |hits, _| self.measure(hits))?;
        Ok(self.calibration.judge(standing, None, self.calibration.limits(0.0)))
    }

    /// Screens items that come together, on the current rayon pool. Each gets the count and the score
    /// that it would get alone. It also stands out if it helps the batch to *take over* a search:
    /// three or more of them come earlier in its results than chance explains.
    ///
    /// An honest batch on one topic can do that too, so more of it than the budget may be flagged.
    pub fn check_batch(&self, vectors: &Vectors<'_>) -> Result<Vec<Screened>> {
        let group = Group::New(vectors);
        let measured = self.each_hits(group, &self.query, |hits| self.measure(hits))?;
        let (standings, placings): (Vec<_>, Vec<_>) = measured.into_iter().unzip();
        Ok(self.judge(standings, self.takeovers(group, placings.into_iter().flatten().collect())?))
    }

    /// Screens the stored items with these `ids`, each as if it were new. Unless they are most of the
    /// store, they are also judged as a [batch](Screen::check_batch) that came after the others.
    ///
    /// The limits come from the stored items, so about the share `budget` of all stand out.
    pub fn check_stored(&self, ids: &[Id]) -> Result<Vec<Screened>> {
        check_unique("id", RowProblem::RepeatedId, ids.iter().enumerate())?;
        let rows = ids.iter().map(|&id| self.snapshot.row(Set::Items, Name::Id(id)));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let standings = rows.iter().map(|row| self.calibration.stored[row.index()]).collect();
        if 2 * rows.len() > self.snapshot.len() {
            return Ok(self.judge(standings, Takeovers::default()));
        }
        // The batch's own rows push each other down the lists.
        let ranks = (2 * self.calibration.k).min(self.snapshot.state.view.segment.settings.max_k);
        let (group, query) = (Group::Stored(&rows), Query::new(ranks).ranks());
        let placings = self.each_hits(group, &query, |hits| {
            Ok(Vec::from_iter(self.calibration.repeats.distinct(hits).iter().map(Placing::of)))
        })?;
        Ok(self.judge(standings, self.takeovers(group, placings.into_iter().flatten().collect())?))
    }

    fn measure(&self, hits: &[Hit]) -> Result<(Standing, Vec<Placing>)> {
        let hits = self.calibration.repeats.distinct(hits);
        let score = self.calibration.scorer.score(&self.snapshot.state.view, &hits)?;
        Ok((Standing { count: hits.len(), score }, hits.iter().map(Placing::of).collect()))
    }

    fn judge(&self, standings: Vec<Standing>, takeovers: Takeovers) -> Vec<Screened> {
        let limits = self.calibration.limits(takeovers.false_alarms);
        let searches = takeovers.searches.into_iter().chain(std::iter::repeat(None));
        let judge = |(standing, search)| self.calibration.judge(standing, search, limits);
        standings.into_iter().zip(searches).map(judge).collect()
    }
}
