//! The recall that a sample of queries can vouch for.

/// The standard errors taken off a measured recall. They cover the luck of this sample, and of the
/// caller's own few thousand queries.
const MARGIN: f64 = 3.0;

/// The recall of each trial that has answers, summed.
#[derive(Clone, Copy, Default)]
pub(super) struct Score {
    trials: f64,
    sum: f64,
    sum_of_squares: f64,
}

impl Score {
    pub(super) fn of(found: usize, all: usize) -> Score {
        if all == 0 {
            return Score::default();
        }
        let recall = found as f64 / all as f64;
        Score { trials: 1.0, sum: recall, sum_of_squares: recall * recall }
    }

    pub(super) fn plus(self, other: Score) -> Score {
        Score {
            trials: self.trials + other.trials,
            sum: self.sum + other.sum,
            sum_of_squares: self.sum_of_squares + other.sum_of_squares,
        }
    }

    /// The rare query whose search goes astray and finds nothing may be absent from the sample and
    /// its variance, so one is always assumed.
    pub(super) fn assured_recall(self) -> f64 {
        if self.trials == 0.0 {
            return 0.0;
        }
        let mean = self.sum / self.trials;
        let variance = (self.sum_of_squares / self.trials - mean * mean).max(0.0);
        (mean - MARGIN * (variance / self.trials).sqrt() - 1.0 / self.trials).max(0.0)
    }
}
