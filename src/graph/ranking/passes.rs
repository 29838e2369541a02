//! Runs the [three passes](super) of a ranking in turn. A sampled ranking first estimates its cost,
//! and gives up if that is too high.

use super::prune::{self, MemberReach, Pruner};
use super::{Accuracy, Ranking, Seeds, exhaustive, guess, rank_filtered};
use crate::details::HasDetails;
use crate::distance::{LANES, Metric};
use crate::error::Result;
use crate::graph::Ranked;
use crate::row::Row;
use crate::set::Set;

/// Pruning costs a member as much as comparing it with one in `PRUNING_DIVISOR` of all items. A
/// member that reuses its list prunes only the new items, which costs one in `REUSE_DIVISOR`.
const PRUNING_DIVISOR: usize = 25;
const REUSE_DIVISOR: usize = 80;

impl<S: HasDetails> Ranking<'_, S> {
    /// Fills `ranked`, and says whether it did. With sampling it gives up if the work for a member
    /// would come to more than `most_items` comparisons on average.
    pub(crate) fn fill(
        &self,
        ranked: &mut Ranked,
        seeds: Option<&Seeds<'_>>,
        most_items: usize,
    ) -> Result<bool> {
        let (space, shape, all_items) = (self.space, ranked.shape, self.space.count(Set::Items));
        let divisor = if seeds.is_some() { REUSE_DIVISOR } else { PRUNING_DIVISOR };
        if self.accuracy == Accuracy::Sampled && all_items / divisor > most_items {
            return Ok(false);
        }
        let mut members: Vec<Row> = match seeds {
            Some(seeds) => self.reuse(ranked, seeds)?,
            None => space.split().range(Set::Members).map(Row::at).collect(),
        };
        let filtered = members.extract_if(.., |&mut row| matches!(space.filter(row), Ok(Some(_))));
        let filtered: Vec<Row> = filtered.collect();
        if !filtered.is_empty() {
            let stage = self.observer.stage("ranking with filters", filtered.len())?;
            rank_filtered(space, &filtered, shape, &stage, |lists| ranked.set(&lists))?;
        }
        if space.quantizer().metric != Metric::Dot
            && guess::has_sample(space, shape)
            && !members.is_empty()
        {
            let items: Vec<Row> = space.split().range(Set::Items).map(Row::at).collect();
            let mut pruner = Pruner::new(space, self.partition, items)?;
            let guessed;
            (guessed, members) = self.guess(shape, &members)?;
            if self.accuracy == Accuracy::Sampled {
                let panels: Vec<&[MemberReach]> = guessed.chunks(LANES).collect();
                let met = pruner.calibrate(&prune::sample(&panels).copied().collect::<Vec<_>>())?;
                let pairs =
                    (met + all_items / PRUNING_DIVISOR) * guessed.len() + all_items * members.len();
                if pairs / space.count(Set::Members) > most_items {
                    return Ok(false);
                }
            }
            members.extend(self.collect(ranked, &pruner, &guessed)?);
            members.sort_unstable();
        }
        exhaustive::rank(space, ranked, &members, self.observer)?;
        ranked.limit_horizons().map(|()| true)
    }
}
