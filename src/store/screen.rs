//! Tells new items that would reach unusually many members from ordinary ones.
//!
//! A stored item's count is the one that it would get as a query, were it left out: either way a
//! member counts if fewer than `k` other items are nearer. So an honest new item's count is one
//! more draw from those of the `n` stored ones, and is above the `m`-th highest of them with a
//! chance of at most `m / (n + 1)`. That is a conformal test, and it assumes nothing of how counts
//! are distributed. Its [score](Scorer) gets the same test, and the two share the budget.

use std::ops::ControlFlow;
use std::sync::Arc;

use rayon::prelude::*;

use super::Snapshot;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::query::{Direction, Hit, Query, Scorer, check_k, counts};
use crate::set::Set;
use crate::vectors::Vectors;

/// The stored items' counts miss nothing, so those that are compared with them should miss next to
/// nothing.
const RECALL: f64 = 0.999;

/// The count gets one part in so many of the budget. It catches the widest reach, at any margin,
/// and the score catches far more of the rest.
const PARTS_OF_BUDGET: usize = 4;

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
    /// Those of the stored items, in ascending order.
    counts: Arc<[usize]>,
    scorer: Arc<Scorer>,
    limit: usize,
    score_limit: f64,
}

/// What a [`Screen`] says of one new item.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Screened {
    /// The members that would have it among their `k` nearest, as [`Snapshot::count`] finds them at
    /// a [recall](Query::recall) of 0.999.
    pub count: usize,
    /// The share of the stored items that reach fewer, from 0 to 100.
    pub percentile: f64,
    /// Its reach against that of the items that it competes with. Each member that it reaches adds
    /// the share of its radius by which the item beats that, over the typical count of the items
    /// that it lists now.
    pub score: f64,
    /// Whether the count is above the screen's [limit](Screen::limit), or the score above
    /// [its own](Screen::score_limit).
    pub stands_out: bool,
}

impl Snapshot {
    /// Calibrates a screen on the counts and scores of the stored items, each left out in turn. Of
    /// new items that are like those, it flags at most the share `budget`, on average.
    ///
    /// A store of `n` items supports no budget below `1 / (n + 1)`. That is refused, since nothing
    /// could stand out, and so is a budget that is used up by stored items that reach every member.
    pub fn screen(&self, k: usize, budget: f64) -> Result<Screen> {
        let (view, items) = (&self.state.view, self.len());
        check_k(view, k)?;
        let answering = view.live_rows(Set::Members).map(|row| view.has_preferences(row));
        let members: usize =
            answering.map(|answers| answers.map(usize::from)).sum::<Result<_>>()?;
        let allowed = allowed_flags(budget, items)?;
        let _in_bulk = view.segment.read_in_bulk();
        let by_row = counts(view, k, &self.observer)?;
        let mut counts: Vec<usize> =
            view.live_rows(Set::Items).map(|row| by_row[row.index()]).collect();
        counts.par_sort_unstable();
        let reaching_all =
            items - counts.partition_point(|&count| count < view.split().listable(members));
        if reaching_all >= allowed {
            let more = format!(
                "larger: {reaching_all} of the {items} stored items already reach all {members} members, so none \
                 could stand out. Or remove those, add members, or lower k"
            );
            return Err(Error::option("the budget", budget, more));
        }
        let (scorer, mut scores) = Scorer::calibrate(view, k, &by_row, &self.observer)?;
        scores.par_sort_unstable_by(f64::total_cmp);
        let by_count = allowed.div_ceil(PARTS_OF_BUDGET);
        Ok(Screen {
            snapshot: self.clone(),
            query: Query::new(k).recall(RECALL),
            limit: counts[items - by_count],
            score_limit: scores.get(items - (allowed - by_count)).copied().unwrap_or(f64::INFINITY),
            counts: counts.into(),
            scorer: Arc::new(scorer),
        })
    }
}

/// How many of one more than so many `items` may stand out. It is from 1 to `items`.
fn allowed_flags(budget: f64, items: usize) -> Result<usize> {
    if !(budget > 0.0 && budget < 1.0) {
        return Err(Error::option("the budget", budget, "above 0 and below 1"));
    }
    if items == 0 {
        return Err(Error::option("the number of items", 0, "at least 1 to calibrate a screen"));
    }
    // The margin keeps a product such as 0.29 × 100 from falling short of a whole number.
    let allowed = ((budget * (items + 1) as f64 * (1.0 + 1e-12)) as usize).min(items);
    if allowed == 0 {
        let least = format!(
            "at least 1/{} for a store of {items} items: store more, or allow more",
            items + 1
        );
        return Err(Error::option("the budget", budget, least));
    }
    Ok(allowed)
}

impl Screen {
    /// The most members that an item can reach without standing out.
    pub fn limit(&self) -> usize {
        self.limit
    }

    /// The highest [score](Screened::score) that does not stand out. It is infinite if the budget
    /// is too small to share.
    pub fn score_limit(&self) -> f64 {
        self.score_limit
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
        self.snapshot.search_one(vector, request, |hits, _| self.judge(hits))
    }

    /// Runs [`check`](Screen::check) for each of `vectors`, on the current rayon pool.
    pub fn check_batch(&self, vectors: &Vectors<'_>) -> Result<Vec<Screened>> {
        let request = self.snapshot.request(&self.query, Direction::Reverse, None)?;
        self.snapshot.search_batch(vectors, request, "screening", |hits| self.judge(hits))
    }

    fn judge(&self, hits: &[Hit]) -> Result<Screened> {
        let (count, score) = (hits.len(), self.scorer.score(&self.snapshot.state.view, hits)?);
        let fewer = self.counts.partition_point(|&stored| stored < count);
        let percentile = 100.0 * fewer as f64 / self.counts.len() as f64;
        Ok(Screened {
            count,
            percentile,
            score,
            stands_out: count > self.limit || score > self.score_limit,
        })
    }
}
