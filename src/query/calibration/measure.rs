//! Measures the recall that each patience of the [sweep] gives, on a sample of the
//! stored vectors.
//!
//! It runs 3,200 to 10,000 searches. Their work is counted and not timed, so a build gives the same
//! store on any machine.

use rayon::prelude::*;

use super::sweep::{self, Step};
use super::trial::{Outcome, Trial, sample};
use super::{Calibration, CalibrationPoint};
use crate::error::Result;
use crate::progress::Observer;
use crate::query::cost::always_scans;
use crate::query::{GraphSearch, Index};
use crate::row::Row;
use crate::set::Set;

const KS: [usize; 17] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000];

/// There is a *deep* trial, which scores every `k`, for every so many rows, within limits. With
/// fewer trials the margin is wider, so a recall takes more work, which matters little in a store
/// that is too small for the graph to beat the cells.
const ROWS_PER_DEEP_TRIAL: usize = 200;
const DEEP_TRIALS: (usize, usize) = (640, 2000);

/// One in this many of them first finds how far the sweep goes.
const PILOT_SHARE: usize = 8;

/// At a small `k` a trial has few answers, so it is cheap and says little. So `SHALLOW_FACTOR` more
/// are run for each deep one, up to `SMALL_K`.
const SMALL_K: usize = 10;
const SHALLOW_FACTOR: usize = 4;

const TRIALS_PER_TASK: usize = 40;

/// Empty if the graph route does not apply, or a scan is always cheaper.
pub(crate) fn calibrate(index: &impl Index, observer: &Observer) -> Result<Calibration> {
    if !index.can_calibrate_graph() || always_scans(index, Set::Items) {
        return Ok(Calibration::default());
    }
    let max_k = index.max_k();
    let ks: Vec<usize> = KS.into_iter().filter(|&k| k < max_k).chain([max_k]).collect();
    let deep_count =
        (index.live_count(Set::Items) / ROWS_PER_DEEP_TRIAL).clamp(DEEP_TRIALS.0, DEEP_TRIALS.1);
    let mut rows = sample(index, deep_count * (1 + SHALLOW_FACTOR));
    let stage = observer.stage("measuring recall", rows.len())?;
    let steps = sweep::run(index, &rows[..rows.len().min(deep_count / PILOT_SHARE)], &ks, &stage)?;
    if steps.is_empty() {
        return Ok(Calibration::default());
    }
    let patiences: Vec<f32> = steps.iter().map(|step| step.patience).collect();
    let run = |graph_search: &mut GraphSearch, (rows, ks): (&[Row], &[usize])| {
        let mut outcomes = vec![Outcome::default(); patiences.len()];
        for &row in rows {
            Trial::new(index, row, ks)?.score(index, graph_search, &patiences, &mut outcomes)?;
        }
        stage.advance(rows.len()).map(|()| outcomes)
    };
    let deep_count = rows.len().min(deep_count);
    let (deep, shallow) = rows.split_at_mut(deep_count);
    let mut tasks = Vec::new();
    for (rows, ks) in [(deep, &ks[..]), (shallow, &ks[..ks.partition_point(|&k| k <= SMALL_K)])] {
        // Trials of nearby rows read the same lists.
        rows.sort_unstable();
        tasks.extend(rows.chunks(TRIALS_PER_TASK).map(|rows| (rows, ks)));
    }
    let parts = tasks.into_par_iter().map_init(GraphSearch::default, run).collect::<Result<_>>()?;
    Ok(curves(&ks, &steps, &Outcome::totals(parts)))
}

/// For each direction and `k`, the steps that raise its recall.
fn curves(ks: &[usize], steps: &[Step], outcomes: &[Outcome]) -> Calibration {
    let mut points = Vec::new();
    for direction in 0..2 {
        for (i, &k) in ks.iter().enumerate() {
            let mut best = -1.0;
            for (&Step { patience, candidates }, outcome) in steps.iter().zip(outcomes) {
                let recall = outcome.scores[i][direction].assured_recall() as f32;
                if recall > best {
                    best = recall;
                    points.push(CalibrationPoint {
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
    Calibration(points)
}
