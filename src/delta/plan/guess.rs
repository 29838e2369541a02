//! Guesses how far a new list reaches, from a sample of the items.
//!
//! Without a guess, a [scan](super::scan) would take thousands of far rows into a list before that
//! had narrowed.

use crate::delta::View;
use crate::distance::{Panel, Space};
use crate::error::Result;
use crate::row::Row;

/// A guess is the distance to the row of this rank in the sample. It falls short about once in
/// 3,000 times.
const SAMPLED_RANK: usize = 10;
const LEAST_STRIDE: usize = 8;

/// The sample has one in so many items, for lists with this `head`.
pub(super) fn stride(head: usize) -> usize {
    (4 * head).div_ceil(SAMPLED_RANK).max(LEAST_STRIDE)
}

/// For each of up to 64 `rows`, a distance within which about four times its head lies.
pub(super) fn reaches(view: &View, rows: &[Row], sample: &[Row]) -> Result<Vec<f64>> {
    let mut nearest = vec![[f64::INFINITY; SAMPLED_RANK]; rows.len()];
    let mut panel = Panel::new(rows.iter().map(|&row| view.point(row)).collect::<Result<_>>()?);
    panel.scan(
        view,
        sample,
        |_| Ok(None),
        |panel, lane, estimate| {
            let distance =
                if estimate.is_coarse() { estimate.ceiling() } else { estimate.distance };
            let nearest = &mut nearest[lane];
            if distance < nearest[SAMPLED_RANK - 1] {
                let place = nearest.partition_point(|&other| other <= distance);
                nearest[place..].rotate_right(1);
                nearest[place] = distance;
                panel.set_reach(lane, nearest[SAMPLED_RANK - 1]);
            }
            Ok(())
        },
    )?;
    Ok(nearest.iter().map(|nearest| nearest[SAMPLED_RANK - 1]).collect())
}
