//! How far from their centroid a query can be, and still be likely to reach some rows.
//!
//! A query on the radius `r` of a row at the offset `u` lies at a squared distance of
//! `|u|² + r² + 2γ |u| r` from the centroid, where `γ` is the cosine between `u` and the way from
//! the row to the query. `γ = 1` is the triangle inequality. In many dimensions nearly all answers
//! have a `γ` well below 0, so the `γ` that a block would need says how likely it is to hold one.
//!
//! That does not hold for a row whose radius is much shorter than its offset, such as one of a
//! tight clump between cells. Its answers lie all round it, so it reaches `|u|² + 2r (|u| - r)` at
//! the least.
//!
//! Under `dot` a row's radius among the directions depends on the query's length. So a row keeps a
//! *threshold*, from which the query makes that radius, and only the triangle inequality is used.
//! In a column of radii the threshold is the radius over the row's length, and in the column of
//! lengths it is minus one over the length.

use bytemuck::{Pod, Zeroable};

use super::BlockRows;
use crate::distance::{Key, Metric, Radii, Space};
use crate::error::Result;
use crate::row::Row;

/// The `γ` at which a reach is stored.
const GAMMA_OF_REACH: f32 = -0.25;

/// The `γ` at which the least reach of a row with a short radius applies.
const LEAST_GAMMA: f32 = -0.35;

/// An upper bound on the squared distance from the centroid at which any of some rows is reached:
/// `squared`, plus `width` for each unit of `γ` above [`GAMMA_OF_REACH`].
///
/// In [`Column::LENGTHS`](super::Column::LENGTHS) the fields are the greatest `|u|²` and `2 |u|`.
/// Under `dot` they are the greatest threshold and `|u|`.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Reach {
    pub(crate) squared: f32,
    pub(crate) width: f32,
}

impl Reach {
    /// The reach of an empty set of rows, which no query is within.
    pub(crate) const NONE: Reach = Reach { squared: f32::NEG_INFINITY, width: 0.0 };

    /// The reach of one row at `length` from its centroid, with this [encoded](encode_radius)
    /// radius.
    pub(super) fn of_row(metric: Metric, length: f32, radius: u16) -> Reach {
        if metric == Metric::Dot {
            return Reach { squared: Radii::decode(radius), width: length };
        }
        let (u, r) = (f64::from(length), f64::from(Radii::decode(radius)).sqrt());
        if r.is_infinite() {
            return Reach { squared: f32::INFINITY, width: 0.0 };
        }
        let at_least_gamma =
            u * u + (r * r + 2.0 * f64::from(LEAST_GAMMA) * u * r).max(2.0 * r * (u - r));
        let squared = at_least_gamma + 2.0 * f64::from(GAMMA_OF_REACH - LEAST_GAMMA) * u * r;
        Reach { squared: squared as f32, width: ((2.0 * u * r) as f32).min(f32::MAX) }
    }

    /// The reach of rows that are at most `length` from their centroid and have this `squared`
    /// radius. A negative one reaches nothing.
    #[inline(always)]
    pub(crate) fn of_radius(length: f32, squared: f32) -> Reach {
        let width = 2.0 * length * squared.sqrt();
        // An infinite radius has no width, and a negative one has a NaN.
        let width = if width < f32::INFINITY { width } else { 0.0 };
        let reach = length * length + squared + GAMMA_OF_REACH * width;
        Reach { squared: if squared >= 0.0 { reach } else { f32::NEG_INFINITY }, width }
    }

    /// Whether the triangle inequality puts a query at this `squared` distance from the centroid
    /// outside the radius of each of the rows.
    #[inline(always)]
    pub(crate) fn rules_out(self, squared: f32) -> bool {
        squared > self.squared + (1.0 - GAMMA_OF_REACH) * self.width
    }

    fn of_length(length: f32) -> Reach {
        Reach { squared: length * length, width: (2.0 * length).min(f32::MAX) }
    }

    fn max(self, other: Reach) -> Reach {
        Reach { squared: self.squared.max(other.squared), width: self.width.max(other.width) }
    }
}

/// The radius of `row` as its block keeps it: squared and in steps, or under `dot` as a threshold.
#[inline]
pub(crate) fn encode_radius(space: &impl Space, row: Row, radius: Key) -> Result<u16> {
    let quantizer = space.quantizer();
    Ok(Radii::encode(match quantizer.metric {
        Metric::Dot => match space.code(row)?.length {
            // A zero vector has no length to divide by. The radius test drops it.
            0.0 => f64::INFINITY,
            length => radius.ceiling() / length,
        },
        _ => radius.ceiling() / (quantizer.step * quantizer.step),
    }))
}

/// Under `dot`, the threshold of `row` in the column of lengths.
pub(super) fn encode_length(space: &impl Space, row: Row) -> Result<u16> {
    Ok(Radii::encode(-1.0 / space.code(row)?.length))
}

/// One column's bounds on the blocks of a group.
#[derive(PartialEq)]
pub(crate) struct Bounds {
    pub(crate) reach: Reach,
    pub(crate) reaches: Vec<Reach>,
    pub(crate) radii: Vec<Radii>,
}

impl Bounds {
    /// The bounds of [`Column::LENGTHS`](super::Column::LENGTHS) on the live rows of `blocks`.
    pub(crate) fn of_lengths(space: &impl Space, blocks: &[BlockRows]) -> Result<Bounds> {
        if space.quantizer().metric == Metric::Dot {
            return Bounds::of_radii(space, blocks, |row| encode_length(space, row));
        }
        let of_block = |block: &BlockRows| {
            let live = block.lanes().filter(|&(_, row)| space.is_live(row));
            live.map(|(lane, _)| Reach::of_length(block.lengths[lane]))
                .fold(Reach::NONE, Reach::max)
        };
        Ok(Bounds::new(blocks.iter().map(of_block).collect(), Vec::new()))
    }

    /// The bounds of a column of radii, where `radius` gives a row's [encoded](encode_radius)
    /// radius.
    pub(crate) fn of_radii(
        space: &impl Space,
        blocks: &[BlockRows],
        radius: impl Fn(Row) -> Result<u16>,
    ) -> Result<Bounds> {
        let (metric, mut reaches, mut all) = (
            space.quantizer().metric,
            Vec::with_capacity(blocks.len()),
            Vec::with_capacity(blocks.len()),
        );
        for block in blocks {
            let (mut reach, mut radii) = (Reach::NONE, Radii::ZERO);
            for (lane, row) in block.lanes().filter(|&(_, row)| space.is_live(row)) {
                radii.0[lane] = radius(row)?;
                reach = reach.max(Reach::of_row(metric, block.lengths[lane], radii.0[lane]));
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
