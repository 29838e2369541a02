//! The rounds of a query for the nearest, in which every row's radius is the distance to beat.

use super::radii::RadiusRule;
use super::rounds::{Rounds, groups_by};
use super::stop::Stop;
use crate::cells::Groups;
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

/// The geometric order is made again once the distance to beat has fallen by this share.
const REORDER_SHARE: f64 = 0.05;

/// A search that may stop early looks for at least this many rows. With fewer, too few pass the
/// screen to judge by.
const LEAST_K: usize = 6;

/// The groups of the first round. It has no votes, and is small, since it starts with a poor
/// distance to beat.
const FIRST_GROUPS: usize = 8;

impl<I: Index, G: Groups> Rounds<'_, I, G> {
    /// Only the rows that `admits` accepts count.
    pub(super) fn nearest(
        mut self,
        stop: Stop,
        admits: impl Fn(Row) -> Result<bool>,
    ) -> Result<()> {
        let k = if stop == Stop::AtBound { self.goal.k } else { self.goal.k.max(LEAST_K) };
        let (mut to_beat, mut ordered_for) = (f64::INFINITY, f64::INFINITY);
        self.scratch.ceilings.clear();
        self.order_for(RadiusRule::nearest(self.query, to_beat));
        // The nearest cell goes first, in parts that grow, so that the distance falls early.
        let (all, mut done) = (self.advance(1)?.end, 0);
        while done < all {
            let part = done..all.min(3 * done + 1);
            done = part.end;
            self.screen(part, RadiusRule::nearest(self.query, to_beat))?;
            to_beat = self.take_in(k, &admits)?;
        }
        // The order has a last level, which some round reaches.
        for number in 0.. {
            let rule = RadiusRule::nearest(self.query, to_beat);
            if to_beat < ordered_for - REORDER_SHARE * to_beat.abs() {
                self.order_for(rule);
                ordered_for = to_beat;
            }
            if number == 0 || stop == Stop::AtBound {
                let wanted = if number == 0 { FIRST_GROUPS } else { groups_by(number) };
                let by_geometry = self.advance(wanted)?;
                self.screen(by_geometry, rule)?;
            } else {
                self.steered_round(groups_by(number), rule, None)?;
            }
            to_beat = self.take_in(k, &admits)?;
            let stop = if to_beat.is_finite() { stop } else { Stop::AtBound };
            if self.end_round(stop, self.goal.k)? {
                break;
            }
        }
        Ok(())
    }

    /// Measures the rows that have passed the screen and that `admits` accepts. Returns a distance
    /// that `k` of the rows so far are proven to be within.
    fn take_in(&mut self, k: usize, admits: impl Fn(Row) -> Result<bool>) -> Result<f64> {
        let (first, step) = (self.measure(admits)?, self.query.quantizer.step);
        let (scratch, per_unit) = (&mut *self.scratch, 1.0 / (step * step));
        scratch.screen.clear();
        for measured in &self.found[first..] {
            scratch.best.offer(measured.row, (measured.distance * per_unit) as f32);
            scratch.ceilings.push(measured.ceiling());
        }
        if scratch.ceilings.len() < k {
            return Ok(f64::INFINITY);
        }
        let to_beat = *scratch.ceilings.select_nth_unstable_by(k - 1, f64::total_cmp).1;
        scratch.ceilings.truncate(k);
        Ok(to_beat)
    }
}
