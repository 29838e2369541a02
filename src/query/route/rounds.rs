//! The steps of a round, which are the same in either direction: choose blocks, screen them, and
//! measure the rows that pass.

use std::ops::Range;

use super::best::Best;
use super::chosen::Chosen;
use super::order::Order;
use super::radii::RadiusRule;
use super::screen::Screen;
use super::votes::Votes;
use super::{Goal, stop};
use crate::cells::{Groups, PreparedQuery};
use crate::distance::{BLOCK_ROWS, Measured, Point};
use crate::error::Result;
use crate::query::{Index, Stopwatch};
use crate::row::Row;

/// The geometric order passes this many groups in the first round, and each later round multiplies
/// their number by [`GROWTH`].
const FIRST_GROUPS: f32 = 14.0;
const GROWTH: f32 = 2.5;

/// Where under one block in this many is open, testing those is quicker than ordering all.
const FEW_OPEN: usize = 4;

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) prepared: PreparedQuery,
    pub(super) order: Order,
    pub(super) chosen: Chosen,
    pub(super) screen: Screen,
    pub(super) best: Best,
    votes: Votes,
    /// In a query for the nearest, the least upper bounds on the distances of the rows so far.
    pub(super) ceilings: Vec<f64>,
}

/// One search of the cells of one set.
pub(super) struct Rounds<'a, I, G> {
    pub(super) index: &'a I,
    groups: &'a G,
    pub(super) query: &'a Point<'a>,
    pub(super) goal: Goal,
    pub(super) scratch: &'a mut Scratch,
    pub(super) found: &'a mut Vec<Measured>,
    pub(super) watch: &'a mut Stopwatch,
    /// See [`Scope::open`](super::Scope::open).
    open: &'a [u32],
    /// No round goes beyond the front that the one before it called for.
    needed_front: f32,
}

impl Scratch {
    /// Empties `found`. Gives `None` if the query is too far off the grid.
    pub(super) fn start<'a, I: Index, G: Groups>(
        &'a mut self,
        index: &'a I,
        groups: &'a G,
        query: &'a Point<'a>,
        goal: Goal,
        found: &'a mut Vec<Measured>,
        watch: &'a mut Stopwatch,
    ) -> Result<Option<Rounds<'a, I, G>>> {
        let (quantizer, centroids) = (index.quantizer(), index.centroids(goal.direction.set())?);
        if !self.prepared.locate(quantizer, centroids, query.vector) {
            return Ok(None);
        }
        self.prepared.add_tails(groups.tail_cells());
        self.prepared.prepare(quantizer, index.codebook(), stop::standard_errors(goal.recall));
        self.chosen.start(groups.block_reaches().len());
        self.best.start();
        self.screen.clear();
        found.clear();
        watch.lap(|profile| &mut profile.centroid_time);
        Ok(Some(Rounds {
            index,
            groups,
            query,
            goal,
            scratch: self,
            found,
            watch,
            open: &[],
            needed_front: f32::INFINITY,
        }))
    }
}

/// The groups that the geometric order has passed by the end of round `number`, which counts from 0.
pub(super) fn groups_by(number: usize) -> usize {
    (FIRST_GROUPS * GROWTH.powi(number as i32)) as usize
}

impl<'a, I: Index, G: Groups> Rounds<'a, I, G> {
    /// Makes the search pass over the rows of closed lanes, and the blocks that have no others.
    pub(super) fn only_in(self, open: &'a [u32]) -> Self {
        self.scratch.chosen.skip_closed(open);
        Rounds { open, ..self }
    }

    /// Starts the geometric order again, for rows of these radii.
    pub(super) fn order_for(&mut self, rule: RadiusRule) {
        let Scratch { order, prepared, .. } = &mut *self.scratch;
        order.start(self.query.quantizer.kernels, self.groups, &prepared.distances, rule);
    }

    /// Follows the geometric order until it has passed `wanted` groups, and returns the places
    /// among the chosen of the blocks that this adds.
    pub(super) fn advance(&mut self, wanted: usize) -> Result<Range<usize>> {
        let Scratch { order, prepared, chosen, .. } = &mut *self.scratch;
        let (kernels, first) = (self.query.quantizer.kernels, chosen.all().len());
        order.advance(
            kernels,
            self.groups,
            &prepared.distances,
            wanted,
            self.needed_front,
            chosen,
        )?;
        self.watch.lap(|profile| &mut profile.centroid_time);
        Ok(first..chosen.all().len())
    }

    /// Chooses every block that the triangle inequality does not rule out, and returns their places
    /// among the chosen.
    pub(super) fn choose_all(&mut self, rule: RadiusRule) -> Result<Range<usize>> {
        let open_blocks =
            self.open.iter().map(|&lanes| u32::from(lanes != 0)).sum::<u32>() as usize;
        if open_blocks * FEW_OPEN >= self.open.len() {
            self.order_for(rule);
            return self.advance(usize::MAX);
        }
        let Scratch { prepared, chosen, .. } = &mut *self.scratch;
        let (places, reaches) = (self.groups.places()?, self.groups.block_reaches());
        chosen.add_unmarked(reaches.len(), |block| {
            let squared = prepared.distances[places.group_of(block)];
            (!rule.reach(reaches[block as usize]).rules_out(squared)).then_some(squared)
        });
        self.watch.lap(|profile| &mut profile.centroid_time);
        Ok(0..chosen.all().len())
    }

    /// Screens the blocks of a round that passes `wanted` groups. Its proxies are the best rows of
    /// the search of `items`, or else its own.
    ///
    /// The lists load while the blocks of the geometric order are chosen and screened.
    pub(super) fn steered_round(
        &mut self,
        wanted: usize,
        rule: RadiusRule,
        items: Option<&mut Best>,
    ) -> Result<()> {
        let Scratch { votes, best, order, .. } = &mut *self.scratch;
        votes.start_round(self.index, self.goal, items.unwrap_or(best), order.passed());
        self.watch.lap(|profile| &mut profile.list_time);
        let by_geometry = self.advance(wanted)?;
        self.scratch.votes.prefetch_lists(self.index, self.goal);
        self.screen(by_geometry.clone(), rule)?;
        let Scratch { votes, prepared, chosen, .. } = &mut *self.scratch;
        let (proxies, entries) = votes.read(self.index, self.goal)?;
        chosen.add_holders(entries, self.groups.places()?, &prepared.distances);
        self.watch.profile.proxies += proxies;
        self.watch.profile.entries += entries.len();
        self.watch.lap(|profile| &mut profile.list_time);
        self.screen(by_geometry.end..self.scratch.chosen.all().len(), rule)
    }

    /// Screens the blocks at these `places` among the chosen.
    pub(super) fn screen(&mut self, places: Range<usize>, rule: RadiusRule) -> Result<()> {
        let Scratch { screen, prepared, chosen, .. } = &mut *self.scratch;
        prepared.tables.radius_scale = rule.scale();
        self.watch.profile.screened += places.len() * BLOCK_ROWS;
        screen.run(self.index, self.groups, &prepared.tables, &chosen.all()[places], self.open)?;
        self.watch.lap(|profile| &mut profile.block_time);
        Ok(())
    }

    /// Appends the rows that have passed the screen and that `admits` accepts to those found, and
    /// returns where they start.
    pub(super) fn measure(&mut self, admits: impl Fn(Row) -> Result<bool>) -> Result<usize> {
        self.scratch.screen.retain(admits)?;
        let (first, passed) = (self.found.len(), &self.scratch.screen.passed);
        self.watch.profile.candidates += passed.len();
        self.query.measure(self.index, passed, self.found).map(|()| first)
    }

    /// Ends a round, by which the search has so many `answers`, and says whether it may stop.
    pub(super) fn end_round(&mut self, stop: stop::Stop, answers: usize) -> Result<bool> {
        let shares = self.scratch.best.end_round(answers);
        let blocks = || Ok(self.scratch.best.blocks(self.groups.places()?));
        self.needed_front = stop.needed_front(shares, blocks)?;
        self.scratch.screen.clear();
        self.watch.lap(|profile| &mut profile.code_time);
        Ok(self.scratch.order.front() >= self.needed_front)
    }
}
