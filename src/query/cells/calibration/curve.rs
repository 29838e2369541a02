//! Picks the cells' settings from what the trials missed.
//!
//! For each rank and recall, a setting must keep the misses of every kind of trial within its
//! allowance. Among those that cost about the least, the most cautious is taken. A recall that no
//! setting reaches gets none, and queries then skip no block that could hold an answer.

use super::Setting;
use super::kinds::Kind;
use super::tally::{self, ALPHAS, GAMMAS, Grid, Tally};
use crate::query::Direction;

const RECALLS: [f32; 8] = [0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999];

/// At a lower rank, few trials have any answer. So its setting must also serve each rank up to
/// this, and at the lower rank a kind with fewer than [`FEW_TRIALS`] is ignored, unless it is the
/// ordinary one.
const WELL_SAMPLED_RANK: usize = 10;
const FEW_TRIALS: f64 = 30.0;

/// Above the second of these recalls, a thousand trials see too few misses to go by. So `γ` is also
/// extrapolated, and the higher of the two values is taken. Misses fall about exponentially with
/// `γ`, so each further tenfold fall adds the difference in `γ` between these two recalls, times
/// [`TAIL_FACTOR`].
const WELL_SAMPLED_RECALLS: [f32; 2] = [0.9, 0.99];
const TAIL_FACTOR: f32 = 1.25;

/// Some kind of query that was not tried may need any block. So a setting that would test more than
/// this share of them skips none that could hold an answer.
const MOST_TESTED: f64 = 0.65;

/// For the same reason a setting may cost this many times the least, or this many blocks, which
/// take a few microseconds.
const SLACK: f64 = 1.02;
const FREE_BLOCKS: f64 = 160.0;

/// The tallies of one direction and rank.
pub(super) struct Curve {
    pub(super) k: usize,
    /// For each set that trials are made from, and each kind.
    pub(super) misses: Vec<[Tally; Kind::ALL.len()]>,
    /// Of all blocks, in ordinary trials.
    pub(super) work: Tally,
}

/// For each of `curves`, and each recall that the trials support, a setting for a segment of
/// this many `blocks`.
pub(super) fn settings(curves: &[&Curve], direction: Direction, blocks: usize) -> Vec<Setting> {
    let mut settings = Vec::new();
    for curve in curves {
        let mut worst = [[0.0; GAMMAS]; ALPHAS.len()];
        let tested = curve
            .work
            .missed(0.0)
            .map(|row| row.map(|skipped| blocks as f64 * (1.0 - skipped).max(0.0)));
        let served = curve.k..=curve.k.max(WELL_SAMPLED_RANK);
        curves
            .iter()
            .filter(|tally| served.contains(&tally.k))
            .for_each(|tally| tally.raise_to_misses(&mut worst));
        for recall in RECALLS {
            settings.extend(choose(&worst, &tested, recall, blocks).map(|(alpha, level)| {
                Setting {
                    direction: direction as u32,
                    k: curve.k as u32,
                    recall,
                    alpha: ALPHAS[alpha],
                    gamma: tally::gamma(level),
                    blocks: tested[alpha][level] as f32,
                    ..bytemuck::Zeroable::zeroed()
                }
            }));
        }
    }
    settings
}

impl Curve {
    pub(super) fn new(k: usize, sets: usize) -> Curve {
        Curve { k, misses: (0..sets).map(|_| Default::default()).collect(), work: Tally::default() }
    }

    /// False if any kind of trial shows that `setting` misses more than its recall allows.
    pub(super) fn allows(&self, setting: &Setting) -> bool {
        let Some(alpha) = ALPHAS.iter().position(|&alpha| alpha == setting.alpha) else {
            return false;
        };
        let level = tally::level(setting.gamma).min(GAMMAS - 1);
        let tallies = self.misses.iter().flatten().filter(|tally| tally.trials() > 0.0);
        tallies.into_iter().all(|tally| {
            // Among few trials, one that misses everything is within chance.
            tally.missed_at(alpha, -2.0)[level] <= allowance(setting.recall) + 1.0 / tally.trials()
        })
    }

    /// Raises `worst` to the share of answers that each setting may miss, for any kind of query.
    fn raise_to_misses(&self, worst: &mut Grid) {
        // A rare kind of miss may be absent from the sample, so one wholly failed query is assumed.
        let unseen = 1.0 / self.misses.iter().flatten().map(Tally::trials).sum::<f64>();
        for (kind, tally) in Kind::ALL.into_iter().cycle().zip(self.misses.as_flattened()) {
            if self.k < WELL_SAMPLED_RANK && tally.trials() < FEW_TRIALS && kind != Kind::Ordinary {
                continue;
            }
            let missed = tally.missed(if kind == Kind::Ordinary { 2.0 } else { 1.0 });
            for (worst, missed) in worst.as_flattened_mut().iter_mut().zip(missed.as_flattened()) {
                *worst = worst.max(missed + unseen);
            }
        }
    }
}

/// The index of an `α` and the level of a `γ` that reach `recall`, given what each may miss and how
/// many of all `blocks` it tests. Of those that cost about the least, it is the one that assumes
/// least of a query: with the lowest `α`, and then the highest `γ`.
fn choose(missed: &Grid, tested: &Grid, recall: f32, blocks: usize) -> Option<(usize, usize)> {
    let safe =
        (0..ALPHAS.len()).filter_map(|alpha| Some((alpha, least_level(&missed[alpha], recall)?)));
    let least = safe.clone().map(|(alpha, level)| tested[alpha][level]).reduce(f64::min)?;
    if least > MOST_TESTED * blocks as f64 {
        return Some((0, GAMMAS - 1));
    }
    let budget = (SLACK * least).max(FREE_BLOCKS);
    let (alpha, _) = safe.clone().find(|&(alpha, level)| tested[alpha][level] <= budget)?;
    Some((alpha, tested[alpha].iter().rposition(|&tested| tested <= budget)?))
}

/// The first level of `γ` that reaches `recall`, given what each may miss.
fn least_level(missed: &[f64; GAMMAS], recall: f32) -> Option<usize> {
    let measured = |recall| missed.iter().position(|&missed| missed <= allowance(recall));
    let [low, high] = WELL_SAMPLED_RECALLS;
    if recall <= high {
        return measured(recall);
    }
    let (step, tenfolds) =
        (measured(high)? - measured(low)?, ((1.0 - high) / (1.0 - recall)).log10());
    let foreseen = measured(high)? + (TAIL_FACTOR * tenfolds * step as f32).ceil() as usize;
    Some(measured(recall)?.max(foreseen)).filter(|&level| level < GAMMAS)
}

/// The share of answers that skipped blocks may lose: about half of what `recall` allows. The 1-bit
/// codes lose at most the other half, and mostly far less, which leaves room for kinds of query
/// that were not tried.
fn allowance(recall: f32) -> f64 {
    let misses = f64::from(1.0 - recall);
    0.5 * misses / (1.0 + 3.0 * misses)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recall_beyond_what_the_trials_show_continues_their_curve() {
        // The misses fall tenfold every 20 levels, until the sample has none left.
        let missed =
            std::array::from_fn(|i| if i < 50 { 0.1f64.powf(i as f64 / 20.0) } else { 0.0 });
        let levels = [0.9, 0.99, 0.999].map(|recall| least_level(&missed, recall).unwrap());
        assert_eq!(levels, [29, 47, 70]);
        assert_eq!(least_level(&[0.005; GAMMAS], 0.999), None);
    }
}
