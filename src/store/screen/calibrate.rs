//! What a screen learns from the stored items, and the limits that it sets from that.

use rayon::prelude::*;

use super::Screened;
use crate::delta::View;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::{Repeats, Scorer, Standing, check_k, counts};
use crate::row::Id;
use crate::set::Set;

/// The count gets one part in so many of what the two tests share. It catches the widest reach, at
/// any margin, and the score catches far more of the rest.
const PARTS_OF_BUDGET: usize = 4;

#[derive(Debug)]
pub(super) struct Calibration {
    pub(super) k: usize,
    budget: f64,
    pub(super) repeats: Repeats,
    /// The members that answer queries and repeat no other.
    pub(super) searches: usize,
    pub(super) scorer: Scorer,
    /// By row, that of each stored item were it left out.
    pub(super) stored: Vec<Standing>,
    /// Those of the live items, each in ascending order.
    counts: Vec<usize>,
    scores: Vec<f64>,
}

/// The highest count and score that do not stand out.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) count: usize,
    pub(super) score: f64,
}

impl Calibration {
    pub(super) fn new(
        view: &View,
        k: usize,
        budget: f64,
        observer: &Observer,
    ) -> Result<Calibration> {
        check_k(view, k)?;
        let items = view.live_count(Set::Items);
        let allowed = allowed_flags(budget, items)?;
        let _in_bulk = view.segment.read_in_bulk();
        let repeats = Repeats::find(view, k, observer)?;
        let originals = view.live_rows(Set::Members).filter(|&row| repeats.is_original(row));
        let searches: usize =
            originals.map(|row| view.has_preferences(row).map(usize::from)).sum::<Result<_>>()?;
        if searches == 0 {
            let wanted =
                "at least 1, or none could stand out: insert the logged searches as members";
            return Err(Error::option("the number of searches", searches, wanted));
        }
        let by_row = counts(view, k, |member| repeats.is_original(member), observer)?;
        let mut counts = Vec::from_iter(view.live_rows(Set::Items).map(|row| by_row[row.index()]));
        counts.par_sort_unstable();
        let reaching_all =
            items - counts.partition_point(|&count| count < view.split().listable(searches));
        if reaching_all >= allowed {
            let more = format!(
                "larger: {reaching_all} of the {items} stored items already reach all {searches} members, so none \
                 could stand out. Or remove those, add members, or lower k"
            );
            return Err(Error::option("the budget", budget, more));
        }
        let (scorer, stored) = Scorer::calibrate(view, k, &by_row, &repeats, observer)?;
        let mut scores =
            Vec::from_iter(view.live_rows(Set::Items).map(|row| stored[row.index()].score));
        scores.par_sort_unstable_by(f64::total_cmp);
        Ok(Calibration { k, budget, repeats, searches, scorer, stored, counts, scores })
    }

    /// The share of an honest batch that the test for takeovers may flag. It leaves the other tests
    /// half of the budget, and at least the least that they can use.
    pub(super) fn takeover_allowance(&self) -> f64 {
        (self.budget / 2.0).min(self.budget - 1.0 / (self.counts.len() + 1) as f64)
    }

    /// For when the share `spent` of the budget has gone to the test for takeovers.
    pub(super) fn limits(&self, spent: f64) -> Limits {
        let items = self.counts.len();
        let allowed = allowed_flags(self.budget - spent, items).unwrap_or(1);
        let by_count = allowed.div_ceil(PARTS_OF_BUDGET);
        Limits {
            count: self.counts[items - by_count],
            score: self.scores.get(items - (allowed - by_count)).copied().unwrap_or(f64::INFINITY),
        }
    }

    pub(super) fn judge(
        &self,
        standing: Standing,
        takes_over: Option<Id>,
        limits: Limits,
    ) -> Screened {
        let Standing { count, score } = standing;
        let fewer = self.counts.partition_point(|&stored| stored < count);
        Screened {
            count,
            percentile: 100.0 * fewer as f64 / self.counts.len() as f64,
            score,
            takes_over,
            stands_out: takes_over.is_some() || count > limits.count || score > limits.score,
        }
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
