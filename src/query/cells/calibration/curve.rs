//! Picks the settings from what the trials missed.

use super::Setting;
use super::kinds::Kind;
use super::tally::{self, ALPHAS, GAMMAS, Grid, Tally};
use crate::query::Direction;

const RECALLS: [f32; 8] = [0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999];

/// At a lower rank, few trials have any answer. So its setting must also serve each rank up to this,
/// and a kind with fewer trials than [`FEW_TRIALS`] is left to those ranks.
const WELL_SAMPLED_RANK: usize = 10;
const FEW_TRIALS: f64 = 30.0;

/// Above the second of these recalls, a thousand trials see too few misses to go by. Misses fall about
/// exponentially with `γ`, so each tenfold fall takes at least the step between the two, times
/// [`TAIL_FACTOR`].
const WELL_SAMPLED_RECALLS: [f32; 2] = [0.9, 0.99];
const TAIL_FACTOR: f32 = 1.25;

/// To skip a smaller share of the blocks is not worth the risk that some kind of query needs them.
const LEAST_SKIPPED: f64 = 0.35;

/// The tallies of one direction and rank.
pub(super) struct Curve {
    k: usize,
    pub(super) misses: [Tally; Kind::ALL.len()],
    /// Of all blocks, in ordinary trials.
    pub(super) work: Tally,
}

/// For each of `curves`, and each recall that the trials can vouch for, the setting that tests the
/// fewest of the segment's `blocks`.
pub(super) fn settings(curves: &[&Curve], direction: Direction, blocks: usize) -> Vec<Setting> {
    let mut settings = Vec::new();
    for curve in curves {
        let (mut worst, skipped) = ([[0.0; GAMMAS]; ALPHAS.len()], curve.work.missed(0.0));
        let served = curve.k..=curve.k.max(WELL_SAMPLED_RANK);
        curves
            .iter()
            .filter(|own| served.contains(&own.k))
            .for_each(|own| own.raise_to_misses(&mut worst));
        for recall in RECALLS {
            let safe = (0..)
                .zip(&worst)
                .filter_map(|(alpha, worst)| Some((alpha, least_level(worst, recall)?)));
            let cheapest = safe.max_by(|a, b| skipped[a.0][a.1].total_cmp(&skipped[b.0][b.1]));
            let whole = (0, GAMMAS - 1);
            let chosen =
                cheapest.map(|own| if skipped[own.0][own.1] < LEAST_SKIPPED { whole } else { own });
            settings.extend(chosen.map(|(alpha, level)| Setting {
                direction: direction as u32,
                k: curve.k as u32,
                recall,
                alpha: ALPHAS[alpha],
                gamma: tally::gamma(level),
                blocks: (blocks as f64 * (1.0 - skipped[alpha][level])).max(0.0) as f32,
                ..bytemuck::Zeroable::zeroed()
            }));
        }
    }
    settings
}

impl Curve {
    pub(super) fn new(k: usize) -> Curve {
        Curve { k, misses: Default::default(), work: Tally::default() }
    }

    /// Raises `worst` to the share of answers that each setting may miss, for any kind of query.
    fn raise_to_misses(&self, worst: &mut Grid) {
        // A rare kind of miss may be absent from the sample, so one wholly failed query is assumed.
        let unseen = 1.0 / self.misses.iter().map(Tally::trials).sum::<f64>();
        for (kind, tally) in Kind::ALL.into_iter().zip(&self.misses) {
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

/// The share of answers that skipped blocks may lose. The 1-bit codes have the rest of what `recall`
/// allows, and use more of it as their margin narrows. They never lose more than half, which is what they
/// get where the trials are too few to show the true sum.
fn allowance(recall: f32) -> f64 {
    let misses = f64::from(1.0 - recall);
    let share = if recall > WELL_SAMPLED_RECALLS[1] { 0.5 } else { 0.8 };
    share * misses / (1.0 + 3.0 * misses)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recall_beyond_what_the_trials_show_continues_their_curve() {
        // The misses fall tenfold every 20 levels, until the sample has none left.
        let missed =
            std::array::from_fn(|i| if i < 45 { 0.1f64.powf(i as f64 / 20.0) } else { 0.0 });
        let levels = [0.9, 0.99, 0.999].map(|recall| least_level(&missed, recall).unwrap());
        assert!(levels[0] >= 20 && (40..45).contains(&levels[1]) && (60..70).contains(&levels[2]));
        assert_eq!(least_level(&[0.005; GAMMAS], 0.999), None);
    }
}
