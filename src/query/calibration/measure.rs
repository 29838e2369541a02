//! Scores a ladder of patiences on a sample of the stored vectors.

use rayon::prelude::*;

use super::ladder::{self, Step};
use super::trial::{Outcome, Trial, sample};
use super::{Calibration, Rung};
use crate::error::Result;
use crate::progress::Observer;
use crate::query::{Explorer, Index};
use crate::row::Row;
use crate::set::Set;

const KS: [usize; 17] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000];

/// The trials that score every `k`, and those of them that find how far the ladder goes.
const DEEP_TRIALS: usize = 2000;
const PILOT_TRIALS: usize = 250;

/// At a small `k` a trial has few answers, so it is cheap and says little. More are run for those:
/// one for every so many rows, up to a limit.
const SMALL_K: usize = 10;
const ROWS_A_SHALLOW_TRIAL: usize = 4;
const SHALLOW_TRIALS: usize = 8000;

const TRIALS_A_TASK: usize = 100;

/// Work is counted, not timed, so that a build gives the same store on any machine.
pub(crate) fn calibrate(index: &impl Index, observer: &Observer) -> Result<Calibration> {
    if !index.can_calibrate_graph() || ladder::always_scans(index, Set::Items) {
        return Ok(Calibration::default());
    }
    let max_k = index.max_k();
    let ks: Vec<usize> = KS.into_iter().filter(|&k| k < max_k).chain([max_k]).collect();
    let mut rows = sample(
        index,
        DEEP_TRIALS + SHALLOW_TRIALS.min(index.live_count(Set::Items) / ROWS_A_SHALLOW_TRIAL),
    );
    let stage = observer.stage("measuring recall", rows.len())?;
    let steps = ladder::climb(index, &rows[..rows.len().min(PILOT_TRIALS)], &ks, &stage)?;
    if steps.is_empty() {
        return Ok(Calibration::default());
    }
    let patiences: Vec<f32> = steps.iter().map(|step| step.patience).collect();
    let run = |explorer: &mut Explorer, (rows, ks): (&[Row], &[usize])| {
        let mut outcomes = vec![Outcome::default(); patiences.len()];
        for &row in rows {
            Trial::new(index, row, ks)?.score((index, explorer), &patiences, &mut outcomes)?;
        }
        stage.advance(rows.len()).map(|()| outcomes)
    };
    let deep_count = rows.len().min(DEEP_TRIALS);
    let (deep, shallow) = rows.split_at_mut(deep_count);
    let mut tasks = Vec::new();
    for (rows, ks) in [(deep, &ks[..]), (shallow, &ks[..ks.partition_point(|&k| k <= SMALL_K)])] {
        // Trials of nearby rows read the same lists.
        rows.sort_unstable();
        tasks.extend(rows.chunks(TRIALS_A_TASK).map(|rows| (rows, ks)));
    }
    let parts = tasks.into_par_iter().map_init(Explorer::default, run).collect::<Result<_>>()?;
    Ok(curves(&ks, &steps, &Outcome::totals(parts)))
}

/// For each direction and `k`, the steps that raise its recall.
fn curves(ks: &[usize], steps: &[Step], outcomes: &[Outcome]) -> Calibration {
    let mut rungs = Vec::new();
    for direction in 0..2 {
        for (i, &k) in ks.iter().enumerate() {
            let mut best = -1.0;
            for (&Step { patience, candidates }, outcome) in steps.iter().zip(outcomes) {
                let recall = outcome.scores[i][direction].assured_recall() as f32;
                if recall > best {
                    best = recall;
                    rungs.push(Rung {
                        direction: direction as u32,
                        k: k as u32,
                        patience,
                        recall,
                        candidates,
                    });
                }
            }
        }
    }
    Calibration(rungs)
}
