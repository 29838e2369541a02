//! The rounds of a reverse query.

use super::best::Best;
use super::radii::RadiusRule;
use super::rounds::{Rounds, groups_by};
use super::stop::Stop;
use crate::cells::Groups;
use crate::distance::Measured;
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

/// The most rows of a round for which the radius test's reads are started early. More would fill
/// the processor's queue of loads.
const PREFETCHED_ROWS: usize = 32;

impl<I: Index, G: Groups> Rounds<'_, I, G> {
    /// With an audience, the proxies are the best rows of a search of the `items`. Only the rows
    /// that `admits` accepts count.
    pub(super) fn reverse(
        mut self,
        stop: Stop,
        mut items: Option<&mut Best>,
        admits: impl Fn(Row) -> Result<bool>,
    ) -> Result<()> {
        let rule = RadiusRule::reverse(self.query);
        if stop == Stop::AtBound {
            let all = self.choose_all(rule)?;
            self.screen(all, rule)?;
            let first = self.measure(&admits)?;
            // Under `dot` a block has thresholds in place of radii.
            if let RadiusRule::Stored = rule {
                self.drop_beyond_radii(first, |_, _, _| ());
            }
            self.watch.lap(|profile| &mut profile.code_time);
            return Ok(());
        }
        self.order_for(rule);
        let mut answers = 0;
        // The order has a last level, which some round reaches.
        for number in 0.. {
            self.steered_round(groups_by(number), rule, items.as_deref_mut())?;
            let first = self.measure(&admits)?;
            answers += self.weigh(first);
            if self.end_round(stop, answers)? {
                break;
            }
        }
        Ok(())
    }

    /// Offers the rows found from `first` on as best rows, and drops those beyond their radii.
    /// Returns how many seem to be answers.
    fn weigh(&mut self, first: usize) -> usize {
        let step = self.query.quantizer.step;
        let (per_unit, mut answers) = (1.0 / (step * step), 0);
        self.drop_beyond_radii(first, |best, measured, radius| {
            let ratio = (measured.distance * per_unit) as f32 / radius.max(f32::MIN_POSITIVE);
            // Outliers far from a dense cluster all have a ratio of about 1 to a query inside it. The
            // eighth root of the radius keeps them from crowding out the cluster's own rows.
            let weight = radius.min(f32::MAX).sqrt().sqrt().sqrt();
            best.offer(measured.row, ratio * weight);
            answers += usize::from(ratio <= 1.0);
        });
        answers
    }

    /// Shows `visit` each row found from `first` on, with the radius in its block, and drops those
    /// that are proven to lie beyond that.
    #[inline(always)]
    fn drop_beyond_radii(&mut self, first: usize, mut visit: impl FnMut(&mut Best, Measured, f32)) {
        let (found, step) = (&mut *self.found, self.query.quantizer.step);
        let (per_unit, mut kept) = (1.0 / (step * step), first);
        for (i, &radius) in (first..).zip(&self.scratch.screen.radii) {
            let measured = found[i];
            visit(&mut self.scratch.best, measured, radius);
            found[kept] = measured;
            kept += usize::from(measured.floor() * per_unit <= f64::from(radius));
        }
        found.truncate(kept);
        // The radius test will read these, and they can load during the next round.
        for measured in found[first..].iter().take(PREFETCHED_ROWS) {
            self.index.prefetch_bound(measured.row, self.goal.k);
            measured.prefetch_for_rerank(self.index);
        }
    }
}
