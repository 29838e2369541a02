//! Counts what every pair of an `α` and a `γ` would miss, from one pass over the trials.
//!
//! At each `α`, an answer is found from some `γ` on. So it is entered at that level, and is missed
//! by the lower ones. Sums are whole numbers, which makes them the same on any number of threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(super) const ALPHAS: [f32; 6] = [0.0, 0.25, 0.5, 0.65, 0.8, 0.9];

/// The levels of `γ`, from that of a reach to 1. One further level counts the answers that no `γ`
/// finds.
pub(super) const GAMMAS: usize = 251;
const GAMMA_STEP: f32 = 0.005;

const _: () = assert!(GAMMAS <= u8::MAX as usize);

/// A weight of 1.
const UNIT: f64 = (1u64 << 30) as f64;

pub(super) type Grid = [[f64; GAMMAS]; ALPHAS.len()];

pub(super) fn gamma(level: usize) -> f32 {
    1.0 - GAMMA_STEP * (GAMMAS - 1 - level) as f32
}

/// The first level that is at least `least_gamma`.
pub(super) fn level(least_gamma: f32) -> usize {
    (((least_gamma - gamma(0)) / GAMMA_STEP + 0.999) as usize).min(GAMMAS)
}

pub(super) struct Tally {
    trials: AtomicU64,
    /// What each level adds to the shares that trials miss below it, and to their squares.
    steps: Vec<[[AtomicU64; 2]; GAMMAS + 1]>,
}

impl Default for Tally {
    fn default() -> Tally {
        Tally { trials: 0.into(), steps: bytemuck::zeroed_vec(ALPHAS.len()) }
    }
}

impl Tally {
    /// Counts a trial. Of `all` its items, only `items` can be missed, and `level` gives the level
    /// of one of those at the index of an `α`.
    pub(super) fn add<T>(&self, all: usize, items: &[T], level: impl Fn(usize, &T) -> usize) {
        self.trials.fetch_add(1, Relaxed);
        // The items at each level, and a bit for each level that has any.
        let mut counts = [0u32; 256];
        for (alpha, steps) in self.steps.iter().enumerate() {
            let (mut used, mut missed) = ([0u64; 4], 0.0);
            for level in items.iter().map(|item| usize::from(level(alpha, item) as u8)) {
                counts[level] += 1;
                used[level / 64] |= 1 << (level % 64);
            }
            for (word, mut used) in used.into_iter().enumerate().rev() {
                while let Some(bit) = used.checked_ilog2() {
                    used ^= 1 << bit;
                    let level = 64 * word + bit as usize;
                    let more = f64::from(std::mem::take(&mut counts[level])) / all as f64;
                    let [sum, squares] = &steps[level];
                    sum.fetch_add((more * UNIT) as i64 as u64, Relaxed);
                    squares.fetch_add((more * (2.0 * missed + more) * UNIT) as i64 as u64, Relaxed);
                    missed += more;
                }
            }
        }
    }

    pub(super) fn trials(&self) -> f64 {
        self.trials.load(Relaxed) as f64
    }

    /// For each setting, the share that it misses in a trial on average, plus so many standard
    /// `errors`.
    pub(super) fn missed(&self, errors: f64) -> Grid {
        std::array::from_fn(|alpha| self.missed_at(alpha, errors))
    }

    /// The same for the settings at the index of one `α`.
    pub(super) fn missed_at(&self, alpha: usize, errors: f64) -> [f64; GAMMAS] {
        let (trials, mut missed, mut mean, mut square) =
            (self.trials().max(1.0), [0.0; GAMMAS], 0.0, 0.0);
        for (missed, [sum, squares]) in missed.iter_mut().zip(&self.steps[alpha][1..]).rev() {
            mean += sum.load(Relaxed) as f64 / UNIT / trials;
            square += squares.load(Relaxed) as f64 / UNIT / trials;
            *missed = mean + errors * ((square - mean * mean).max(0.0) / trials).sqrt();
        }
        missed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_misses_the_items_above_it_with_the_error_of_their_mean() {
        let tally = Tally::default();
        tally.add(4, &[3, 3, GAMMAS], |_, &level| level);
        tally.add(1, &[2], |_, &level| level);
        let [mean, bound] = [0.0, 1.0].map(|errors| tally.missed(errors)[1]);
        assert_eq!([mean[1], mean[2], mean[3], mean[GAMMAS - 1]], [0.875, 0.375, 0.125, 0.125]);
        assert!((bound[2] - mean[2] - 0.375 / 2f64.sqrt()).abs() < 1e-6);
        assert!(
            (0..GAMMAS)
                .all(|step| level(gamma(step)) == step && level(gamma(step) + 1e-4) == step + 1)
        );
    }
}
