//! Turns the recalls of trial queries into one that can be promised.
//!
//! That is their mean, less margins for the size of the sample and for how real queries differ from
//! it.

/// The standard errors taken off a measured recall, since the sample is finite.
const STANDARD_ERRORS: f64 = 2.0;

/// The misses are taken to be this many times as frequent, since the caller's own queries are a
/// finite sample too.
const MISS_FACTOR: f64 = 1.1;

/// The recall of each trial that has answers, summed.
#[derive(Clone, Copy, Default)]
pub(in crate::query) struct Score {
    trials: f64,
    sum: f64,
    sum_of_squares: f64,
}

impl Score {
    pub(in crate::query) fn of(found: usize, all: usize) -> Score {
        if all == 0 {
            return Score::default();
        }
        let recall = found as f64 / all as f64;
        Score { trials: 1.0, sum: recall, sum_of_squares: recall * recall }
    }

    pub(in crate::query) fn plus(self, other: Score) -> Score {
        Score {
            trials: self.trials + other.trials,
            sum: self.sum + other.sum,
            sum_of_squares: self.sum_of_squares + other.sum_of_squares,
        }
    }

    pub(in crate::query) fn reaches(self, recall: f64) -> bool {
        self.sum >= recall * self.trials
    }

    /// The mean recall less its margins. A rare query finds nothing at all, and the sample may have
    /// none of those, so one is always assumed.
    pub(in crate::query) fn assured_recall(self) -> f64 {
        if self.trials == 0.0 {
            return 0.0;
        }
        let mean = self.sum / self.trials;
        let variance = (self.sum_of_squares / self.trials - mean * mean).max(0.0);
        let luck = STANDARD_ERRORS * (variance / self.trials).sqrt() + 1.0 / self.trials;
        (1.0 - MISS_FACTOR * (1.0 - mean) - luck).max(0.0)
    }
}
