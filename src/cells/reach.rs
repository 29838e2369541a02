//! How far from their centroid a query can be, and still be likely to reach some rows.
//!
//! A query on the radius `r` of a row at the offset `u` lies at a squared distance of
//! `|u|² + r² + 2γ |u| r` from the centroid, where `γ` is the cosine between `u` and the way from the
//! row to the query. `γ = 1` is the triangle inequality. In many dimensions nearly all answers have a
//! `γ` well below 0, so a calibrated limit on it rules out far more.
//!
//! That does not hold for a row whose radius is much shorter than its offset, such as one of a tight
//! clump between cells. Its answers lie all round it, so it reaches `|u|² + 2r (|u| - r)` at the least.

use bytemuck::{Pod, Zeroable};

use super::Members;
use crate::distance::{BLOCK_ROWS, Radii};
use crate::error::Result;
use crate::row::Row;

/// The `γ` at which a reach is stored.
pub(crate) const GAMMA_OF_REACH: f32 = -0.25;

/// The least `γ` at which a query tests a block. A lower one would serve a calibration's trials, and leave
/// no room for kinds of query that it did not try.
pub(crate) const LEAST_GAMMA: f32 = -0.35;

/// The most that any of some rows reach: `squared`, and `width` more for each unit of `γ` above
/// [`GAMMA_OF_REACH`]. Among the lengths, they are the greatest `|u|²` and `2 |u|`.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Reach {
    pub(crate) squared: f32,
    pub(crate) width: f32,
}

impl Reach {
    /// That of no rows.
    pub(crate) const NONE: Reach = Reach { squared: f32::NEG_INFINITY, width: 0.0 };

    pub(super) fn of_row(length: f32, squared_radius: f32) -> Reach {
        let (u, r) = (f64::from(length), f64::from(squared_radius).sqrt());
        if r.is_infinite() {
            return Reach { squared: f32::INFINITY, width: 0.0 };
        }
        let at_least_gamma =
            u * u + (r * r + 2.0 * f64::from(LEAST_GAMMA) * u * r).max(2.0 * r * (u - r));
        let squared = at_least_gamma + 2.0 * f64::from(GAMMA_OF_REACH - LEAST_GAMMA) * u * r;
        Reach { squared: squared as f32, width: ((2.0 * u * r) as f32).min(f32::MAX) }
    }

    fn of_length(length: f32) -> Reach {
        Reach { squared: length * length, width: (2.0 * length).min(f32::MAX) }
    }

    fn max(self, other: Reach) -> Reach {
        Reach { squared: self.squared.max(other.squared), width: self.width.max(other.width) }
    }
}

/// One column's bounds on the blocks of a group.
#[derive(PartialEq)]
pub(crate) struct Bounds {
    pub(crate) reach: Reach,
    pub(crate) reaches: Vec<Reach>,
    pub(crate) radii: Vec<Radii>,
}

impl Bounds {
    /// `is_live` leaves rows out.
    pub(crate) fn of_lengths(blocks: &[Members], is_live: impl Fn(Row) -> bool) -> Bounds {
        let of_block = |block: &Members| {
            let live = block.lanes().filter(|&(_, row)| is_live(row));
            live.map(|(lane, _)| Reach::of_length(block.lengths[lane]))
                .fold(Reach::NONE, Reach::max)
        };
        Bounds::new(blocks.iter().map(of_block).collect(), Vec::new())
    }

    /// `radius` gives a row's [encoded](Radii::encode) radius, or `None` to leave it out.
    pub(crate) fn of_radii(
        blocks: &[Members],
        radius: impl Fn(Row) -> Result<Option<u16>>,
    ) -> Result<Bounds> {
        let (mut reaches, mut all) =
            (Vec::with_capacity(blocks.len()), Vec::with_capacity(blocks.len()));
        for block in blocks {
            let (mut reach, mut radii) = (Reach::NONE, Radii([0; BLOCK_ROWS]));
            for (lane, row) in block.lanes() {
                if let Some(radius) = radius(row)? {
                    radii.0[lane] = radius;
                    reach = reach.max(Reach::of_row(block.lengths[lane], radii.get(lane)));
                }
            }
            reaches.push(reach);
            all.push(radii);
        }
        Ok(Bounds::new(reaches, all))
    }

    fn new(reaches: Vec<Reach>, radii: Vec<Radii>) -> Bounds {
        Bounds { reach: reaches.iter().copied().fold(Reach::NONE, Reach::max), reaches, radii }
    }
}
