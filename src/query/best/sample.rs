//! The items in an order of which every prefix is a fair sample, and what a count in such a sample
//! says of the count among all.
//!
//! The order steps through the rows by the golden ratio of their number. Near items have near rows,
//! so every prefix is spread evenly over the data, which varies less than a random sample does. It
//! takes no memory for the segment's items.

use std::ops::Range;

use crate::distance::Space;
use crate::row::Row;
use crate::set::Set;

pub(super) struct Sample {
    /// The segment's items, deleted ones included, and the live ones that were added since.
    stored: usize,
    added: Vec<Row>,
    start: usize,
    stride: usize,
}

impl Sample {
    /// Each `seed` gives other samples, so an unlucky one does not affect the next query.
    pub(super) fn new(space: &impl Space, seed: u64) -> Sample {
        let added: Vec<Row> =
            space.added_rows(Set::Items).filter(|&row| space.is_live(row)).collect();
        let (stored, size) = (space.split().items, (space.split().items + added.len()).max(1));
        let golden = (size as f64 * (5f64.sqrt() - 1.0) / 2.0) as usize;
        // A stride that shares no factor with the size visits every position once.
        let stride = (golden..).find(|&stride| common_factor(stride, size) == 1).unwrap_or(1);
        Sample { stored, added, start: fastrand::Rng::with_seed(seed).usize(..size), stride }
    }

    pub(super) fn len(&self) -> usize {
        self.stored + self.added.len()
    }

    /// The items at some positions of the order. The caller skips the deleted ones.
    pub(super) fn rows(&self, positions: Range<usize>) -> impl Iterator<Item = Row> {
        let size = self.len().max(1);
        let mut next = (self.start + positions.start * self.stride) % size;
        positions.map(move |_| {
            let place = next;
            next += self.stride;
            next -= if next >= size { size } else { 0 };
            place.checked_sub(self.stored).map_or(Row::at(place), |added| self.added[added])
        })
    }
}

fn common_factor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { common_factor(b, a % b) }
}

/// The most that a sample with this `share` of the items holds of some `total` among them, except
/// with a chance of `miss`. This is Bernstein's inequality.
pub(super) fn most_sampled(total: f64, share: f64, miss: f64) -> f64 {
    let (mean, surprise) = (total * share, -miss.ln());
    let margin = surprise / 3.0 + (surprise * (surprise / 9.0 + 2.0 * mean * (1.0 - share))).sqrt();
    // With no chance to miss the margin is infinite or NaN, and the total itself is the bound.
    total.min(mean + margin)
}
