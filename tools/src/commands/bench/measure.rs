//! Times one setting.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use hrnn::{Profile, Query, Snapshot};
use serde::Serialize;

use super::Truth;
use crate::input::Matrix;

#[derive(Serialize)]
pub(super) struct Measured {
    pub(super) target: Option<f64>,
    pub(super) proxies: usize,
    pub(super) rank_limit: usize,
    pub(super) recall: f64,
    pub(super) precision: f64,
    pub(super) queries_per_second: f64,
    pub(super) p50_us: f64,
    pub(super) p99_us: f64,
    pub(super) proxies_us: f64,
    pub(super) lists_us: f64,
    pub(super) codes_us: f64,
    pub(super) vectors_us: f64,
    pub(super) candidates: f64,
    pub(super) full_vectors: f64,
}

/// Runs all the queries three times: to score them and warm the store, to time them, and to time
/// their stages. There must be at least one.
pub(super) fn measure(
    snapshot: &Snapshot,
    (queries, truth): (&Matrix, &Truth),
    query: &Query,
    target: Option<f64>,
) -> Result<Measured> {
    let answers = queries.rows().map(|vector| snapshot.query(vector, query));
    let (recall, precision) = truth.score(&answers.collect::<hrnn::Result<Vec<_>>>()?);
    let mut latencies = Vec::with_capacity(queries.rows().len());
    for vector in queries.rows() {
        let start = Instant::now();
        black_box(snapshot.query(vector, query)?);
        latencies.push(start.elapsed());
    }
    latencies.sort_unstable();
    let profiles = queries.rows().map(|vector| Ok(snapshot.profile(vector, query)?.1));
    let profiles: Vec<Profile> = profiles.collect::<Result<_>>()?;
    let count = latencies.len();
    let mean = |value: fn(&Profile) -> f64| profiles.iter().map(value).sum::<f64>() / count as f64;
    Ok(Measured {
        target,
        proxies: profiles[0].proxies,
        rank_limit: profiles[0].rank_limit,
        recall,
        precision,
        queries_per_second: count as f64 / latencies.iter().sum::<Duration>().as_secs_f64(),
        p50_us: micros(latencies[count / 2]),
        p99_us: micros(latencies[count * 99 / 100]),
        proxies_us: mean(|profile| micros(profile.proxy_time)),
        lists_us: mean(|profile| micros(profile.candidate_time)),
        codes_us: mean(|profile| micros(profile.code_time)),
        vectors_us: mean(|profile| micros(profile.vector_time)),
        candidates: mean(|profile| profile.candidates as f64),
        full_vectors: mean(|profile| profile.full_vectors as f64),
    })
}

fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}
