//! Runs the [passes](super) of a ranking in turn. One that need not be exact first estimates its
//! cost, and gives up if that is too high.

use super::filtered::split_by_breadth;
use super::group::Wanted;
use super::{Ranking, Seeds, guess, rank_filtered};
use crate::details::HasDetails;
use crate::error::Result;
use crate::graph::Ranked;
use crate::row::Row;
use crate::set::Set;

/// So few members meet every item sooner than the items are put into groups.
const FEW_MEMBERS: usize = 256;

impl<S: HasDetails> Ranking<'_, S> {
    /// Fills `ranked`, and says whether it did. Unless it is exact, it gives up if the work for a
    /// member would come to more than `most_items` comparisons on average.
    pub(crate) fn fill(
        &self,
        ranked: &mut Ranked,
        seeds: Option<&Seeds<'_>>,
        most_items: usize,
    ) -> Result<bool> {
        let (space, shape) = (self.space, ranked.shape);
        let mut members: Vec<Row> = match seeds {
            Some(seeds) => self.reuse(ranked, seeds)?,
            None => space.split().range(Set::Members).map(Row::at).collect(),
        };
        let mut guessed = Vec::new();
        if guess::has_sample(space, shape) && !members.is_empty() {
            let (broad, narrow) = split_by_breadth(space, members)?;
            (guessed, members) = self.guess(shape, &broad)?;
            members.extend(narrow);
        }
        for is_first in [true, false] {
            if guessed.len() < FEW_MEMBERS {
                break;
            }
            let plan = self.plan(&guessed, shape)?;
            let scans = plan.part_left * guessed.len() as f64 + members.len() as f64;
            let pairs = scans * space.count(Set::Items) as f64;
            if is_first && !self.is_exact && pairs > (most_items * space.count(Set::Members)) as f64
            {
                return Ok(false);
            }
            drop(guessed);
            let widened = |short: Wanted| Wanted { distance: short.wider, ..short };
            guessed = self.collect(ranked, &plan)?.into_iter().map(widened).collect();
        }
        members.extend(guessed.iter().map(|member| member.row));
        members.sort_unstable();
        let filtered = members.extract_if(.., |&mut row| matches!(space.filter(row), Ok(Some(_))));
        let filtered: Vec<Row> = filtered.collect();
        if !filtered.is_empty() {
            let stage = self.observer.stage("ranking with filters", filtered.len())?;
            rank_filtered(space, &filtered, shape, &stage, |lists| ranked.set(&lists))?;
        }
        self.meet_all(ranked, &members)?;
        ranked.limit_horizons().map(|()| true)
    }
}
