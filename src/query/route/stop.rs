//! When a query may stop, and the margin of its 1-bit codes. Both follow from the recall.
//!
//! A query stops once the front of its [geometric order](super::order) is at least
//!
//! ```text
//! least_front + (LATE_WEIGHT + ANSWER_WEIGHT answers) √(late + luck)
//! ```
//!
//! where `late` is the share of its [best rows](super::best) that the last round found, and `answers`
//! the share of them that are answers. So a query whose rounds still find good rows goes on,
//! whatever kind of query it is. One that finds none still tests every block that its geometry
//! makes likely. `least_front` rises with the recall.
//!
//! `luck` allows for a round that found none by chance. That is likelier if the best rows are
//! few or lie in few blocks, as copies of a few vectors do, since the rows of a block are found together.
//!
//! The constants are the same for all stores. `docs/recall.md` says how they were fixed and checked.

use super::Goal;
use super::best::Shares;
use crate::cells::Groups;
use crate::distance::Metric;
use crate::error::Result;
use crate::query::Direction;

/// Among this few blocks, steering would save less than it costs.
const FEW_BLOCKS: usize = 400;

/// The rule was checked up to this recall.
const MOST_RECALL: f64 = 0.999;

/// The least front at a recall of 0.99, and what it gains for each tenfold fewer misses, below
/// that recall and above it.
const LEAST_FRONT: f32 = -0.08;
const SLOPE_BELOW: f32 = 0.13;
const SLOPE_ABOVE: f32 = 0.25;

/// A query for the nearest needs this much more. It has answers however far it lies from the data,
/// and there the links of its proxies say little.
const NEAREST_MARGIN: f32 = 0.08;

const LATE_WEIGHT: f32 = 0.62;
const ANSWER_WEIGHT: f32 = 0.35;
const CLUMP_WEIGHT: f32 = 6.0;
const LEAST_LUCK: f32 = 0.01;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stop {
    /// When the triangle inequality rules out every block that is left. No votes are needed then.
    AtBound,
    /// By the rule above.
    Early { least_front: f32 },
    /// After the first round.
    Soon,
}

impl Stop {
    pub(super) fn new(metric: Metric, groups: &impl Groups, goal: Goal) -> Stop {
        // Under `dot` the proxies would be the few longest items, which every member lists. There
        // the lengths rule out most blocks instead.
        let can_steer = metric != Metric::Dot && groups.block_reaches().len() > FEW_BLOCKS;
        if !(goal.may_stop_early && can_steer && goal.recall <= MOST_RECALL) {
            return Stop::AtBound;
        }
        let tenfolds = (0.01 / (1.0 - goal.recall)).log10() as f32;
        let slope = if tenfolds > 0.0 { SLOPE_ABOVE } else { SLOPE_BELOW };
        let margin = if goal.direction == Direction::Nearest { NEAREST_MARGIN } else { 0.0 };
        Stop::Early { least_front: LEAST_FRONT + slope * tenfolds + margin }
    }

    /// The front that a query needs after a round with these `shares`. `blocks` counts the blocks
    /// that hold its best rows.
    pub(super) fn needed_front(
        self,
        shares: Shares,
        blocks: impl FnOnce() -> Result<u32>,
    ) -> Result<f32> {
        Ok(match self {
            Stop::AtBound => f32::INFINITY,
            Stop::Early { least_front } => {
                let weight = LATE_WEIGHT + ANSWER_WEIGHT * shares.answers;
                least_front + weight * (shares.late + luck(shares.rows, blocks()?)).sqrt()
            }
            Stop::Soon => f32::NEG_INFINITY,
        })
    }
}

/// What is added to the share of late rows, for so many best `rows` in so many `blocks`. It is half
/// a row, and more if a few blocks hold most of them.
fn luck(rows: usize, blocks: u32) -> f32 {
    let (rows, blocks) = ((rows + 1) as f32, (blocks + 1) as f32);
    let for_clumps = CLUMP_WEIGHT * (1.0 - blocks / rows) / (blocks * blocks);
    (0.5 / rows).max(for_clumps).max(LEAST_LUCK)
}

/// The margin of the 1-bit codes. They lose at most half of what `recall` allows, and that only for
/// answers that lie exactly on their radii.
pub(super) fn standard_errors(recall: f64) -> f32 {
    // The upper quantile of the normal distribution, by Abramowitz and Stegun's formula 26.2.22.
    let t = (-2.0 * ((1.0 - recall) / 2.0).ln()).sqrt();
    (t - (2.30753 + 0.27061 * t) / (1.0 + (0.99229 + 0.04481 * t) * t)) as f32
}
