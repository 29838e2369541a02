//! The mean, median, skewness and robust z-scores of the reverse counts.

/// What the median and the mean absolute deviation of a normal distribution are multiplied by to
/// give its standard deviation.
const MEDIAN_TO_STANDARD: f64 = 1.4826;
const MEAN_TO_STANDARD: f64 = 1.2533;

/// The median, or 0 if there are no values.
pub(super) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    match values.len() {
        0 => 0.0,
        count => values[(count - 1) / 2].midpoint(values[count / 2]),
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1);
    // `sum` gives -0.0 for no values.
    values.fold(0.0, |sum, value| sum + value) / count as f64
}

pub(super) struct Summary {
    pub(super) mean: f64,
    pub(super) median: f64,
    /// The third standardised moment, which is 0 if all values are the same.
    pub(super) skewness: f64,
    /// A standard deviation that a few extreme values cannot widen.
    spread: f64,
}

impl Summary {
    pub(super) fn of(counts: &[usize]) -> Summary {
        let values = || counts.iter().map(|&count| count as f64);
        let (centre, middle) = (mean(values()), median(values().collect()));
        let moment = |power: i32| mean(values().map(|value| (value - centre).powi(power)));
        let skewness = if moment(2) > 0.0 { moment(3) / moment(2).powf(1.5) } else { 0.0 };
        let deviations = || values().map(|value| (value - middle).abs());
        let spread = match median(deviations().collect()) {
            // More than half of the values are the same.
            0.0 => MEAN_TO_STANDARD * mean(deviations()),
            deviation => MEDIAN_TO_STANDARD * deviation,
        };
        Summary { mean: centre, median: middle, skewness, spread }
    }

    pub(super) fn robust_z(&self, count: usize) -> f64 {
        if self.spread > 0.0 { (count as f64 - self.median) / self.spread } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_are_those_of_scipy() {
        let summary = Summary::of(&[0, 1, 2, 3, 4, 50]);
        assert_eq!((summary.mean, summary.median), (10.0, 2.5));
        assert!((summary.skewness - 1.7680).abs() < 1e-3, "{}", summary.skewness);
        assert!((summary.robust_z(50) - 21.359).abs() < 1e-3);
    }

    #[test]
    fn equal_counts_and_no_counts_give_numbers() {
        assert!((Summary::of(&[5, 5, 5, 9]).robust_z(9) - 4.0 / 1.2533).abs() < 1e-9);
        for counts in [&[][..], &[3, 3]] {
            let summary = Summary::of(counts);
            assert_eq!((summary.skewness, summary.robust_z(3)), (0.0, 0.0));
        }
    }
}
