//! The baselines of a benchmark: the usual ways to find reverse neighbours without an index for
//! them.
//!
//! They use the store's own codes and kernels, so that only the method differs.

use anyhow::Result;
use hrnn::{Id, Query, Snapshot};
use serde::Serialize;

use super::Truth;
use super::measure::{Timed, ask_each, time};
use crate::input::Matrix;

/// Baselines are slow, so each runs only this many of the queries.
const QUERIES: usize = 200;

/// How many nearest neighbours are checked, as multiples of `k`.
const FACTORS: [usize; 2] = [4, 16];

/// The smallest beam width of an HNSW search (`efSearch`).
const LEAST_WIDTH: usize = 32;

#[derive(Serialize)]
pub(super) struct Baseline {
    pub(super) name: String,
    #[serde(flatten)]
    pub(super) timed: Timed,
}

pub(super) fn measure(
    snapshot: &Snapshot,
    queries: &Matrix,
    truth: &Truth,
    k: usize,
) -> Result<Vec<Baseline>> {
    let mut queries = ask_each(queries, &Query::new(k).recall(1.0));
    queries.truncate(QUERIES);
    let timed =
        time(&queries, truth, |vector, scan| snapshot.query(vector, scan), |answer| answer.id)?;
    let mut baselines = vec![Baseline { name: "full scan, radii known".to_owned(), timed }];
    if snapshot.has_audience() {
        // The other baseline searches HNSW for the answers, and members are not in it.
        return Ok(baselines);
    }
    for checked in FACTORS.map(|factor| factor * k) {
        let answer = |vector: &[f32], _: &Query| search_and_check(snapshot, vector, k, checked);
        // The work grows with the square of `k`.
        let queries = &queries[..queries.len().min(QUERIES * 20 / k.max(20)).max(1)];
        let timed = time(queries, truth, answer, |&id| id)?;
        baselines.push(Baseline { name: format!("HNSW-SFT, {checked} checked"), timed });
    }
    Ok(baselines)
}

/// Takes the nearest neighbours of `vector`, and finds the radius of each by a search of its own.
fn search_and_check(
    snapshot: &Snapshot,
    vector: &[f32],
    k: usize,
    checked: usize,
) -> hrnn::Result<Vec<Id>> {
    let by_hnsw = |count: usize| Query::new(count).proxies(count.max(LEAST_WIDTH)).rank_limit(1);
    let (own_search, mut ids) = (by_hnsw(k), Vec::new());
    for candidate in snapshot.nearest(vector, &by_hnsw(checked))? {
        let others = snapshot.nearest_stored(candidate.id, &own_search)?;
        if others.get(k - 1).is_none_or(|last| candidate.distance <= last.distance) {
            ids.push(candidate.id);
        }
    }
    Ok(ids)
}
