//! Chooses the panels for one group of members and one of items, and the items that each must meet.
//!
//! The [bound](super::bound) of a pair is the sum of two terms. With members and items sorted by
//! those, the pairs that it leaves form a staircase. So members with like terms share a panel, and
//! each panel meets fewer items than the one before.

use super::bound::MARGIN;
use crate::bits::ones;
use crate::distance::{LANES, pack_flags};

/// One of the two groups.
#[derive(Default)]
pub(super) struct Side {
    /// Each row's term.
    pub(super) terms: Vec<f32>,
    /// The same, less the share of its squared reach. Infinite for a row that wants nothing.
    slacks: Vec<f32>,
}

/// The least term and the least slack of some rows.
#[derive(Clone, Copy)]
struct Least {
    term: f32,
    slack: f32,
}

impl Side {
    /// Gives the rows these `reaches`, which are negative or missing for those that want nothing. No
    /// code of the other side has more than this `error`.
    #[inline(always)]
    pub(super) fn set_reaches(&mut self, reaches: &[f32], error: f32, share: f32) {
        let share = share * (1.0 + MARGIN);
        // The limit keeps an infinite reach from giving a NaN.
        let allowed = |reach: f32| share * lower((reach + error) * (reach + error), f32::MAX / 4.0);
        let slack =
            |(term, &reach)| if reach < 0.0 { f32::INFINITY } else { term - allowed(reach) };
        self.slacks.clear();
        self.slacks.extend(self.terms.iter().zip(reaches).map(slack));
        self.slacks.resize(self.terms.len(), f32::INFINITY);
    }

    /// How far the row at `place` is from needing any of the `others`, or from being needed by one.
    #[inline(always)]
    fn excess(&self, place: usize, others: Least) -> f32 {
        lower(self.slacks[place] + others.term, self.terms[place] + others.slack)
    }

    /// Calls `visit` with the place of each row that has no excess.
    #[inline(always)]
    fn each_open(&self, others: Least, mut visit: impl FnMut(usize)) {
        let runs = self.terms.chunks(LANES).zip(self.slacks.chunks(LANES));
        for (first, (terms, slacks)) in (0..).step_by(LANES).zip(runs) {
            let mut flags = [0; LANES];
            for (flag, (term, slack)) in flags.iter_mut().zip(terms.iter().zip(slacks)) {
                *flag =
                    if lower(slack + others.term, term + others.slack) <= 0.0 { 255 } else { 0 };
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
        let of_items = Least { term: least(&items.terms), slack: least(&items.slacks) };
        order.clear();
        members.each_open(of_items, |place| {
            // The bits of negative numbers sort from 0 downwards.
            order.push(u64::from(!members.excess(place, of_items).to_bits()) << 32 | place as u64);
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
        let mut of_panel = Least { term: f32::INFINITY, slack: f32::INFINITY };
        for place in self.members_of(panel) {
            of_panel.term = lower(of_panel.term, self.members.terms[place]);
            of_panel.slack = lower(of_panel.slack, self.members.slacks[place]);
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
fn least(values: &[f32]) -> f32 {
    let ((runs, rest), mut least) = (values.as_chunks::<16>(), [f32::INFINITY; 16]);
    for run in runs {
        least = std::array::from_fn(|i| lower(least[i], run[i]));
    }
    std::hint::black_box(least).iter().chain(rest).copied().fold(f32::INFINITY, lower)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_that_either_row_needs_meets_once_and_most_others_do_not() {
        let mut random = fastrand::Rng::with_seed(0);
        let mut side = |rows: usize, reach: f32| {
            let terms: Vec<f32> = (0..rows).map(|_| 10.0 * random.f32()).collect();
            let slacks =
                terms.iter().map(|term| term - reach * (1.0 + random.f32() / 4.0)).collect();
            Side { terms, slacks }
        };
        for item_reach in [f32::NEG_INFINITY, 3.0, 6.0] {
            let (members, items) = (side(700, 5.0), side(300, item_reach));
            let mut stairs = Staircase { members, items, order: Vec::new() };
            let (mut met, mut items) = (vec![[0; 300]; 700], Vec::new());
            for panel in 0..stairs.arrange() {
                stairs.items_of(panel, &mut items);
                for x in stairs.members_of(panel) {
                    items.iter().for_each(|&y| met[x][y as usize] += 1);
                }
            }
            let Staircase { members, items, .. } = &stairs;
            for (x, y) in (0..700).flat_map(|x| (0..300).map(move |y| (x, y))) {
                let is_needed = members.slacks[x] + items.terms[y] <= 0.0
                    || members.terms[x] + items.slacks[y] <= 0.0;
                assert!((i32::from(is_needed)..=1).contains(&met[x][y]));
            }
            assert!(met.as_flattened().iter().sum::<i32>() < 700 * 300 / 3);
        }
    }
}
