//! The answers of trials at every rank, from a matrix product of their codes with those of all
//! rows, or for a stored vector from its lists.
//!
//! Distances are [refined](Point::refine_if_coarse) and not exact, which is enough to tell which
//! blocks hold answers.

use super::gather::{FINE_ERRORS, Lane, MOST_CANDIDATES, Passes};
use super::kinds::{Kind, MOST_SOURCES, Recipe, Trial};
use crate::cells::{Codebook, Column};
use crate::distance::{Candidate, CodeLine, Key, Measured, Panel, Point};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// Finds the answers of trials on a segment.
pub(super) struct Oracle<'a, I> {
    index: &'a I,
    ranks: Vec<(Column, usize)>,
    /// One for each of the split's sets.
    sets: Vec<Passes<'a>>,
}

#[derive(Default)]
pub(super) struct Truth {
    /// Reverse answers, as pairs of the first column in which a row is one, and the row. They are
    /// sorted by column.
    reverse: Vec<(u32, Row)>,
    /// Nearest first. Empty unless they were asked for.
    pub(super) nearest: Vec<Measured>,
}

impl<'a, I: Index> Oracle<'a, I> {
    pub(super) fn new(index: &'a I, codebook: &Codebook) -> Result<Self> {
        let sets =
            index.split().sets().map(|set| Passes::new(index, set)).collect::<Result<_>>()?;
        Ok(Oracle { index, ranks: codebook.ranks().collect(), sets })
    }

    /// The answers of up to [`LANES`](crate::distance::LANES) `trials`, with their nearest items if
    /// `finds_nearest`.
    pub(super) fn answer(&self, trials: &[Trial], finds_nearest: bool) -> Result<Vec<Truth>> {
        let (index, mut codes) = (self.index, vec![Vec::new(); trials.len()]);
        let mut points = Vec::with_capacity(trials.len());
        for (trial, code) in trials.iter().zip(&mut codes) {
            points.push(Point::encode(index.quantizer(), &trial.vector, code));
        }
        let mut lanes = vec![Lane::default(); trials.len()];
        let codes: Vec<&[CodeLine]> = points.iter().map(|point| point.code.lines).collect();
        for (set, passes) in index.split().sets().zip(&self.sets).filter(|_| !trials.is_empty()) {
            // Extra nearest rows are kept, since the sources of a trial are dropped from them.
            let kept =
                if finds_nearest && set == Set::Items { index.head() + MOST_SOURCES } else { 0 };
            if kept > 0 || set == index.split().home(Set::Members) {
                passes.gather(&codes, &mut lanes, kept)?;
            }
        }
        let mut truths = Vec::with_capacity(trials.len());
        for ((lane, point), trial) in lanes.into_iter().zip(&points).zip(trials) {
            let reverse = self.reverse(point, &trial.sources, &lane.members)?;
            truths.push(Truth {
                reverse,
                nearest: self.nearest_codes(point, &trial.sources, lane.items)?,
            });
        }
        self.rescan_coarse(trials, &points, &mut truths)?;
        for (Truth { nearest, .. }, point) in truths.iter_mut().zip(&points) {
            for neighbour in nearest.iter_mut() {
                *neighbour = point.refine_if_coarse(index, *neighbour)?;
            }
            keep_nearest(nearest, index.head());
            nearest.sort_by_key(Measured::order);
        }
        Ok(truths)
    }

    /// Whether the lists hold the answers of a trial: it is a stored vector, and both an item and a
    /// member.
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
        let nearest = known.iter().map(|entry| Measured::exact(entry.row(), entry.key().ceiling()));
        Ok(Truth { reverse, nearest: nearest.collect() })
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
        for found in found {
            self.ranks
                .iter()
                .rev()
                .take(2)
                .for_each(|rank| self.index.prefetch_bound(found.row(), rank.1));
        }
        for &found in found.iter().filter(|&&found| !sources.contains(&found.row())) {
            let Measured { row, distance, .. } =
                point.refine_if_coarse(self.index, self.measure(point, found)?)?;
            let (key, mut first) = (Key::new(distance), self.ranks.len());
            while first > 0 && key <= self.index.radius_bound(row, self.ranks[first - 1].1)? {
                first -= 1;
            }
            if let Some(answers) = by_column.get_mut(first)
                && self.index.has_preferences(row)?
            {
                answers.push((self.ranks[first].0.0 as u32, row));
            }
        }
        Ok(by_column.concat())
    }

    /// The items whose codes are the nearest of those that were `found`, in order.
    fn nearest_codes(
        &self,
        point: &Point<'_>,
        sources: &[Row],
        mut found: Vec<Candidate>,
    ) -> Result<Vec<Measured>> {
        found.retain(|&found| !sources.contains(&found.row()));
        found.sort_unstable();
        found.into_iter().take(self.index.head()).map(|found| self.measure(point, found)).collect()
    }

    /// Where the items' codes cannot tell which are a trial's nearest, measures all that may be.
    fn rescan_coarse(
        &self,
        trials: &[Trial],
        points: &[Point<'_>],
        truths: &mut [Truth],
    ) -> Result<()> {
        let (index, mut coarse, mut reaches) = (self.index, Vec::new(), Vec::new());
        for (i, truth) in truths.iter_mut().enumerate() {
            let Some(&last) = truth.nearest.last() else { continue };
            let resolution = 2.0 * FINE_ERRORS * index.code(last.row)?.stats.error_steps;
            if last.distance.sqrt() < f64::from(resolution) * index.quantizer().step {
                coarse.push(i);
                reaches.push(last.ceiling());
                truth.nearest.clear();
            }
        }
        if coarse.is_empty() {
            return Ok(());
        }
        let mut panel = Panel::new(coarse.iter().map(|&i| points[i]).collect());
        reaches.iter().enumerate().for_each(|(lane, &reach)| panel.set_reach(lane, reach));
        let head = index.head();
        panel.scan_all(
            index,
            index.live_rows(Set::Items),
            |_| Ok(None),
            |panel, lane, estimate| {
                let (i, nearest) = (coarse[lane], &mut truths[coarse[lane]].nearest);
                if !trials[i].sources.contains(&estimate.row) {
                    nearest.push(points[i].refine_if_coarse(index, estimate)?);
                }
                if nearest.len() == 2 * head {
                    keep_nearest(nearest, head);
                    reaches[lane] = reaches[lane].min(nearest[head - 1].distance);
                    panel.set_reach(lane, reaches[lane]);
                }
                Ok(())
            },
        )
    }
}

/// Leaves the `count` nearest of `rows`, with the farthest of them last, if there are more.
fn keep_nearest(rows: &mut Vec<Measured>, count: usize) {
    if rows.len() > count {
        rows.select_nth_unstable_by_key(count - 1, Measured::order);
        rows.truncate(count);
    }
}

impl Truth {
    pub(super) fn reverse_at(&self, column: Column) -> impl ExactSizeIterator<Item = Row> {
        let end = self.reverse.partition_point(|answer| answer.0 as usize <= column.0);
        self.reverse[..end].iter().map(|answer| answer.1)
    }
}
