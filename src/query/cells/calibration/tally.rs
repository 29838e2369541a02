//! Counts what every pair of a number of probes and a `γ` would miss, from one pass over the trials.
//!
//! An answer is found from some number of probes on, and also from some `γ` on. So it is entered at
//! that pair, and is missed by the settings that fall short in both. Sums are whole numbers, which
//! makes them the same on any number of threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The limits on `γ` that are tried. Lower ones would serve the trials, and leave no room for
/// kinds of query that were not tried.
pub(super) const GAMMAS: usize = 68;
const LEAST_GAMMA: f32 = -0.34;
const GAMMA_STEP: f32 = 0.02;

/// The numbers of probes that are tried grow by a quarter from this one.
pub(super) const PROBES: usize = 28;
const LEAST_PROBES: f64 = 8.0;

/// A weight of 1.
const UNIT: f64 = (1u64 << 30) as f64;

pub(super) type Grid = [[f64; GAMMAS]; PROBES];

pub(super) fn gamma(level: usize) -> f32 {
    (LEAST_GAMMA + GAMMA_STEP * level as f32).min(1.0)
}

pub(super) fn probes(level: usize) -> usize {
    (0..level).fold(LEAST_PROBES, |probes, _| probes * 1.25) as usize
}

/// The first levels at which something is found.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub(super) probes: usize,
    gamma: usize,
}

impl Found {
    pub(super) fn new(probe_level: usize, least_gamma: f32) -> Found {
        let level = ((least_gamma - LEAST_GAMMA) / GAMMA_STEP).ceil().max(0.0) as usize;
        Found { probes: probe_level, gamma: level.min(GAMMAS - 1) }
    }
}

pub(super) struct Tally {
    trials: AtomicU64,
    /// Weights, and their squares.
    sums: Vec<[AtomicU64; 2]>,
}

impl Default for Tally {
    fn default() -> Tally {
        Tally { trials: 0.into(), sums: bytemuck::zeroed_vec((PROBES + 1) * GAMMAS) }
    }
}

impl Tally {
    /// Counts a trial, each of whose `items` has this `weight`.
    pub(super) fn add(&self, weight: f64, items: impl Iterator<Item = Found>) {
        self.trials.fetch_add(1, Relaxed);
        for found in items.filter(|found| found.probes > 0 && found.gamma > 0) {
            let [sum, squares] = &self.sums[found.probes * GAMMAS + found.gamma];
            sum.fetch_add((weight * UNIT) as u64, Relaxed);
            squares.fetch_add((weight * weight * UNIT) as u64, Relaxed);
        }
    }

    pub(super) fn trials(&self) -> f64 {
        self.trials.load(Relaxed) as f64
    }

    /// For each setting, the weight that it misses in a trial, on average.
    pub(super) fn missed(&self) -> Grid {
        self.sum_beyond(0).map(|row| row.map(|sum| sum / self.trials().max(1.0)))
    }

    /// The standard error of that. Misses come in clumps, which is taken to double the variance.
    pub(super) fn error(&self) -> Grid {
        self.sum_beyond(1).map(|row| row.map(|sum| (2.0 * sum).sqrt() / self.trials().max(1.0)))
    }

    fn sum_beyond(&self, which: usize) -> Grid {
        let (mut grid, mut above) = ([[0.0; GAMMAS]; PROBES], [0.0; GAMMAS]);
        for probes in (0..PROBES).rev() {
            let mut beyond = 0.0;
            for gamma in (0..GAMMAS).rev() {
                above[gamma] += beyond;
                beyond +=
                    self.sums[(probes + 1) * GAMMAS + gamma][which].load(Relaxed) as f64 / UNIT;
            }
            grid[probes] = above;
        }
        grid
    }
}
