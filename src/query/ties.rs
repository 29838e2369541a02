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
use crate::once::get_or_make;
use crate::row::Row;
use crate::set::Set;

/// For each `k`, they are found at their first use, in one pass over the radii. A clone starts empty,
/// since it is made to be changed.
#[derive(Default)]
pub(crate) struct OpenRows(OnceLock<Box<[OnceLock<Vec<Row>>]>>);

impl Clone for OpenRows {
    fn clone(&self) -> OpenRows {
        OpenRows::default()
    }
}

/// Whether the results of `member`, in a query that asks for `k`, may hold items that it does not list.
#[inline]
pub(super) fn is_open(index: &impl Index, member: Row, k: usize) -> Result<bool> {
    let horizon = index.horizon(member)?;
    // The bound takes one read, and nearly always decides.
    Ok(horizon < Key::INFINITE
        && index.results_bound(member, k)? >= horizon
        && index.results_end(member, k)? >= horizon)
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
/// nearest. Returns that radius.
///
/// Those are the ones that it knows, with one exception. Writes tell neighbours apart only by their
/// keys, so among more near-ties than a list holds, they may keep the wrong ones. Then every row is
/// measured.
pub(super) fn rows_within(
    index: &impl Index,
    row: Row,
    k: usize,
    rows: &mut Vec<Neighbour>,
) -> Result<Key> {
    let radius = index.radius(row, k)?;
    rows.clear();
    if radius.is_exact() || index.has_exact_radii() || !index.is_crowded(row, k, radius)? {
        return index.rows_up_to(row, radius, rows).map(|()| radius);
    }
    each_within(index, row, radius.ceiling(), |hit| {
        rows.push(Neighbour::new(Key::new(hit.distance), hit.row))
    })?;
    rows.retain(|other| other.key() <= radius);
    Ok(radius)
}

impl OpenRows {
    /// The live rows that are open at `k`, in order. `index` must be the same in every call.
    pub(crate) fn at(&self, index: &impl Index, k: usize) -> Result<&[Row]> {
        self.fill(index, k, index.live_rows(Set::Members))
    }

    /// The same for a caller who knows that all are among `candidates`.
    pub(crate) fn fill(
        &self,
        index: &impl Index,
        k: usize,
        candidates: impl Iterator<Item = Row>,
    ) -> Result<&[Row]> {
        let by_k = self.0.get_or_init(|| vec![OnceLock::new(); index.max_k()].into());
        let rows = get_or_make(&by_k[k - 1], || {
            let mut rows = Vec::new();
            for row in candidates.filter(|&row| index.is_live(row)) {
                rows.extend(is_open(index, row, k)?.then_some(row));
            }
            rows.sort_unstable();
            rows.dedup();
            Ok(rows)
        });
        rows.map(Vec::as_slice)
    }
}
