//! Ordinary nearest neighbours: the `k` nearest of the candidates, or of all rows.
//!
//! Only the rows that their codes cannot rule out are reranked. Equal distances are decided by id,
//! so every route gives the same order.

use super::radius::{Hit, RadiusTest};
use super::request::QueryPoint;
use super::{Index, Plan, Request};
use crate::distance::{Measured, Point, VECTORS_AHEAD};
use crate::error::Result;
use crate::row::try_retain;
use crate::set::Set;

/// Makes hits of the `k` nearest survivors that pass the filter. Returns false if the caller must
/// scan instead.
///
/// With `is_partial`, the survivors come from the graph or a list, which is complete only up to
/// rank `max_k`.
pub(super) fn choose(
    index: &impl Index,
    query: QueryPoint<'_>,
    request: &Request<'_>,
    is_partial: bool,
    test: &mut RadiusTest,
) -> Result<bool> {
    let survivors = &mut test.survivors;
    try_retain(survivors, |found| {
        Ok(index.is_live(found.row) && query.pairs_with(index, found.row)?)
    })?;
    if is_partial && request.is_narrowed() {
        keep_contenders(survivors, index.max_k());
    }
    // The route measures only the rows that pass.
    if !matches!(request.plan, Plan::Route(_)) {
        try_retain(survivors, |found| request.admits(index, found.row))?;
    }
    keep_contenders(survivors, request.k);
    test.full_vectors = survivors.iter().filter(|survivor| !survivor.is_exact()).count();
    test.hits.clear();
    rerank(index, query.point, request.k, survivors, &mut test.hits)?;
    let is_whole = !is_partial || test.hits.len() == request.k;
    test.hits.retain(|hit| hit.distance <= request.within);
    Ok(is_whole)
}

pub(super) fn scan(
    index: &impl Index,
    query: QueryPoint<'_>,
    request: &Request<'_>,
    hits: &mut Vec<Hit>,
) -> Result<()> {
    let (k, mut contenders, mut reach) = (request.k, Vec::new(), request.within);
    hits.clear();
    query.point.estimate_all(index, Set::Items, |measured| {
        let row = measured.row;
        if !measured.is_above(reach)
            && index.is_live(row)
            && query.pairs_with(index, row)?
            && request.admits(index, row)?
        {
            contenders.push(measured);
        }
        if contenders.len() >= k.saturating_add(64) {
            reach = reach.min(rerank(index, query.point, k, &contenders, hits)?);
            contenders.clear();
        }
        Ok(())
    })?;
    rerank(index, query.point, k, &contenders, hits)?;
    hits.retain(|hit| hit.distance <= request.within);
    Ok(())
}

/// Drops the rows that their codes prove not to be among the `k` nearest.
fn keep_contenders(rows: &mut Vec<Measured>, k: usize) {
    if rows.len() > k {
        rows.select_nth_unstable_by_key(k - 1, Measured::order);
        let reach = rows[..k].iter().map(|row| row.ceiling()).fold(f64::MIN, f64::max);
        rows.retain(|row| !row.is_above(reach));
    }
}

/// Adds `rows` to `hits` at their exact distances, and keeps the `k` nearest, with the lowest ids
/// among equals. Returns the distance beyond which no row can join them.
fn rerank(
    index: &impl Index,
    query: &Point<'_>,
    k: usize,
    rows: &[Measured],
    hits: &mut Vec<Hit>,
) -> Result<f64> {
    for (i, &row) in rows.iter().enumerate() {
        rows.get(i + VECTORS_AHEAD).inspect(|ahead| ahead.prefetch_for_rerank(index));
        // Damage is reported here, so the ordering below cannot meet any.
        index.id(row.row)?;
        hits.push(Hit::new(row.row, query.rerank(index, row)?));
    }
    if hits.len() < k {
        return Ok(f64::INFINITY);
    }
    let id = |hit: &Hit| index.id(hit.row).ok();
    hits.select_nth_unstable_by(k - 1, |a, b| {
        a.distance.total_cmp(&b.distance).then_with(|| id(a).cmp(&id(b)))
    });
    hits.truncate(k);
    Ok(hits[k - 1].distance)
}
