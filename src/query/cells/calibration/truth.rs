//! The answers of trials at every rank, from a matrix product of their codes with those of all rows,
//! or for a stored vector from its lists.
//!
//! Distances are [steady](Point::steady) and not exact, which is enough to tell which blocks hold answers.

use super::kinds::{Kind, MOST_SOURCES, Recipe, Trial};
use crate::cells::{Codebook, Column};
use crate::distance::{Candidate, CodeLine, CodePanel, Key, Measured, Point};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// Of more candidates than this, an even sample of about half as many is taken.
const MOST_CANDIDATES: usize = 1000;

/// A scan takes runs of this many rows, in a random order.
const RUN_ROWS: usize = 192;

/// Two codes that are this many times their errors apart are not [coarse](Measured::is_coarse).
const STEADY_ERRORS: f32 = 4.1;

/// Finds the answers of trials on a segment.
pub(super) struct Oracle<'a, I> {
    index: &'a I,
    ranks: Vec<(Column, usize)>,
    /// For each member, how many steps from its code that of an answer can be.
    reaches: Vec<f32>,
}

#[derive(Default)]
pub(super) struct Truth {
    /// Reverse answers, each after the first column in which it is one, in order of that.
    reverse: Vec<(u32, Row)>,
    /// Nearest first. Empty unless they were asked for.
    pub(super) nearest: Vec<Measured>,
}

/// What one trial has gathered so far.
#[derive(Clone, Default)]
struct Lane {
    /// Of the members whose radii may reach it, those whose numbers are multiples of `2 ^ thinning`.
    members: Vec<Candidate>,
    thinning: u32,
    /// Items whose codes are the nearest so far. No other is as far as `limit`.
    items: Vec<Candidate>,
    limit: u32,
}

impl<'a, I: Index> Oracle<'a, I> {
    pub(super) fn new(index: &'a I, codebook: &Codebook) -> Result<Self> {
        let reach = |row: Row| {
            let radius = index.radius(row, index.head())?.ceiling().sqrt() / index.quantizer().step;
            // Within a few errors, codes say too little. A trial's error is about that of a row.
            let (radius, errors) = (radius as f32, 2.0 * index.code(row)?.stats.error_steps);
            Ok(radius.max((radius + errors).min(STEADY_ERRORS * errors)))
        };
        let members = index.split().range(Set::Members).map(Row::at);
        Ok(Oracle {
            index,
            ranks: codebook.ranks().collect(),
            reaches: members.map(reach).collect::<Result<_>>()?,
        })
    }

    /// The answers of up to [`LANES`](crate::distance::LANES) `trials`, with their nearest items if `finds_nearest`.
    pub(super) fn answer(&self, trials: &[Trial], finds_nearest: bool) -> Result<Vec<Truth>> {
        let (index, mut codes) = (self.index, vec![Vec::new(); trials.len()]);
        let mut points = Vec::with_capacity(trials.len());
        for (trial, code) in trials.iter().zip(&mut codes) {
            points.push(Point::encode(index.quantizer(), &trial.vector, code));
        }
        let mut lanes = vec![Lane::default(); trials.len()];
        for set in index.split().sets().filter(|_| !trials.is_empty()) {
            let limit = if finds_nearest && set == Set::Items { u32::MAX } else { 0 };
            lanes.iter_mut().for_each(|lane| lane.limit = limit);
            if limit > 0 || set == index.split().home(Set::Members) {
                self.scan(&points, &mut lanes, set)?;
            }
        }
        let finish = |((lane, point), trial): ((Lane, &Point<'_>), &Trial)| {
            let reverse = self.reverse(point, &trial.sources, &lane.members)?;
            Ok(Truth { reverse, nearest: self.nearest(point, &trial.sources, lane.items)? })
        };
        lanes.into_iter().zip(&points).zip(trials).map(finish).collect()
    }

    /// Whether the lists hold the answers of a trial: it is a stored vector, and both an item and a member.
    pub(super) fn is_listed(&self, recipe: &Recipe) -> bool {
        recipe.kind == Kind::Ordinary && !self.index.has_audience()
    }

    /// The answers of a trial that [is listed](Oracle::is_listed).
    pub(super) fn look_up(&self, trial: &Trial) -> Result<Truth> {
        let (index, row, mut known) = (self.index, trial.sources[0], Vec::new());
        let (point, listers) = (index.point(row)?, index.live_listers(index, row, index.head())?);
        let found = |&lister: &Row| {
            let squared =
                point.quantizer.kernels.code_distance(point.code.lines, index.code(lister)?.lines);
            Ok(Candidate::new(squared, lister))
        };
        let listers = listers.iter().step_by(1 + listers.len() / MOST_CANDIDATES);
        listers.clone().for_each(|&lister| index.prefetch_code(lister));
        let reverse =
            self.reverse(&point, &[], &listers.map(found).collect::<Result<Vec<_>>>()?)?;
        if trial.recipe.finds_nearest() {
            index.radius_rows(row, &mut known)?;
        }
        let nearest = known.iter().map(|own| Measured::exact(own.row(), own.key().ceiling()));
        Ok(Truth { reverse, nearest: nearest.collect() })
    }

    /// The nearest items that a lane keeps, which leaves room for its sources.
    fn kept(&self) -> usize {
        self.index.head() + MOST_SOURCES
    }

    fn scan(&self, points: &[Point<'_>], lanes: &mut [Lane], set: Set) -> Result<()> {
        let (index, rows, kept) = (self.index, self.index.split().range(set), self.kept());
        let codes: Vec<&[CodeLine]> = points.iter().map(|point| point.code.lines).collect();
        let mut panel = CodePanel::new(index.quantizer().kernels, &codes);
        lanes.iter().enumerate().for_each(|(i, lane)| panel.set_reach(i, Some(lane.limit as f32)));
        let reaches = if set == index.split().home(Set::Members) { &self.reaches[..] } else { &[] };
        // Rows lie in order of place, in which the nearest so far would change all the time.
        let mut runs: Vec<usize> = (0..rows.len()).step_by(RUN_ROWS).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut runs);
        for first in runs {
            let (row, reach) =
                (|i| Row::at(rows.start + first + i), |i: usize| reaches.get(first + i));
            let code = |i: usize| {
                // The reaches allow for the errors already.
                let mut code = index.code(row(i))?;
                code.stats.error_steps = 0.0;
                Ok((code, reach(i).copied().unwrap_or(0.0)))
            };
            panel.scan(RUN_ROWS.min(rows.len() - first), code, |near| {
                let beyond = reach(near.index).map_or(0, |reach| (reach * reach + 1.0) as u32);
                let row = row(near.index);
                for (i, squared) in near.lanes() {
                    let (lane, found) = (&mut lanes[i], Candidate::new(squared, row));
                    if (squared < beyond) & (row.0.trailing_zeros() >= lane.thinning) {
                        lane.add_member(found);
                    }
                    if squared < lane.limit {
                        lane.items.push(found);
                        if lane.items.len() == 2 * kept {
                            lane.limit = lane.items.select_nth_unstable(kept - 1).1.squared_steps();
                            lane.items.truncate(kept);
                            near.reaches[i] = (lane.limit as f32).sqrt();
                        }
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn measure(&self, point: &Point<'_>, found: Candidate) -> Result<Measured> {
        let row = found.row();
        Ok(point.interpret(row, self.index.code(row)?, found.squared_steps()))
    }

    fn reverse(
        &self,
        point: &Point<'_>,
        sources: &[Row],
        found: &[Candidate],
    ) -> Result<Vec<(u32, Row)>> {
        let mut by_column = vec![Vec::new(); self.ranks.len()];
        for &found in found.iter().filter(|&&found| !sources.contains(&found.row())) {
            let Measured { row, distance, .. } =
                point.steady(self.index, self.measure(point, found)?)?;
            let (key, mut first) = (Key::new(distance), self.ranks.len());
            while first > 0 && key <= self.index.radius_bound(row, self.ranks[first - 1].1)? {
                first -= 1;
            }
            if let Some(answers) = by_column.get_mut(first) {
                answers.push((self.ranks[first].0.0 as u32, row));
            }
        }
        Ok(by_column.concat())
    }

    fn nearest(
        &self,
        point: &Point<'_>,
        sources: &[Row],
        mut found: Vec<Candidate>,
    ) -> Result<Vec<Measured>> {
        let (index, mut nearest) = (self.index, Vec::new());
        found.retain(|&found| !sources.contains(&found.row()));
        found.sort_unstable();
        found.truncate(index.head());
        let Some(last) = found.last().map(|&last| self.measure(point, last)).transpose()? else {
            return Ok(nearest);
        };
        let mut add = |estimate| point.steady(index, estimate).map(|own| nearest.push(own));
        let blur = 2.0 * STEADY_ERRORS * index.code(last.row)?.stats.error_steps;
        if last.distance.sqrt() < f64::from(blur) * index.quantizer().step {
            // The items' codes cannot tell which are the nearest.
            let is_near =
                |own: Measured| !own.is_above(last.ceiling()) && !sources.contains(&own.row);
            point.estimate_all(
                index,
                Set::Items,
                |own| if is_near(own) { add(own) } else { Ok(()) },
            )?;
        } else {
            found.into_iter().try_for_each(|found| add(self.measure(point, found)?))?;
        }
        if nearest.len() > index.head() {
            nearest.select_nth_unstable_by_key(index.head(), Measured::order);
            nearest.truncate(index.head());
        }
        nearest.sort_by_key(Measured::order);
        Ok(nearest)
    }
}

impl Lane {
    #[inline(always)]
    fn add_member(&mut self, found: Candidate) {
        self.members.push(found);
        if self.members.len() >= MOST_CANDIDATES {
            self.thinning += 1;
            self.members.retain(|&found| found.row().0.trailing_zeros() >= self.thinning);
        }
    }
}

impl Truth {
    pub(super) fn reverse_at(&self, column: Column) -> impl ExactSizeIterator<Item = Row> {
        let end = self.reverse.partition_point(|answer| answer.0 as usize <= column.0);
        self.reverse[..end].iter().map(|answer| answer.1)
    }
}
