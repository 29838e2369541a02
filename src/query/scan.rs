//! Tests every member. A stored radius is never below the true one, so a scan misses nothing.
//!
//! It reads the 8-bit code of every member. A batch shares that pass among 64 queries.

use super::radius::{Hit, RadiusTest, may_reach};
use super::request::QueryPoint;
use super::{Index, NewPoint, Request};
use crate::distance::{CodeLine, Measured, Panel, Point};
use crate::error::Result;
use crate::set::Set;

/// Appends the members whose `k`-radius may reach `query`, going by their codes.
pub(super) fn scan(
    index: &impl Index,
    query: QueryPoint<'_>,
    k: usize,
    survivors: &mut Vec<Measured>,
) -> Result<()> {
    query.point.estimate_all(index, Set::Members, |measured| {
        if may_reach(index, query, measured, k)? {
            survivors.push(measured);
        }
        Ok(())
    })
}

/// The hits of up to [`LANES`](crate::distance::LANES) queries, which share one pass over the
/// codes.
pub(crate) fn scan_batch<'a>(
    index: &impl Index,
    vectors: &[NewPoint<'a>],
    request: &Request<'_>,
) -> Result<Vec<Vec<Hit>>> {
    let mut codes: Vec<Vec<CodeLine>> = vec![Vec::new(); vectors.len()];
    let encode = |(vector, code)| Point::encode(index.quantizer(), vector, code);
    let points: Vec<Point<'_>> =
        vectors.iter().map(|new| new.vector).zip(&mut codes).map(encode).collect();
    let query = |(point, new): (_, &NewPoint<'a>)| QueryPoint {
        point,
        stored: None,
        attributes: new.attributes,
    };
    let queries: Vec<QueryPoint<'_>> = points.iter().zip(vectors).map(query).collect();
    let mut survivors = vec![Vec::new(); queries.len()];
    let mut panel = Panel::new(points.clone());
    (0..queries.len()).for_each(|lane| panel.set_reach(lane, f64::NEG_INFINITY));
    let radius = |row| Ok(Some(index.results_bound(row, request.k)?.ceiling()));
    panel.scan_all(index, index.live_rows(Set::Members), radius, |_, lane, measured| {
        if queries[lane].pairs_with(index, measured.row)? {
            survivors[lane].push(measured);
        }
        Ok(())
    })?;
    let (mut test, mut results) = (RadiusTest::default(), Vec::new());
    for (query, survivors) in queries.into_iter().zip(survivors) {
        test.survivors = survivors;
        test.run(index, query, request)?;
        results.push(std::mem::take(&mut test.hits));
    }
    Ok(results)
}
