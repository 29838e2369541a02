//! Finds the *open* rows: members that may be the answer to an item which they do not list.
//!
//! Ties are answers, and a list has a fixed length. So a row whose `k`-radius reaches its horizon
//! may also count rows that it does not list. A query for a stored vector tests all such rows
//! beside its reverse list. They are rare. They come from tied distances, from deletes that have
//! used up the spare ranks of a head, from members with no limit on `k`, and from version 1 stores
//! whose lists end at `k`.

use std::sync::OnceLock;

use super::{Hit, Index};
use crate::distance::{Key, Neighbour};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// Found at first use, in one pass over the radii. A clone starts empty, since it is made to be
/// changed.
#[derive(Default)]
pub(crate) struct OpenRows(OnceLock<Sorted>);

/// The rows, and the least `k` at which each is open, in order of that.
struct Sorted {
    least_ks: Vec<usize>,
    rows: Vec<Row>,
}

impl Clone for OpenRows {
    fn clone(&self) -> OpenRows {
        OpenRows::default()
    }
}

/// Whether rows that `row` does not list may lie at exactly this `radius` of its own.
pub(super) fn is_open(index: &impl Index, row: Row, radius: Key) -> Result<bool> {
    let horizon = index.horizon(row)?;
    Ok(horizon < Key::INFINITE && radius >= horizon)
}

/// Measures `member` against every item, and calls `visit` with those that it may rank out to
/// `distance`.
pub(super) fn each_within(
    index: &impl Index,
    member: Row,
    distance: f64,
    mut visit: impl FnMut(Hit),
) -> Result<()> {
    let point = index.point(member)?;
    point.estimate_all(index, Set::Items, |other| {
        let is_near = !other.is_above(distance) && other.row != member && index.is_live(other.row);
        if is_near && index.may_rank(member, other.row)? {
            let hit = Hit::new(other.row, point.rerank(index, other)?);
            if hit.distance <= distance {
                visit(hit);
            }
        }
        Ok(())
    })
}

/// Replaces `rows` with some within the stored `k`-radius of `row`, among which are its `k`
/// nearest.
///
/// Those are the ones that it knows, with one exception. Writes tell neighbours apart only by their
/// keys, so among more near-ties than a list holds, they may keep the wrong ones. Then every row is
/// measured.
pub(super) fn rows_within(
    index: &impl Index,
    row: Row,
    k: usize,
    rows: &mut Vec<Neighbour>,
) -> Result<()> {
    let radius = index.radius(row, k)?;
    rows.clear();
    if radius.is_exact() || index.has_exact_radii() || !index.is_crowded(row, k, radius)? {
        index.radius_rows(row, rows)?;
    } else {
        each_within(index, row, radius.ceiling(), |hit| {
            rows.push(Neighbour::new(Key::new(hit.distance), hit.row))
        })?;
    }
    rows.retain(|other| other.key() <= radius);
    Ok(())
}

impl OpenRows {
    /// The live rows that are open at `k`. `index` must be the same in every call.
    pub(crate) fn at(&self, index: &impl Index, k: usize) -> Result<&[Row]> {
        let sorted = match self.0.get() {
            Some(sorted) => sorted,
            None => find(index).map(|sorted| self.0.get_or_init(|| sorted))?,
        };
        Ok(&sorted.rows[..sorted.least_ks.partition_point(|&least| least <= k)])
    }
}

fn find(index: &impl Index) -> Result<Sorted> {
    let (last_k, mut found) = (index.max_k().min(index.listable()), Vec::new());
    for row in index.live_rows(Set::Members).filter(|_| last_k > 0) {
        let horizon = index.horizon(row)?;
        if horizon == Key::INFINITE || index.results_bound(row, last_k)? < horizon {
            continue;
        }
        let (mut low, mut high) = (1, last_k + 1);
        while low < high {
            let middle = low.midpoint(high);
            let radius = index.cutoff(row, middle)?.radius(|k| index.radius(row, k))?;
            if radius < horizon { low = middle + 1 } else { high = middle }
        }
        found.extend((low <= last_k).then_some((low, row)));
    }
    found.sort_unstable();
    let (least_ks, rows) = found.into_iter().unzip();
    Ok(Sorted { least_ks, rows })
}
