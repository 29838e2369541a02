//! Runs the trials, and tallies what each setting would miss.
//!
//! Work is counted, not timed, so that a build gives the same store on any machine.

use rayon::prelude::*;

use super::curve::{self, Curve};
use super::kinds::{Kind, Trial};
use super::tally::{self, ALPHAS, Tally};
use super::truth::Truth;
use super::{CellCalibration, graph};
use crate::cells::{Codebook, Column, Groups, Reach};
use crate::distance::Metric;
use crate::error::Result;
use crate::progress::Observer;
use crate::query::cells::limit::{Breadth, Rule};
use crate::query::{Calibration, Direction, Index};
use crate::row::Row;

/// In a smaller segment, testing every block takes about as long as choosing among them.
const LEAST_ROWS: usize = 12_000;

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
const MOST_BLOCKS: usize = 256;

pub(super) fn trials(rows: usize) -> usize {
    MOST_TRIALS.min(rows / ROWS_A_TRIAL)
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
    // Under `dot`, only the triangle inequality rules out a block.
    let is_needed = index.rows() >= LEAST_ROWS && index.quantizer().metric != Metric::Dot;
    let Some(codebook) = index.codebook().filter(|_| is_needed) else {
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
        let curves: Vec<&Curve> =
            measuring.curves.iter().map(|both| &both[direction as usize]).collect();
        settings.extend(curve::settings(&curves, direction, measuring.blocks.len()));
    }
    graph::admit(index, codebook, of_graph, &mut settings, observer)?;
    Ok(CellCalibration(settings))
}

impl<'a, I: Index> Measuring<'a, I> {
    fn new(index: &'a I, codebook: &'a Codebook) -> Result<Self> {
        let (groups, mut blocks) = (index.groups(Column::LENGTHS)?, Vec::new());
        let mut places = vec![Place::default(); index.rows()];
        for cell in 0..groups.reaches().len() {
            for block in groups.blocks_of(cell)? {
                let place = Place { cell: cell as u32, block: block as u32 };
                groups.block_rows(block)?.lanes().for_each(|(_, row)| places[row.index()] = place);
                blocks.push(place);
            }
        }
        let curves = codebook.ranks().map(|(_, k)| [k, k].map(Curve::new)).collect();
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
                Rule { breadth, squared_radius, ..truth.search.rule }.least_gamma()
            });
            let add = |tally: &Tally, places: &mut dyn Iterator<Item = &Place>| {
                let look_up = |&Place { cell, block }: &Place| {
                    let (cell, block) = (cell as usize, block as usize);
                    ([groups.reaches()[cell], groups.block_reaches()[block]], distances[cell])
                };
                let least_gamma = |alpha: usize, &(reaches, squared): &([Reach; 2], f32)| {
                    let [of_cell, of_block] =
                        reaches.map(|reach| least_gammas[alpha](reach, squared));
                    of_cell.max(of_block)
                };
                let mut items: Vec<_> = places.map(look_up).collect();
                let all = items.len();
                items.retain(|item| least_gamma(0, item) > f32::NEG_INFINITY);
                tally.add(all, &items, |alpha, item| tally::level(least_gamma(alpha, item)));
            };
            if !answers.is_empty() {
                let sample = even_sample(answers, MOST_ANSWERS, number);
                add(&curve.misses[kind as usize], &mut sample.map(|row| &self.places[row.index()]));
            }
            if counts_work {
                add(&curve.work, &mut even_sample(&self.blocks, MOST_BLOCKS, number / WORK_STRIDE));
            }
            Ok(())
        };
        for ((column, k), [reverse, forward]) in self.codebook.ranks().zip(&self.curves) {
            count(reverse, column, None, &truth.reverse_at(column).collect::<Vec<_>>())?;
            if let Some(nearest) = truth.nearest.get(..k) {
                let squared_radius = (nearest[k - 1].distance / (step * step)) as f32;
                let rows: Vec<Row> = nearest.iter().map(|near| near.row).collect();
                count(forward, Column::LENGTHS, Some(squared_radius), &rows)?;
            }
        }
        Ok(())
    }
}

/// At most `most` of `items`, from a start that varies with `turn`.
fn even_sample<T>(items: &[T], most: usize, turn: usize) -> impl Iterator<Item = &T> {
    let stride = items.len().div_ceil(most).max(1);
    items.iter().skip(turn % stride).step_by(stride)
}
