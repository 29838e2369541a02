//! Tests every row, and turns the result into that of brute force.
//!
//! A stored radius is never below the true one, so a scan misses nothing. What remains for an exact
//! query is to drop each hit that has `k` vectors nearer to it than the query is.

use super::radius::{Hit, RadiusTest, may_reach};
use super::{Index, Plan, Request};
use crate::distance::{CodeLine, LANES, Measured, Panel, Point};
use crate::error::Result;
use crate::row::Row;

/// Appends the rows that one query may answer to.
pub(super) fn scan(
    index: &impl Index,
    (query, k): (&Point<'_>, usize),
    survivors: &mut Vec<Measured>,
) -> Result<()> {
    query.estimate_all(index, |measured| {
        if may_reach(index, measured, k)? {
            survivors.push(measured);
        }
        Ok(())
    })
}

/// The hits of up to [`LANES`] queries, which share one pass over the codes.
pub(crate) fn scan_batch(
    index: &impl Index,
    vectors: &[&[f32]],
    request: &Request<'_>,
) -> Result<Vec<Vec<Hit>>> {
    let mut codes: Vec<Vec<CodeLine>> = vec![Vec::new(); vectors.len()];
    let encode = |(vector, code)| Point::encode(index.quantizer(), vector, code);
    let queries: Vec<Point<'_>> = vectors.iter().copied().zip(&mut codes).map(encode).collect();
    let mut survivors = vec![Vec::new(); queries.len()];
    let mut panel = Panel::new(queries.clone());
    (0..queries.len()).for_each(|lane| panel.set_reach(lane, 0.0));
    let radius = |row| Ok(index.radius_bound(row, request.k)?.ceiling());
    panel.scan_live(index, radius, |_, lane, measured| {
        survivors[lane].push(measured);
        Ok(())
    })?;
    let (mut test, mut results) = (RadiusTest::default(), Vec::new());
    for (query, survivors) in queries.iter().zip(survivors) {
        test.survivors = survivors;
        test.run(index, (query, Row::NONE), request)?;
        results.push(std::mem::take(&mut test.hits));
    }
    drop_false_hits(index, request, &mut results)?;
    Ok(results)
}

/// Does nothing unless the request is exact and the radii may not be.
pub(super) fn drop_false_hits(
    index: &impl Index,
    request: &Request<'_>,
    results: &mut [Vec<Hit>],
) -> Result<()> {
    if request.plan != Plan::Exact || index.has_exact_radii() {
        return Ok(());
    }
    let hits = results.concat();
    let mut nearer = vec![0; hits.len()];
    for (hits, nearer) in hits.chunks(LANES).zip(nearer.chunks_mut(LANES)) {
        count_nearer(index, request.k, hits, nearer)?;
    }
    let mut nearer = nearer.into_iter();
    for hits in results {
        hits.retain(|_| nearer.next().is_some_and(|count| count < request.k));
    }
    Ok(())
}

/// Counts, up to `k`, the others that are nearer to each hit than the query is.
fn count_nearer(index: &impl Index, k: usize, hits: &[Hit], nearer: &mut [usize]) -> Result<()> {
    let points = hits.iter().map(|hit| index.point(hit.row)).collect::<Result<Vec<_>>>()?;
    let mut panel = Panel::new(points.clone());
    for (lane, hit) in hits.iter().enumerate() {
        if hit.squared == 0.0 { panel.close(lane) } else { panel.set_reach(lane, hit.squared) }
    }
    panel.scan_live(
        index,
        |_| Ok(0.0),
        |panel, lane, other| {
            let hit = hits[lane];
            if other.row != hit.row && points[lane].settle(index, other)? < hit.squared {
                nearer[lane] += 1;
                if nearer[lane] >= k {
                    panel.close(lane);
                }
            }
            Ok(())
        },
    )
}
