//! Climbs a ladder of patiences until recall is high enough, or a scan is cheaper.

use rayon::prelude::*;

use super::trial::{Outcome, Trial, sample};
use super::{Calibration, Direction, Rung};
use crate::error::Result;
use crate::progress::Observer;
use crate::query::{Explorer, Index};

const KS: [usize; 17] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000];

/// Patience grows by this much from rung to rung. The trials run again for each flight of rungs.
const FIRST_PATIENCE: f32 = 64.0;
const RUNG_FACTOR: f32 = 1.15;
const FLIGHTS: [usize; 9] = [36, 10, 10, 10, 10, 10, 10, 10, 10];

/// The ladder ends once every `k` has reached the first of these recalls. Past so much work a
/// query, the second will do, since the trials would take too long.
const ENOUGH: (f32, f32) = (0.999, 0.99);
const MUCH_WORK: f64 = 12_000.0;

/// A scan misses nothing, whatever the query. It is kept unless it takes longer than this, in rough
/// nanoseconds, and the graph does less than this share of its work.
const SHORT_SCAN: f64 = 25_000.0;
const WORTHWHILE: f64 = 0.8;

/// Work is counted, not timed, so that a build gives the same store on any machine.
pub(crate) fn calibrate(index: &impl Index, observer: &Observer) -> Result<Calibration> {
    let (rows, lines) = (index.live_count() as f64, index.quantizer().lines() as f64);
    let (scan_cost, row_cost) = (rows * (6.0 + 2.5 * lines), 12.0 + 4.0 * lines);
    if scan_cost < SHORT_SCAN || index.live_count() <= index.head() {
        return Ok(Calibration::default());
    }
    let max_k = index.max_k();
    let ks: Vec<usize> = KS.into_iter().filter(|&k| k < max_k).chain([max_k]).collect();
    let stage = observer.stage("measuring recall", FLIGHTS.len())?;
    let trials = sample(index).into_par_iter().map(|row| Trial::new(index, row, &ks));
    let trials: Vec<Trial> = trials.collect::<Result<_>>()?;
    let mean = |sum: usize| sum as f64 / trials.len().max(1) as f64;
    let mut ladder = std::iter::successors(Some(FIRST_PATIENCE), |last| Some(last * RUNG_FACTOR));
    let mut curves: Vec<Vec<Rung>> = vec![Vec::new(); 2 * ks.len()];
    'ladder: for flight in FLIGHTS {
        let patiences: Vec<f32> = ladder.by_ref().take(flight).collect();
        let mut work = 0.0;
        for (&patience, outcome) in patiences.iter().zip(run(index, &trials, (&ks, &patiences))?) {
            work = mean(outcome.work);
            if work * row_cost + mean(outcome.scans) * scan_cost > WORTHWHILE * scan_cost {
                break 'ladder;
            }
            let candidates = mean(outcome.candidates) + mean(outcome.scans) * rows;
            record(&mut curves, &ks, (patience, candidates as f32), &outcome);
        }
        stage.advance(1)?;
        let reverse = if work < MUCH_WORK { ENOUGH.0 } else { ENOUGH.1 };
        let is_enough = |rung: &Rung| {
            rung.recall
                >= if rung.direction == Direction::Reverse as u32 { reverse } else { ENOUGH.1 }
        };
        if curves.iter().filter_map(|curve| curve.last()).all(is_enough) {
            break;
        }
    }
    Ok(Calibration(curves.concat()))
}

/// The outcome of each patience.
fn run(index: &impl Index, trials: &[Trial], ladder: (&[usize], &[f32])) -> Result<Vec<Outcome>> {
    let blank = || vec![Outcome::new(ladder.0); ladder.1.len()];
    let run_part = |explorer: &mut Explorer, trials: &[Trial]| {
        let mut outcomes = blank();
        trials.iter().try_for_each(|trial| trial.run((index, explorer), ladder, &mut outcomes))?;
        Ok(outcomes)
    };
    let parts: Vec<Vec<Outcome>> =
        trials.par_chunks(250).map_init(Explorer::default, run_part).collect::<Result<_>>()?;
    // Summed in a fixed order, so that the result does not depend on the threads.
    let mut sums = blank();
    for part in parts {
        sums.iter_mut().zip(part).for_each(|(sum, outcome)| sum.add(&outcome));
    }
    Ok(sums)
}

/// Adds a rung to each curve whose recall it raises.
fn record(curves: &mut [Vec<Rung>], ks: &[usize], effort: (f32, f32), outcome: &Outcome) {
    for (i, (curve, score)) in curves.iter_mut().zip(&outcome.scores).enumerate() {
        let rung = Rung {
            direction: (i / ks.len()) as u32,
            k: ks[i % ks.len()] as u32,
            patience: effort.0,
            recall: score.assured_recall() as f32,
            candidates: effort.1,
        };
        if curve.last().is_none_or(|last| last.recall < rung.recall) {
            curve.push(rung);
        }
    }
}
