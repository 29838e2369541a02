//! Chooses the patiences that a calibration measures.
//!
//! A few trial queries run at ever greater patience, until more would not help or a scan would be
//! cheaper. They run in passes, each of which covers many steps with one search.

use rayon::prelude::*;

use super::trial::{Outcome, Trial};
use crate::distance::BLOCK_ROWS;
use crate::error::Result;
use crate::progress::Stage;
use crate::query::cost::costs;
use crate::query::{GraphSearch, Index};
use crate::row::Row;
use crate::set::Set;

/// Patience grows by this much from step to step. The trials run once for each of `PASS_STEPS`,
/// which gives the steps of that pass.
const FIRST_PATIENCE: f32 = 64.0;
const STEP_FACTOR: f32 = 1.15;
const PASS_STEPS: [usize; 7] = [42, 14, 14, 14, 14, 14, 14];

/// The sweep ends once a query takes this much work and has this recall at every `k`, or once it
/// also measures more vectors than the cells have blocks, since testing all of those is then
/// cheaper.
const MUCH_WORK: f64 = 12_000.0;
const ENOUGH_RECALL: f64 = 0.998;

/// The sweep also ends once the graph costs this share of a scan, which misses nothing.
const WORTHWHILE: f64 = 0.8;

pub(super) struct Step {
    pub(super) patience: f32,
    /// The vectors that a query measures with it, on average.
    pub(super) candidates: f32,
}

pub(super) fn run(
    index: &impl Index,
    rows: &[Row],
    ks: &[usize],
    stage: &Stage<'_>,
) -> Result<Vec<Step>> {
    let trials = rows.par_iter().map(|&row| Trial::new(index, row, ks));
    let trials: Vec<Trial<'_>> = trials.collect::<Result<_>>()?;
    let ((scan_cost, work_cost), mut steps) = (costs(index, Set::Items), Vec::new());
    let mean = |sum: usize| sum as f64 / trials.len() as f64;
    let mut all_patiences =
        std::iter::successors(Some(FIRST_PATIENCE), |last| Some(last * STEP_FACTOR));
    for pass_steps in PASS_STEPS {
        let patiences: Vec<f32> = all_patiences.by_ref().take(pass_steps).collect();
        let run = |graph_search: &mut GraphSearch, trials: &[Trial<'_>]| {
            let mut outcomes = vec![Outcome::default(); pass_steps];
            for trial in trials {
                trial.run(index, graph_search, &patiences, &mut outcomes)?;
            }
            stage.advance(0).map(|()| outcomes)
        };
        let parts =
            trials.par_chunks(10).map_init(GraphSearch::default, run).collect::<Result<_>>()?;
        for (&patience, outcome) in patiences.iter().zip(Outcome::totals(parts)) {
            let (work, scans) = (mean(outcome.work), mean(outcome.scans));
            if work * work_cost + scans * scan_cost > WORTHWHILE * scan_cost {
                return Ok(steps);
            }
            let candidates = mean(outcome.candidates) + scans * index.live_count(Set::Items) as f64;
            steps.push(Step { patience, candidates: candidates as f32 });
            let is_enough =
                outcome.scores.as_flattened().iter().all(|score| score.reaches(ENOUGH_RECALL));
            if work >= MUCH_WORK && (is_enough || work >= (index.rows() / BLOCK_ROWS) as f64) {
                return Ok(steps);
            }
        }
    }
    Ok(steps)
}
