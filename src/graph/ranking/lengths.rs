//! Under `dot`, turns a member's wanted distance into a reach between directions.
//!
//! Codes hold only directions, and a shorter item must point more nearly the member's way to score
//! as much. So a member gets the reach that it has for the longest item of a group, and each item
//! takes a *cut* off that: the least by which its own length shortens any member's reach.

use super::bound::MARGIN;
use super::group::Wanted;
use crate::distance::{Code, Lengths, in_steps};

/// What a group knows of its rows' lengths. It is empty under other metrics.
#[derive(Default)]
pub(super) struct ByLength {
    /// For each member, its wanted distance over its length. The greatest is the least demanding.
    ratios: Vec<f64>,
    greatest_ratio: f64,
    /// The greatest error of a member's code.
    error: f32,
    /// For each item, and for all together.
    lengths: Vec<Lengths>,
    range: Lengths,
}

impl ByLength {
    /// Of rows with these `codes`. If they are items, nothing is `wanted`.
    pub(super) fn new(codes: &[Code<'_>], wanted: &[Wanted], error: f32) -> ByLength {
        let ratios = wanted.iter().zip(codes).map(|(wanted, code)| wanted.distance / code.length);
        // A zero vector has every item at a distance of 0.
        let ratios = Vec::from_iter(ratios.map(|ratio| ratio.min(f64::INFINITY)));
        let items = codes.iter().filter(|_| wanted.is_empty()).map(|code| code.length);
        ByLength {
            greatest_ratio: ratios.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            ratios,
            error,
            lengths: items.clone().map(|length| Lengths::of([length].into_iter())).collect(),
            range: Lengths::of(items),
        }
    }

    /// The reach of the member at the place `x` for the one of `items` at `y`. It is negative if that
    /// is too short.
    pub(super) fn reach(&self, x: usize, items: &ByLength, y: usize, step: f64) -> f32 {
        self.reach_among(self.ratios[x], items.lengths[y], step)
    }

    #[inline(always)]
    fn reach_among(&self, ratio: f64, lengths: Lengths, step: f64) -> f32 {
        let squared = lengths.between_directions(ratio, 1.0);
        if squared < 0.0 { -1.0 } else { in_steps(squared, step, self.error) }
    }

    /// Sets the members' `reaches` among `items`, and the `cuts` of those. The cut of an item that is
    /// too short for all is infinite.
    #[inline(always)]
    pub(super) fn aim(&self, items: &ByLength, step: f64, reaches: &mut [f32], cuts: &mut [f32]) {
        for (reach, &ratio) in reaches.iter_mut().zip(&self.ratios) {
            *reach = self.reach_among(ratio, items.range, step);
        }
        // A member that settles for a negative score got its reach for the shortest item.
        if self.greatest_ratio >= 0.0 {
            return cuts.fill(0.0);
        }
        let widest = items.range.between_directions(self.greatest_ratio, 1.0).sqrt();
        let per_step = f64::from(1.0 - MARGIN) / step;
        for (cut, length) in cuts.iter_mut().zip(&items.lengths) {
            let squared = length.between_directions(self.greatest_ratio, 1.0);
            let steps = ((widest - squared.sqrt()) * per_step) as f32;
            *cut = if squared < 0.0 { f32::INFINITY } else { steps };
        }
    }
}
