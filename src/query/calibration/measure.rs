//! Measures recall at a ladder of efforts, with no ground truth but the index itself.
//!
//! When a stored vector is used as a query with itself left out, its true answers are the rows that
//! list it within rank `k`. Candidates do not depend on `k`, and a true answer that is a candidate
//! is returned, so one count of votes scores every `k` and every number of votes.

use rayon::prelude::*;

use super::score::Score;
use super::trial::{Trial, sample};
use super::{Calibration, Rung};
use crate::distance::{Key, Neighbour, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Layers;
use crate::progress::Observer;
use crate::query::{Ballot, Effort, Proxies};
use crate::row::Row;

const PROXIES: [usize; 14] = [2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256];
const VOTES: [u8; 6] = [1, 4, 6, 8, 11, 15];
const KS: [usize; 12] = [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000];

/// Work varies far less than recall does, so a smaller sample measures it.
const COST_SAMPLE_ROWS: usize = 50;

/// The ladder ends once every `k` has reached this.
const ENOUGH: f32 = 0.999;

/// A scan misses nothing, whatever the query. It is kept unless it takes longer than this, in the
/// rough nanoseconds of [`Ladder::costs`], and an effort does less than this share of its work.
const SHORT_SCAN: f64 = 25_000.0;
const WORTHWHILE: f64 = 0.7;

struct Ladder<'a, S, L, R> {
    space: &'a S,
    layers: &'a L,
    reverse: &'a R,
    ks: Vec<usize>,
    rank_limits: Vec<usize>,
    trials: Vec<Trial>,
}

/// Measures each `k` up to `head`, for which `radius` gives a row's radii.
pub(crate) fn calibrate(
    (space, layers, reverse): (&impl Space, &impl Layers, &impl ReverseLists),
    (head, radius): (usize, impl Fn(Row, usize) -> Result<Key> + Sync),
    observer: &Observer,
) -> Result<Calibration> {
    let stage = observer.stage("measuring recall", PROXIES.len())?;
    if scan_cost(space) < SHORT_SCAN || space.live_count() <= head {
        return Ok(Calibration::default());
    }
    let ks: Vec<usize> = KS.into_iter().filter(|&k| k < head).chain([head]).collect();
    let trial = |row| Trial::new(space, reverse, row, (&ks, &radius));
    let trials = sample(space, layers).into_par_iter().map(trial).collect::<Result<Vec<_>>>()?;
    if trials.is_empty() {
        return Ok(Calibration::default());
    }
    let list_size = reverse.bands().list_size();
    let rank_limits =
        [50, 150, 300].into_iter().filter(|&rank| rank < list_size).chain([list_size]);
    let ladder = Ladder { space, layers, reverse, ks, rank_limits: rank_limits.collect(), trials };
    let mut rungs: Vec<Rung> = Vec::new();
    for proxies in PROXIES {
        let step = ladder.climb(proxies)?;
        stage.advance(1)?;
        rungs.extend(&step);
        let reached =
            |&k: &usize| rungs.iter().any(|rung| rung.k as usize == k && rung.recall >= ENOUGH);
        if step.is_empty() || ladder.ks.iter().all(reached) {
            break;
        }
    }
    rungs.sort_by(|a, b| a.k.cmp(&b.k).then(a.cost.total_cmp(&b.cost)));
    rungs.dedup_by(|dearer, cheaper| dearer.k == cheaper.k && dearer.recall <= cheaper.recall);
    Ok(Calibration(rungs))
}

fn scan_cost(space: &impl Space) -> f64 {
    space.live_count() as f64 * (6.0 + 2.5 * space.quantizer().lines() as f64)
}

impl<S: Space, L: Layers, R: ReverseLists> Ladder<'_, S, L, R> {
    /// The rungs with this many proxies that are cheaper than a scan.
    fn climb(&self, proxies: usize) -> Result<Vec<Rung>> {
        let efforts = self
            .rank_limits
            .iter()
            .flat_map(|&rank_limit| VOTES.map(|votes| Effort { proxies, rank_limit, votes }));
        let efforts: Vec<Effort> = efforts.collect();
        let costs = self.costs(&efforts)?;
        if costs.iter().all(|&cost| cost >= WORTHWHILE) {
            return Ok(Vec::new());
        }
        // Summed in a fixed order, so that the result does not depend on the threads.
        let parts = self.trials.par_chunks(125).map(|trials| self.score(trials, &efforts));
        let parts: Vec<Vec<Score>> = parts.collect::<Result<_>>()?;
        let mut rungs = Vec::new();
        for (e, (effort, &cost)) in
            efforts.iter().zip(&costs).enumerate().filter(|(_, x)| *x.1 < WORTHWHILE)
        {
            for (i, &k) in self.ks.iter().enumerate() {
                let score = parts
                    .iter()
                    .map(|part| part[e * self.ks.len() + i])
                    .fold(Score::default(), Score::plus);
                rungs.push(Rung {
                    k: k as u32,
                    proxies: proxies as u32,
                    rank_limit: effort.rank_limit as u32,
                    votes: effort.votes.into(),
                    recall: score.assured_recall() as f32,
                    cost: cost as f32,
                });
            }
        }
        Ok(rungs)
    }

    fn find_proxies<'p>(
        &self,
        proxies: &'p mut Proxies,
        trial: &Trial,
        effort: Effort,
    ) -> Result<&'p [Neighbour]> {
        let point = self.space.point(trial.row)?;
        let found =
            proxies.find((self.space, self.layers), &point, effort.beam_width(), trial.row)?;
        Ok(found.unwrap_or_default())
    }

    /// The work of each effort as a share of a scan's. It is counted, not timed, so that a build
    /// gives the same store on any machine. The weights are rough nanoseconds.
    fn costs(&self, efforts: &[Effort]) -> Result<Vec<f64>> {
        let (rows, lines) = (self.space.rows(), self.space.quantizer().lines() as f64);
        let candidate = 8.0 + 4.0 * lines;
        let trials = &self.trials[..self.trials.len().min(COST_SAMPLE_ROWS)];
        let (mut proxies, mut ballot) = (Proxies::default(), Ballot::default());
        let mut costs = vec![0.0; efforts.len()];
        for trial in trials {
            let nearest = self.find_proxies(&mut proxies, trial, efforts[0])?.to_vec();
            for (cost, &effort) in costs.iter_mut().zip(efforts) {
                ballot.gather((self.reverse, rows), &nearest, effort)?;
                let work = (1.5 * proxies.beam.distances as f64 + ballot.candidates().len() as f64)
                    * candidate
                    + 1.5 * ballot.entries as f64;
                *cost += work / (trials.len() as f64 * scan_cost(self.space));
            }
        }
        Ok(costs)
    }

    /// A score for each effort and, within it, each `k`.
    fn score(&self, trials: &[Trial], efforts: &[Effort]) -> Result<Vec<Score>> {
        let (mut proxies, mut ballot) = (Proxies::default(), Ballot::default());
        let mut scores = vec![Score::default(); efforts.len() * self.ks.len()];
        for trial in trials {
            let nearest = self.find_proxies(&mut proxies, trial, efforts[0])?.to_vec();
            let mut scores = scores.chunks_mut(self.ks.len());
            for alike in efforts.chunks(VOTES.len()) {
                ballot.gather(
                    (self.reverse, self.space.rows()),
                    &nearest,
                    alike[VOTES.len() - 1],
                )?;
                for (effort, scores) in alike.iter().zip(&mut scores) {
                    let (mut all, mut found) = (0, 0);
                    for (&k, score) in self.ks.iter().zip(scores) {
                        for &(_, row) in
                            trial.answers[all..].iter().take_while(|answer| answer.0 <= k)
                        {
                            all += 1;
                            found += usize::from(ballot.votes(row) >= effort.votes);
                        }
                        *score = score.plus(Score::of(found, all));
                    }
                }
            }
        }
        Ok(scores)
    }
}
