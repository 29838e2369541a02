//! Checks an index's codes, distances and radii against the vectors themselves.
//!
//! These are the parts of a deep check that a segment and a delta share. They trust no code and no
//! stored distance, and read full vectors.

use rayon::prelude::*;

use super::Index;
use crate::distance::{CodeLine, Key, Neighbour, Point, VECTORS_AHEAD};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// The rows whose radii are found by brute force.
const SAMPLE_ROWS: usize = 64;

/// How a sample of radii compares with brute force.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sampled {
    pub(crate) radii: usize,
    pub(crate) exact: usize,
    /// A row with a radius below the true one, or above it where all should be exact.
    pub(crate) wrong: Option<Row>,
}

/// Whether the code of `row` is the one that its vector gets.
pub(crate) fn has_right_code(
    index: &impl Index,
    row: Row,
    buffer: &mut Vec<CodeLine>,
) -> Result<bool> {
    let stored = index.point(row)?;
    let made = Point::encode(index.quantizer(), stored.vector, buffer).code;
    let bytes = bytemuck::cast_slice::<CodeLine, u8>;
    Ok((made.stats, made.length) == (stored.code.stats, stored.code.length)
        && bytes(made.lines) == bytes(stored.code.lines))
}

/// The position of the first of `known` that is not at its stated distance from `row`.
pub(crate) fn first_wrong_distance(
    index: &impl Index,
    row: Row,
    known: &[Neighbour],
) -> Result<Option<usize>> {
    let point = index.point(row)?;
    for (i, other) in known.iter().enumerate() {
        if let Some(ahead) = known.get(i + VECTORS_AHEAD) {
            index.vector(ahead.row())?.prefetch();
        }
        if Key::new(point.exact(index, other.row())?) != other.key() {
            return Ok(Some(i));
        }
    }
    Ok(None)
}

/// Measures a sample of members against every item's full vector, and uses no code.
pub(crate) fn sample_radii(index: &impl Index) -> Result<Sampled> {
    let rows =
        fastrand::Rng::with_seed(0).choose_multiple(index.live_rows(Set::Members), SAMPLE_ROWS);
    // Several rows share each pass over the vectors.
    let truths = rows.par_chunks(8).map(|rows| true_radii(index, rows));
    let mut sampled = Sampled::default();
    for (&row, truth) in rows.iter().zip(truths.collect::<Result<Vec<_>>>()?.concat()) {
        for (k, truth) in (1..).zip(truth) {
            let radius = index.radius(row, k)?;
            sampled.radii += 1;
            sampled.exact += usize::from(radius == truth);
            if radius < truth || (radius > truth && index.has_exact_radii()) {
                sampled.wrong = Some(row);
            }
        }
    }
    Ok(sampled)
}

fn true_radii(index: &impl Index, rows: &[Row]) -> Result<Vec<Vec<Key>>> {
    let points = rows.iter().map(|&row| index.point(row)).collect::<Result<Vec<_>>>()?;
    let mut radii = vec![vec![Key::INFINITE; index.max_k()]; rows.len()];
    for other in index.live_rows(Set::Items) {
        for ((&row, point), radii) in rows.iter().zip(&points).zip(&mut radii) {
            let key = Key::new(point.exact(index, other)?);
            if row != other && key < radii[radii.len() - 1] && index.may_rank(row, other)? {
                radii.pop();
                radii.insert(radii.partition_point(|&nearer| nearer <= key), key);
            }
        }
    }
    Ok(radii)
}
