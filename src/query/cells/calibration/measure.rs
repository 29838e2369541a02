//! Runs the trials, and picks the settings.
//!
//! Work is counted, not timed, so that a build gives the same store on any machine.

use rayon::prelude::*;

use super::kinds::{Kind, Trial};
use super::tally::{self, ALPHAS, GAMMAS, Grid, Tally};
use super::truth::Truth;
use super::{CellCalibration, Setting, graph};
use crate::cells::{Codebook, Column, Groups};
use crate::error::Result;
use crate::progress::Observer;
use crate::query::cells::limit::{Breadth, Rule};
use crate::query::{Calibration, Direction, Index};
use crate::row::Row;

/// In a smaller segment, testing every block takes about as long as choosing among them.
const LEAST_ROWS: usize = 12_000;

const RECALLS: [f32; 8] = [0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999];

/// The share of the misses that a recall allows which skipped blocks may cause. The 1-bit codes have
/// the rest.
const MISS_SHARE: f64 = 0.9;

/// At a lower rank, few trials have any answer. So its setting must also serve each rank up to this.
const WELL_SAMPLED_RANK: usize = 10;

/// There is a trial of each kind for every so many rows, up to a limit. Every so many of them also
/// search for their nearest rows, and of the ordinary ones, measure the work.
const ROWS_A_TRIAL: usize = 40;
const MOST_TRIALS: usize = 1000;
const NEAREST_STRIDE: usize = 2;
const WORK_STRIDE: usize = 6;

/// Ordinary queries are held to the recall most strictly, so they get this many times the trials.
const ORDINARY_FACTOR: usize = 3;

/// Of more answers than this, or more blocks, a trial takes an even sample.
const MOST_ANSWERS: usize = 64;
const MOST_BLOCKS: usize = 512;

pub(super) fn trials(rows: usize) -> usize {
    MOST_TRIALS.min(rows / ROWS_A_TRIAL)
}

/// The tallies of one direction and rank.
#[derive(Default)]
struct Curve {
    misses: [Tally; Kind::ALL.len()],
    /// Of all blocks, in ordinary trials.
    work: Tally,
}

/// Where a row lies.
#[derive(Clone, Copy, Default)]
struct Place {
    cell: u32,
    block: u32,
}

struct Measuring<'a, I> {
    index: &'a I,
    codebook: &'a Codebook,
    places: Vec<Place>,
    blocks: Vec<Place>,
    /// For each rank, the reverse curve and the forward one.
    curves: Vec<[Curve; 2]>,
}

/// `index` is a segment, and `of_graph` its graph's calibration.
pub(crate) fn calibrate_cells(
    index: &impl Index,
    of_graph: &Calibration,
    observer: &Observer,
) -> Result<CellCalibration> {
    let Some(codebook) = index.codebook().filter(|_| index.rows() >= LEAST_ROWS) else {
        return Ok(CellCalibration::default());
    };
    let measuring = Measuring::new(index, codebook)?;
    let stage = observer.stage("measuring the cells", trials(index.rows()))?;
    (0..trials(index.rows())).into_par_iter().try_for_each_init(
        Truth::default,
        |truth, number| {
            Kind::ALL.into_iter().try_for_each(|kind| measuring.run(truth, kind, number))?;
            for round in 1..ORDINARY_FACTOR {
                // An odd number makes a trial that only counts its reverse answers.
                measuring.run(truth, Kind::Ordinary, 2 * (round * MOST_TRIALS + number) + 1)?;
            }
            stage.advance(1)
        },
    )?;
    let mut settings = Vec::new();
    for direction in [Direction::Reverse, Direction::Nearest] {
        let curves = measuring.curves.iter().map(|both| &both[direction as usize]);
        let ranked = || codebook.ranks().map(|(_, k)| k).zip(curves.clone());
        for (k, curve) in ranked() {
            let mut worst = [[0.0; GAMMAS]; ALPHAS.len()];
            for (_, served) in
                ranked().filter(|own| (k..=k.max(WELL_SAMPLED_RANK)).contains(&own.0))
            {
                served.raise_to_misses(&mut worst);
            }
            settings.extend(curve.settings(direction, k, &worst, measuring.blocks.len()));
        }
    }
    graph::admit(index, codebook, of_graph, &mut settings, observer)?;
    Ok(CellCalibration(settings))
}

impl<'a, I: Index> Measuring<'a, I> {
    fn new(index: &'a I, codebook: &'a Codebook) -> Result<Self> {
        let (groups, mut blocks) = (index.groups(Column::LENGTHS)?, Vec::new());
        let mut places = vec![Place::default(); index.rows()];
        for cell in 0..groups.reaches().len() {
            for (block, members) in groups.group(cell)?.members.iter().enumerate() {
                let place = Place { cell: cell as u32, block: block as u32 };
                members.lanes().for_each(|(_, row)| places[row.index()] = place);
                blocks.push(place);
            }
        }
        let curves = codebook.ranks().map(|_| Default::default()).collect();
        Ok(Measuring { index, codebook, places, blocks, curves })
    }

    fn run(&self, truth: &mut Truth, kind: Kind, number: usize) -> Result<()> {
        let Some(trial) = Trial::new(self.index, kind, number)? else { return Ok(()) };
        if !truth.find_reverse(self.index, self.codebook, &trial)? {
            return Ok(());
        }
        truth.nearest.clear();
        if number.is_multiple_of(NEAREST_STRIDE) {
            truth.find_nearest(self.index, &trial)?;
        }
        let (distances, step) = (&truth.search.sight.distances, self.index.quantizer().step);
        let counts_work = kind == Kind::Ordinary && number.is_multiple_of(WORK_STRIDE);
        let count = |curve: &Curve, column, squared_radius, answers: &[Row]| -> Result<()> {
            let groups = self.index.groups(column)?;
            let least_gammas = ALPHAS.map(|alpha| {
                let breadth = Breadth::default().narrowed(alpha, 0.0);
                Rule { breadth, edge: truth.search.rule.edge, squared_radius }.least_gamma()
            });
            let add = |tally: &Tally, places: &mut dyn Iterator<Item = &Place>| {
                let reaches = places.map(|&Place { cell, block }| {
                    let (cell, block) = (cell as usize, block as usize);
                    let reaches = [groups.reaches()[cell], groups.group(cell)?.reaches[block]];
                    Ok((reaches, distances[cell]))
                });
                tally.add(&reaches.collect::<Result<Vec<_>>>()?, |alpha, &(reaches, squared)| {
                    let [of_cell, of_block] =
                        reaches.map(|reach| least_gammas[alpha](reach, squared));
                    tally::level(of_cell.max(of_block))
                });
                Ok(())
            };
            if !answers.is_empty() {
                let sample = even_sample(answers, MOST_ANSWERS, number);
                add(
                    &curve.misses[kind as usize],
                    &mut sample.map(|row| &self.places[row.index()]),
                )?;
            }
            if counts_work {
                add(
                    &curve.work,
                    &mut even_sample(&self.blocks, MOST_BLOCKS, number / WORK_STRIDE),
                )?;
            }
            Ok(())
        };
        for ((column, k), [reverse, forward]) in self.codebook.ranks().zip(&self.curves) {
            count(reverse, column, None, &truth.reverse_at(column).collect::<Vec<_>>())?;
            if let Some(nearest) = truth.nearest.get(..k) {
                let squared_radius = (nearest[k - 1].squared / (step * step)) as f32;
                let rows: Vec<Row> = nearest.iter().map(|near| near.row).collect();
                count(forward, Column::LENGTHS, Some(squared_radius), &rows)?;
            }
        }
        Ok(())
    }
}

impl Curve {
    /// Raises `worst` to the share of answers that each setting may miss, for any kind of query.
    fn raise_to_misses(&self, worst: &mut Grid) {
        // A rare kind of miss may be absent from the sample, so one wholly failed query is assumed.
        let unseen = 1.0 / self.misses.iter().map(Tally::trials).sum::<f64>();
        for (kind, tally) in Kind::ALL.into_iter().zip(&self.misses) {
            let errors = if kind == Kind::Ordinary { 2.0 } else { 1.0 };
            let missed = tally.missed(errors);
            for (worst, missed) in worst.as_flattened_mut().iter_mut().zip(missed.as_flattened()) {
                *worst = worst.max(missed + unseen);
            }
        }
    }

    /// For each recall that the trials can vouch for, the setting that tests the fewest blocks.
    fn settings(
        &self,
        direction: Direction,
        k: usize,
        worst: &Grid,
        blocks: usize,
    ) -> Vec<Setting> {
        let skipped = self.work.missed(0.0);
        let best = |recall: f32| {
            let is_safe = |&missed: &f64| missed <= MISS_SHARE * f64::from(1.0 - recall);
            let safe = (0..)
                .zip(worst)
                .filter_map(|(alpha, worst)| Some((alpha, worst.iter().position(is_safe)?)));
            let (alpha, gamma) =
                safe.max_by(|a, b| skipped[a.0][a.1].total_cmp(&skipped[b.0][b.1]))?;
            Some(Setting {
                direction: direction as u32,
                k: k as u32,
                recall,
                alpha: ALPHAS[alpha],
                gamma: tally::gamma(gamma),
                blocks: (blocks as f64 * (1.0 - skipped[alpha][gamma])).max(0.0) as f32,
                ..bytemuck::Zeroable::zeroed()
            })
        };
        RECALLS.into_iter().filter_map(best).collect()
    }
}

/// At most `most` of `items`, from a start that varies with `turn`.
fn even_sample<T>(items: &[T], most: usize, turn: usize) -> impl Iterator<Item = &T> {
    let stride = items.len().div_ceil(most).max(1);
    items.iter().skip(turn % stride).step_by(stride)
}
