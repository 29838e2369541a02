//! Chooses the panels for one group of members and one of items, and the items that each must meet.
//!
//! The [bound](super::bound) of a pair is the sum of two heights. With members and items sorted by
//! those, the pairs that it leaves form a staircase. So members of like height share a panel, and
//! each panel meets fewer items than the one before.

use super::bound::{MARGIN, Plane};
use super::group::{Group, MOST_ROWS};
use crate::bits::ones;
use crate::distance::{LANES, pack_flags};

/// The reaches of rows that want nothing.
pub(super) const NO_REACHES: &[f32] = &[-1.0; MOST_ROWS];

/// One of the two groups, in runs of [`LANES`] rows. The padding is infinitely high.
#[derive(Default)]
pub(super) struct Side {
    heights: Vec<[f32; LANES]>,
    /// Each height, less the share of the row's reach. Infinite for a row that wants nothing.
    slacks: Vec<[f32; LANES]>,
}

/// The least height and the least slack of some rows.
#[derive(Clone, Copy)]
struct Least {
    height: f32,
    slack: f32,
}

impl Least {
    /// How far a row of this `height` and `slack` is from needing any of those rows, or from being
    /// needed by one.
    #[inline(always)]
    fn excess(self, height: f32, slack: f32) -> f32 {
        lower(slack + self.height, height + self.slack)
    }
}

impl Side {
    /// Takes the rows of `group`, at these squared distances `from_other` centre, which are padded too.
    #[inline(always)]
    pub(super) fn set_heights(&mut self, group: &Group, from_other: &[u32], plane: Plane) {
        let (offsets, from_other) =
            (group.offsets.as_chunks::<LANES>().0, from_other.as_chunks::<LANES>().0);
        self.heights.resize(offsets.len(), [0.0; LANES]);
        for (heights, (offsets, from_other)) in
            self.heights.iter_mut().zip(offsets.iter().zip(from_other))
        {
            for lane in 0..LANES {
                heights[lane] = plane.height(from_other[lane], offsets[lane]);
            }
        }
        self.heights.as_flattened_mut()[group.rows.len()..].fill(f32::INFINITY);
    }

    /// Lifts each row by its [cut](super::lengths).
    #[inline(always)]
    pub(super) fn lift(&mut self, cuts: &[f32]) {
        self.heights
            .as_flattened_mut()
            .iter_mut()
            .zip(cuts)
            .for_each(|(height, cut)| *height += cut);
    }

    /// Gives the rows these padded `reaches`, which are negative for those that want nothing. No code
    /// of the other side has more than this `error`.
    #[inline(always)]
    pub(super) fn set_reaches(&mut self, reaches: &[f32], error: f32, share: f32) {
        let rows = self.heights.iter().zip(reaches.as_chunks::<LANES>().0);
        self.slacks.resize(self.heights.len(), [0.0; LANES]);
        for (slacks, (heights, reaches)) in self.slacks.iter_mut().zip(rows) {
            for lane in 0..LANES {
                // The limit keeps an infinite reach from giving a NaN.
                let allowed = share * (1.0 + MARGIN) * lower(reaches[lane] + error, f32::MAX / 4.0);
                slacks[lane] =
                    if reaches[lane] < 0.0 { f32::INFINITY } else { heights[lane] - allowed };
            }
        }
    }

    #[inline(always)]
    fn least(&self) -> Least {
        Least { height: least(&self.heights), slack: least(&self.slacks) }
    }

    #[inline(always)]
    fn at(&self, place: usize) -> Least {
        Least {
            height: self.heights.as_flattened()[place],
            slack: self.slacks.as_flattened()[place],
        }
    }

    /// Calls `visit` with the place of each row that has no excess.
    #[inline(always)]
    fn each_open(&self, others: Least, mut visit: impl FnMut(usize)) {
        for (first, (heights, slacks)) in
            (0..).step_by(LANES).zip(self.heights.iter().zip(&self.slacks))
        {
            let mut flags = [0; LANES];
            for lane in 0..LANES {
                flags[lane] =
                    u8::from(others.excess(heights[lane], slacks[lane]) <= 0.0).wrapping_neg();
            }
            ones(pack_flags(&flags)).for_each(|lane| visit(first + lane));
        }
    }
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Staircase {
    pub(super) members: Side,
    pub(super) items: Side,
    /// The members that meet any item, each as its excess and its place.
    order: Vec<u64>,
}

impl Staircase {
    /// Sorts the members into panels, and returns how many there are.
    #[inline(always)]
    pub(super) fn arrange(&mut self) -> usize {
        let Staircase { members, items, order } = self;
        let of_items = items.least();
        order.clear();
        members.each_open(of_items, |place| {
            let Least { height, slack } = members.at(place);
            // The bits of negative numbers sort from 0 downwards.
            order.push(u64::from(!of_items.excess(height, slack).to_bits()) << 32 | place as u64);
        });
        split_into_panels(order);
        order.len().div_ceil(LANES)
    }

    /// The places of the members of a `panel`. There are none beyond the last.
    #[inline(always)]
    pub(super) fn members_of(&self, panel: usize) -> impl Iterator<Item = usize> + Clone {
        let entries = self.order.get(panel * LANES..).unwrap_or_default();
        entries.iter().take(LANES).map(|&entry| entry as u32 as usize)
    }

    /// Gives the `places` of the items that a `panel` must meet.
    #[inline(always)]
    pub(super) fn items_of(&self, panel: usize, places: &mut Vec<u32>) {
        let mut of_panel = Least { height: f32::INFINITY, slack: f32::INFINITY };
        for member in self.members_of(panel).map(|place| self.members.at(place)) {
            of_panel.height = lower(of_panel.height, member.height);
            of_panel.slack = lower(of_panel.slack, member.slack);
        }
        places.clear();
        self.items.each_open(of_panel, |place| places.push(place as u32));
    }
}

/// Sorts `entries` just so far that each is in the right run of [`LANES`].
fn split_into_panels(entries: &mut [u64]) {
    if entries.len() > LANES {
        let middle = entries.len().div_ceil(LANES) / 2 * LANES;
        entries.select_nth_unstable(middle);
        let (lower, upper) = entries.split_at_mut(middle);
        split_into_panels(lower);
        split_into_panels(upper);
    }
}

/// Unlike [`f32::min`], this is one instruction.
#[inline(always)]
fn lower(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// In a form that vectorises.
#[inline(always)]
fn least(runs: &[[f32; LANES]]) -> f32 {
    let mut least = [f32::INFINITY; 16];
    for values in runs.as_flattened().as_chunks::<16>().0 {
        least = std::array::from_fn(|i| lower(least[i], values[i]));
    }
    std::hint::black_box(least).into_iter().fold(f32::INFINITY, lower)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_that_either_row_needs_meets_once_and_most_others_do_not() {
        let mut random = fastrand::Rng::with_seed(0);
        let mut side = |rows: usize, reach: f32| {
            let heights: Vec<[f32; LANES]> =
                (0..rows / LANES).map(|_| [(); LANES].map(|()| 10.0 * random.f32())).collect();
            let mut slack = |height| height - reach * (1.0 + random.f32() / 4.0);
            Side { slacks: heights.iter().map(|run| run.map(&mut slack)).collect(), heights }
        };
        for item_reach in [f32::NEG_INFINITY, 3.0, 6.0] {
            let (members, items) = (side(704, 5.0), side(320, item_reach));
            let mut stairs = Staircase { members, items, order: Vec::new() };
            let (mut met, mut items) = (vec![[0; 320]; 704], Vec::new());
            for panel in 0..stairs.arrange() {
                stairs.items_of(panel, &mut items);
                for x in stairs.members_of(panel) {
                    items.iter().for_each(|&y| met[x][y as usize] += 1);
                }
            }
            let Staircase { members, items, .. } = &stairs;
            for (x, y) in (0..704).flat_map(|x| (0..320).map(move |y| (x, y))) {
                let (member, item) = (members.at(x), items.at(y));
                let is_needed =
                    member.slack + item.height <= 0.0 || member.height + item.slack <= 0.0;
                assert!((i32::from(is_needed)..=1).contains(&met[x][y]));
            }
            assert!(met.as_flattened().iter().sum::<i32>() < 704 * 320 / 3);
        }
    }
}
