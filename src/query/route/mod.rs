//! The route by which a query finds its candidates: the reverse lists choose blocks, and the cells
//! test them.
//!
//! A query tests blocks in *rounds*, each larger than the last. A round takes the next blocks in
//! the [geometric order](order), and those that get [`votes`] from the lists of the [`best`] rows so
//! far. They are [screened](screen) on their 1-bit codes, and the rows that pass are measured on
//! their 8-bit codes. The [`stop`] rule then decides from what the round found whether another is
//! needed.
//!
//! Nothing here is fitted to a store or to a kind of query. The cost is one pass over the
//! centroids, and then the lists and the blocks that are read.

mod best;
mod chosen;
mod members;
mod nearest;
mod order;
mod radii;
mod reverse;
mod rounds;
mod screen;
mod stop;
mod votes;

pub(crate) use members::AsItem;
use members::Unsteered;
use rounds::Scratch;
use stop::Stop;

use super::profile::Stopwatch;
use super::{Direction, Index};
use crate::cells::Column;
use crate::distance::{Measured, Point, Vector};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// The recall at which the proxies among the items of an audience are screened. Any near items
/// will do.
const PROXY_RECALL: f64 = 0.5;

/// What a search must find.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Goal {
    pub(crate) direction: Direction,
    pub(crate) k: usize,
    pub(crate) recall: f64,
    /// False if it must test every block that could hold an answer.
    pub(crate) may_stop_early: bool,
}

/// The rows that a search may find: those in open lanes that `admits` accepts.
pub(crate) struct Scope<'a, F> {
    /// The [open lanes](super::lanes) of the first blocks. All lanes of later ones are open.
    pub(crate) open: &'a [u32],
    pub(crate) admits: F,
}

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(crate) struct Route {
    of_answers: Scratch,
    /// For the search that gives an audience its proxies.
    of_items: Scratch,
    unsteered: Unsteered,
}

impl Route {
    /// Replaces `found` with the members that may have `query` among their `k` nearest: live rows,
    /// each once, among which are its answers at the goal's recall. Or, if that is its direction,
    /// with items among which are the `k` nearest. Only the rows in `scope` count.
    ///
    /// Returns false if the query is too far off the grid for the cells, and the caller must scan.
    pub(crate) fn search(
        &mut self,
        index: &impl Index,
        query: &Point<'_>,
        goal: Goal,
        scope: Scope<'_, impl Fn(Row) -> Result<bool>>,
        found: &mut Vec<Measured>,
        watch: &mut Stopwatch,
    ) -> Result<bool> {
        let groups = index.groups(match goal.direction {
            Direction::Reverse => index.codebook().column(goal.k),
            Direction::Nearest => Column::LENGTHS,
        })?;
        let stop = Stop::new(index.quantizer().metric, &groups, goal);
        let has_other_proxies =
            index.has_audience() && goal.direction == Direction::Reverse && stop != Stop::AtBound;
        if has_other_proxies && !self.find_proxies(index, query, found, watch)? {
            return Ok(false);
        }
        let Some(rounds) = self.of_answers.start(index, &groups, query, goal, found, watch)? else {
            return Ok(false);
        };
        let (rounds, admits) = (rounds.only_in(scope.open), scope.admits);
        match goal.direction {
            Direction::Reverse => rounds.reverse(
                stop,
                has_other_proxies.then_some(&mut self.of_items.best),
                admits,
            )?,
            Direction::Nearest => rounds.nearest(stop, admits)?,
        }
        Ok(true)
    }

    /// Leaves some items near `query` as the best rows of their search. `found` is scratch space.
    fn find_proxies(
        &mut self,
        index: &impl Index,
        query: &Point<'_>,
        found: &mut Vec<Measured>,
        watch: &mut Stopwatch,
    ) -> Result<bool> {
        let goal = Goal {
            direction: Direction::Nearest,
            k: 1,
            recall: PROXY_RECALL,
            may_stop_early: true,
        };
        let groups = index.groups(Column::LENGTHS)?;
        let rounds = self.of_items.start(index, &groups, query, goal, found, watch)?;
        rounds.map_or(Ok(false), |rounds| rounds.nearest(Stop::Soon, |_| Ok(true)).map(|()| true))
    }

    /// The cell whose centroid is nearest to `vector`, or the first if it is far off the grid.
    pub(crate) fn nearest_cell(
        &mut self,
        index: &impl Index,
        set: Set,
        vector: Vector<'_>,
    ) -> Result<u32> {
        let prepared = &mut self.of_answers.prepared;
        Ok(prepared.nearest_cell(index.quantizer(), index.centroids(set)?, vector))
    }
}
