//! Chooses the limit on `γ` from the pairs that a sample of panels must find.
//!
//! The sampled panels are compared with every item, so this costs as much as ranking up to 4,096
//! members without pruning.

use rayon::prelude::*;

use super::{Lanes, MemberReach, Pruner, Role, streamed};
use crate::distance::{LANES, Space};
use crate::error::Result;

/// A calibration may skip one in this many of the pairs in the members' heads. It takes [`LANES`]
/// panels, and skips nothing unproven unless they have [`LEAST_PAIRS`].
const PAIRS_PER_MISS: usize = 700;
const LEAST_PAIRS: usize = 10 * PAIRS_PER_MISS;

/// An even sample of at most [`LANES`] of `panels`.
pub(crate) fn sample<T>(panels: &[T]) -> impl Iterator<Item = &T> {
    panels.iter().step_by(panels.len().div_ceil(LANES).max(1))
}

impl<S: Space> Pruner<'_, S> {
    /// Lowers `γ` as far as the heads of these `panels` allow, and returns how many items they then
    /// meet on average. There are at most [`LANES`] of them.
    pub(in crate::graph::ranking) fn calibrate(
        &mut self,
        panels: &[&[MemberReach]],
    ) -> Result<usize> {
        if panels.is_empty() {
            return Ok(0);
        }
        let gammas = panels.par_iter().map(|members| self.least_gammas(members));
        let mut gammas = gammas.collect::<Result<Vec<_>>>()?.concat();
        if gammas.len() >= LEAST_PAIRS {
            let missed = gammas.len() / PAIRS_PER_MISS;
            self.gamma =
                gammas.select_nth_unstable_by(missed, |a, b| b.total_cmp(a)).1.clamp(0.0, 1.0);
        }
        Ok(self.select(panels, |_| Role::Item)?.meetings() / panels.len())
    }

    /// For each item in the head of each of `members`, the least `γ` at which their panel meets it.
    fn least_gammas(&self, members: &[MemberReach]) -> Result<Vec<f32>> {
        let (space, mut lanes, mut gammas) =
            (self.space, Lanes::new(self.space, members)?, Vec::new());
        let distance = |a, b| space.quantizer().kernels.code_distance(a, b) as f32;
        members
            .iter()
            .enumerate()
            .for_each(|(lane, sampled)| lanes.panel.set_reach(lane, Some(sampled.head)));
        lanes.panel.scan(
            self.items.len(),
            |place| Ok((streamed(space, &self.items, place)?, 0.0)),
            |near| {
                let cell =
                    &self.cells[self.cells.partition_point(|cell| cell.items.end <= near.index)];
                let (item, centroid) = (space.code(self.items[near.index])?, cell.centroid.lines);
                let shared =
                    distance(item.lines, &lanes.centre) - distance(centroid, &lanes.centre);
                let mut least = f32::INFINITY;
                for (member, offset) in members.iter().zip(lanes.offsets) {
                    let excess = distance(space.code(member.row)?.lines, centroid) + shared
                        - (member.reach + cell.error).powi(2);
                    least = least.min(excess / (2.0 * offset * self.offsets[near.index]));
                }
                let heads = near
                    .lanes()
                    .filter(|&(lane, squared)| squared as f32 <= members[lane].head.powi(2));
                gammas.extend(heads.map(|_| least));
                Ok(())
            },
        )?;
        Ok(gammas)
    }
}
