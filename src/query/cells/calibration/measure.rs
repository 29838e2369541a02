//! Runs the trials, and tallies what each setting would miss.
//!
//! Work is counted, not timed, so that a build gives the same store on any machine.

use rayon::prelude::*;

use super::curve::{self, Curve};
use super::kinds::{Kind, MOST_TRIALS, Recipe, Trial, trials};
use super::tally::{self, ALPHAS, Tally};
use super::truth::{Oracle, Truth};
use super::{CellCalibration, graph};
use crate::cells::{Codebook, Column, Groups, Reach};
use crate::distance::{LANES, Metric};
use crate::error::Result;
use crate::progress::{Observer, Stage};
use crate::query::cells::CellSearch;
use crate::query::cells::limit::{Breadth, Rule};
use crate::query::{Calibration, Direction, Index};
use crate::row::Row;
use crate::set::{PerSet, Set};

/// In a smaller set, testing every block takes about as long as choosing among them.
const LEAST_ROWS: usize = 12_000;

/// One in this many of the ordinary trials also measures the work.
const WORK_STRIDE: usize = 6;

/// Ordinary queries are held to the recall most strictly, so they get this many times the trials.
const ORDINARY_FACTOR: usize = 3;

/// A check of an earlier calibration runs one in this many trials.
const CHECK_SHARE: usize = 8;

/// Of more answers than this, or more blocks, a trial takes an even sample.
const MOST_ANSWERS: usize = 64;
const MOST_BLOCKS: usize = 256;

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

/// The codebook of a segment that needs a calibration.
fn codebook_to_calibrate(index: &impl Index) -> Option<&Codebook> {
    let [items, members] = Set::BOTH.map(|set| index.count(set));
    // Under `dot`, only the triangle inequality rules out a block.
    let is_needed = items.max(members) >= LEAST_ROWS
        && items.min(members) > 0
        && index.quantizer().metric != Metric::Dot;
    index.codebook().filter(|_| is_needed)
}

/// One in `share` of the trials of a calibration.
fn recipes(index: &impl Index, share: usize) -> Vec<Recipe> {
    let (split, mut recipes) = (index.split(), Vec::new());
    for number in 0..trials(split.items.max(split.count(Set::Members))) / share {
        for set in split.sets() {
            recipes.extend(Kind::of(split, set).map(|kind| Recipe {
                set,
                kind,
                number,
                first: None,
            }));
        }
        for round in 1..ORDINARY_FACTOR {
            // An odd number makes a trial that only counts its reverse answers.
            let number = 2 * (round * MOST_TRIALS + number) + 1;
            recipes.push(Recipe { set: Set::Items, kind: Kind::Ordinary, number, first: None });
        }
    }
    recipes
}

/// Whether the calibration of an earlier segment passes a short run of trials on the segment
/// `index`.
///
/// Its `new_rows`, which are in order, are the source of as many trials as a whole calibration
/// would give them. A setting that takes the graph is never carried over.
pub(crate) fn still_holds(
    index: &impl Index,
    earlier: &CellCalibration,
    new_rows: &[Row],
    observer: &Observer,
) -> Result<bool> {
    let is_cells_alone = earlier.0.iter().all(|setting| setting.patience == 0.0);
    let codebook = codebook_to_calibrate(index).filter(|_| is_cells_alone && !earlier.0.is_empty());
    let Some(codebook) = codebook else { return Ok(false) };
    let (mut recipes, mut random) = (recipes(index, CHECK_SHARE), fastrand::Rng::with_seed(0));
    for recipe in &mut recipes {
        let set_rows = index.split().range(recipe.set);
        let [start, end] = [set_rows.start, set_rows.end]
            .map(|end| new_rows.partition_point(|row| row.index() < end));
        if random.usize(..set_rows.len()) < CHECK_SHARE * (end - start) {
            recipe.first = Some(new_rows[random.usize(start..end)]);
        }
    }
    let measuring = Measuring::new(index, codebook)?;
    measuring.run(&recipes, &observer.stage("checking the cells", recipes.len())?)?;
    Ok(earlier.0.iter().all(|setting| {
        let curves = measuring.curves.iter().find(|both| both[0].k == setting.k as usize);
        curves.is_some_and(|both| both[setting.direction as usize].allows(setting))
    }))
}

/// `index` is a segment, and `of_graph` its graph's calibration.
pub(crate) fn calibrate_cells(
    index: &impl Index,
    of_graph: &Calibration,
    observer: &Observer,
) -> Result<CellCalibration> {
    let Some(codebook) = codebook_to_calibrate(index) else {
        return Ok(CellCalibration::default());
    };
    let (measuring, recipes) = (Measuring::new(index, codebook)?, recipes(index, 1));
    measuring.run(&recipes, &observer.stage("measuring the cells", recipes.len())?)?;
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

    fn run(&self, recipes: &[Recipe], stage: &Stage<'_>) -> Result<()> {
        let oracle = Oracle::new(self.index, self.codebook)?;
        // So few items get no settings for `nearest`.
        let has_nearest = self.index.count(Set::Items) >= LEAST_ROWS;
        let (listed, mut others): (Vec<Recipe>, Vec<Recipe>) =
            recipes.iter().partition(|recipe| oracle.is_listed(recipe));
        // Trials of one kind have about as many answers, so a panel of them ends together.
        others.sort_by_key(|recipe| (recipe.set, recipe.kind as usize));
        let (both, reverse): (Vec<Recipe>, Vec<Recipe>) =
            others.iter().partition(|recipe| has_nearest && recipe.finds_nearest());
        let panels: Vec<&[Recipe]> =
            [&both, &reverse, &listed].into_iter().flat_map(|group| group.chunks(LANES)).collect();
        panels.into_par_iter().with_max_len(2).try_for_each_init(
            CellSearch::default,
            |search, recipes| {
                let trials = Trial::all(self.index, recipes)?;
                let truths = match oracle.is_listed(&recipes[0]) {
                    true => trials.iter().map(|trial| oracle.look_up(trial)).collect(),
                    false => oracle.answer(&trials, has_nearest && recipes[0].finds_nearest()),
                };
                for (trial, truth) in trials.iter().zip(truths?) {
                    self.tally(search, trial, &truth)?;
                }
                stage.advance(recipes.len())
            },
        )
    }

    fn tally(&self, search: &mut CellSearch, trial: &Trial, truth: &Truth) -> Result<()> {
        let (index, Recipe { set, kind, number, .. }) = (self.index, trial.recipe);
        let count = |entry: &Entry<'_, _>, curve: &Curve, asked: Set, answers: &[Row]| {
            if !answers.is_empty() {
                let places =
                    even_sample(answers, MOST_ANSWERS, number).map(|row| &self.places[row.index()]);
                entry.add_to(&curve.misses[set as usize][kind as usize], places);
            }
            // An ordinary query is like the set that its answers are not of.
            let is_ordinary = kind == Kind::Ordinary && set == index.split().home(asked.other());
            if is_ordinary && number.is_multiple_of(WORK_STRIDE) {
                let blocks = even_sample(&self.blocks[asked], MOST_BLOCKS, number / WORK_STRIDE);
                entry.add_to(&curve.work, blocks);
            }
        };
        let Some(mut rule) = search.place(index, Set::Members, &trial.vector)? else {
            return Ok(());
        };
        for ((column, _), [reverse, _]) in self.codebook.ranks().zip(&self.curves) {
            let entry = Entry {
                groups: &index.groups(column)?,
                rule,
                distances: &search.prepared.distances,
            };
            count(&entry, reverse, Set::Members, &truth.reverse_at(column).collect::<Vec<_>>());
        }
        if index.has_audience() && !truth.nearest.is_empty() {
            let Some(among_items) = search.place(index, Set::Items, &trial.vector)? else {
                return Ok(());
            };
            rule = among_items;
        }
        let (groups, step) = (&index.groups(Column::LENGTHS)?, index.quantizer().step);
        let rows: Vec<Row> = truth.nearest.iter().map(|near| near.row).collect();
        for [_, forward] in self.curves.iter().filter(|both| both[1].k <= rows.len()) {
            rule.squared_radius =
                Some((truth.nearest[forward.k - 1].distance / (step * step)) as f32);
            let entry = Entry { groups, rule, distances: &search.prepared.distances };
            count(&entry, forward, Set::Items, &rows[..forward.k]);
        }
        Ok(())
    }
}

/// One trial in one column, ready to be tallied.
struct Entry<'a, G> {
    groups: &'a G,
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
