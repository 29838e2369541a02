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
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::cells::limit::{Breadth, Rule};
use crate::query::{Calibration, Direction, Index};
use crate::row::Row;
use crate::set::{PerSet, Set};

/// In a smaller set, testing every block takes about as long as choosing among them.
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
    /// For each row, its place among the cells of its set.
    places: Vec<Place>,
    /// The blocks that hold each set.
    blocks: PerSet<Vec<Place>>,
    /// For each rank, the reverse curve and the forward one.
    curves: Vec<[Curve; 2]>,
}

/// `index` is a segment, and `of_graph` its graph's calibration.
pub(crate) fn calibrate_cells(
    index: &impl Index,
    of_graph: &Calibration,
    observer: &Observer,
) -> Result<CellCalibration> {
    let [items, members] = Set::BOTH.map(|set| index.count(set));
    // Under `dot`, only the triangle inequality rules out a block.
    let is_needed = items.max(members) >= LEAST_ROWS
        && items.min(members) > 0
        && index.quantizer().metric != Metric::Dot;
    let Some(codebook) = index.codebook().filter(|_| is_needed) else {
        return Ok(CellCalibration::default());
    };
    let (measuring, count) = (Measuring::new(index, codebook)?, trials(items.max(members)));
    let stage = observer.stage("measuring the cells", count)?;
    (0..count).into_par_iter().try_for_each_init(Truth::default, |truth, number| {
        for set in index.split().sets() {
            Kind::ALL.into_iter().try_for_each(|kind| measuring.run(truth, set, kind, number))?;
        }
        for round in 1..ORDINARY_FACTOR {
            // An odd number makes a trial that only counts its reverse answers.
            let number = 2 * (round * MOST_TRIALS + number) + 1;
            measuring.run(truth, Set::Items, Kind::Ordinary, number)?;
        }
        stage.advance(1)
    })?;
    let mut settings = Vec::new();
    for direction in [Direction::Reverse, Direction::Nearest] {
        if index.count(direction.set()) >= LEAST_ROWS {
            let curves: Vec<&Curve> =
                measuring.curves.iter().map(|both| &both[direction as usize]).collect();
            let blocks = measuring.blocks[direction.set()].len();
            settings.extend(curve::settings(&curves, direction, blocks));
        }
    }
    graph::admit(index, codebook, of_graph, &mut settings, observer)?;
    Ok(CellCalibration(settings))
}

impl<'a, I: Index> Measuring<'a, I> {
    fn new(index: &'a I, codebook: &'a Codebook) -> Result<Self> {
        let (mut places, mut blocks) =
            (vec![Place::default(); index.rows()], PerSet::<Vec<_>>::default());
        for set in Set::BOTH {
            let groups = index.groups(codebook.first_column(set))?;
            for cell in 0..groups.reaches().len() {
                for block in groups.blocks_of(cell)? {
                    let place = Place { cell: cell as u32, block: block as u32 };
                    groups
                        .block_rows(block)?
                        .lanes()
                        .for_each(|(_, row)| places[row.index()] = place);
                    blocks[set].push(place);
                }
            }
        }
        let sets = index.split().sets().count();
        let curves = codebook.ranks().map(|(_, k)| [k, k].map(|k| Curve::new(k, sets))).collect();
        Ok(Measuring { index, codebook, places, blocks, curves })
    }

    /// Runs a trial that is made from the vectors of `set`.
    fn run(&self, truth: &mut Truth, set: Set, kind: Kind, number: usize) -> Result<()> {
        let Some(trial) = Trial::new(self.index, set, kind, number)? else { return Ok(()) };
        if !truth.find_reverse(self.index, self.codebook, &trial)? {
            return Ok(());
        }
        let count = |truth: &Truth,
                     curve: &Curve,
                     column: Column,
                     squared_radius,
                     answers: &[Row]| {
            let rule = Rule { squared_radius, ..truth.search.rule };
            let entry = Entry {
                groups: self.index.groups(column)?,
                rule,
                distances: &truth.search.sight.distances,
            };
            if !answers.is_empty() {
                let places =
                    even_sample(answers, MOST_ANSWERS, number).map(|row| &self.places[row.index()]);
                entry.add_to(&curve.misses[set as usize][kind as usize], places);
            }
            // An ordinary query is like the set that its answers are not of.
            let is_ordinary =
                kind == Kind::Ordinary && set == self.index.split().home(column.set().other());
            if is_ordinary && number.is_multiple_of(WORK_STRIDE) {
                let blocks = &self.blocks[column.set()];
                entry.add_to(&curve.work, even_sample(blocks, MOST_BLOCKS, number / WORK_STRIDE));
            }
            Ok::<_, Error>(())
        };
        for ((column, _), [reverse, _]) in self.codebook.ranks().zip(&self.curves) {
            count(truth, reverse, column, None, &truth.reverse_at(column).collect::<Vec<_>>())?;
        }
        // So few items get no settings for `nearest`.
        if !number.is_multiple_of(NEAREST_STRIDE) || self.index.count(Set::Items) < LEAST_ROWS {
            return Ok(());
        }
        truth.find_nearest(self.index, &trial)?;
        let step = self.index.quantizer().step;
        for ((_, k), [_, forward]) in self.codebook.ranks().zip(&self.curves) {
            if let Some(nearest) = truth.nearest.get(..k) {
                let squared_radius = (nearest[k - 1].distance / (step * step)) as f32;
                let rows: Vec<Row> = nearest.iter().map(|near| near.row).collect();
                count(truth, forward, Column::LENGTHS, Some(squared_radius), &rows)?;
            }
        }
        Ok(())
    }
}

/// One trial in one column, ready to be tallied.
struct Entry<'a, G> {
    groups: G,
    rule: Rule,
    distances: &'a [f32],
}

impl<G: Groups> Entry<'_, G> {
    /// Enters each of `places` at the settings from which its block is tested.
    fn add_to<'p>(&self, tally: &Tally, places: impl Iterator<Item = &'p Place>) {
        let least_gammas = ALPHAS.map(|alpha| {
            Rule { breadth: Breadth::default().narrowed(alpha, 0.0), ..self.rule }.least_gamma()
        });
        let look_up = |&Place { cell, block }: &Place| {
            let (cell, block) = (cell as usize, block as usize);
            (
                [self.groups.reaches()[cell], self.groups.block_reaches()[block]],
                self.distances[cell],
            )
        };
        let least_gamma = |alpha: usize, &(reaches, squared): &([Reach; 2], f32)| {
            let [of_cell, of_block] = reaches.map(|reach| least_gammas[alpha](reach, squared));
            of_cell.max(of_block)
        };
        let mut items: Vec<_> = places.map(look_up).collect();
        let all = items.len();
        items.retain(|item| least_gamma(0, item) > f32::NEG_INFINITY);
        tally.add(all, &items, |alpha, item| tally::level(least_gamma(alpha, item)));
    }
}

/// At most `most` of `items`, from a start that varies with `turn`.
fn even_sample<T>(items: &[T], most: usize, turn: usize) -> impl Iterator<Item = &T> {
    let stride = items.len().div_ceil(most).max(1);
    items.iter().skip(turn % stride).step_by(stride)
}
