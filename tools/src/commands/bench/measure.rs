//! Measures the recall, precision and latency of one setting or baseline.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use hrnn::{Id, Profile, Query, Snapshot, Value};
use serde::Serialize;

use super::Truth;
use crate::input::Matrix;

/// A batch is over too soon for one timing to say much, so the median of this many is taken.
const BATCH_TURNS: usize = 7;

/// The query options of one line of the report.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Setting {
    pub(super) target: Option<f64>,
    pub(super) proxies: Option<usize>,
    pub(super) rank_limit: Option<usize>,
}

impl Setting {
    pub(super) fn query(self, k: usize) -> Query {
        let query = self.target.into_iter().fold(Query::new(k), Query::recall);
        let query = self.proxies.into_iter().fold(query, Query::proxies);
        self.rank_limit.into_iter().fold(query, Query::rank_limit)
    }
}

/// One query, whose options carry its attributes.
pub(super) struct Asked<'a> {
    pub(super) vector: &'a [f32],
    pub(super) query: Query,
}

pub(super) fn ask_each<'a>(queries: &'a Matrix, query: &Query) -> Vec<Asked<'a>> {
    let ask = |(row, vector): (usize, _)| {
        let give = |query: Query, (name, _, values): (_, _, &[Value])| {
            query.attribute(name, values[row].clone())
        };
        Asked { vector, query: queries.details.attributes().fold(query.clone(), give) }
    };
    queries.rows().enumerate().map(ask).collect()
}

#[derive(Serialize)]
pub(super) struct Timed {
    pub(super) recall: f64,
    pub(super) precision: f64,
    pub(super) queries_per_second: f64,
    pub(super) p50_us: f64,
    pub(super) p99_us: f64,
}

/// Each figure after the timing is a mean over the queries.
#[derive(Serialize)]
pub(super) struct Measured {
    #[serde(flatten)]
    pub(super) setting: Setting,
    #[serde(flatten)]
    pub(super) timed: Timed,
    pub(super) centroids_us: f64,
    pub(super) lists_us: f64,
    pub(super) blocks_us: f64,
    pub(super) codes_us: f64,
    pub(super) vectors_us: f64,
    pub(super) lists: f64,
    pub(super) entries: f64,
    pub(super) candidates: f64,
    pub(super) full_vectors: f64,
    pub(super) screened: f64,
    pub(super) scanned: f64,
}

/// Runs `queries` twice: to score them and warm the store, and to time them. There must be at least one.
pub(super) fn time<T>(
    queries: &[Asked<'_>],
    truth: &Truth,
    answer: impl Fn(&[f32], &Query) -> hrnn::Result<Vec<T>>,
    id: impl Fn(&T) -> Id,
) -> Result<Timed> {
    let ids =
        queries.iter().map(|one| Ok(answer(one.vector, &one.query)?.iter().map(&id).collect()));
    let (recall, precision) = truth.score(&ids.collect::<Result<Vec<_>>>()?);
    let mut latencies = Vec::with_capacity(queries.len());
    for one in queries {
        let start = Instant::now();
        black_box(answer(one.vector, &one.query)?);
        latencies.push(start.elapsed());
    }
    latencies.sort_unstable();
    let count = latencies.len();
    Ok(Timed {
        recall,
        precision,
        queries_per_second: count as f64 / latencies.iter().sum::<Duration>().as_secs_f64(),
        p50_us: micros(latencies[count / 2]),
        p99_us: micros(latencies[count * 99 / 100]),
    })
}

/// Times a setting, and then its stages in a run of their own.
pub(super) fn measure(
    snapshot: &Snapshot,
    queries: &Matrix,
    truth: &Truth,
    k: usize,
    setting: Setting,
) -> Result<Measured> {
    let queries = ask_each(queries, &setting.query(k));
    let timed =
        time(&queries, truth, |vector, query| snapshot.query(vector, query), |answer| answer.id)?;
    let profiles = queries.iter().map(|one| Ok(snapshot.profile(one.vector, &one.query)?.1));
    let profiles: Vec<Profile> = profiles.collect::<Result<_>>()?;
    let mean =
        |value: fn(&Profile) -> f64| profiles.iter().map(value).sum::<f64>() / queries.len() as f64;
    Ok(Measured {
        setting,
        timed,
        centroids_us: mean(|profile| micros(profile.centroid_time)),
        lists_us: mean(|profile| micros(profile.list_time)),
        blocks_us: mean(|profile| micros(profile.block_time)),
        codes_us: mean(|profile| micros(profile.code_time)),
        vectors_us: mean(|profile| micros(profile.vector_time)),
        lists: mean(|profile| profile.proxies as f64),
        entries: mean(|profile| profile.entries as f64),
        candidates: mean(|profile| profile.candidates as f64),
        full_vectors: mean(|profile| profile.full_vectors as f64),
        screened: mean(|profile| profile.screened as f64),
        scanned: mean(|profile| f64::from(profile.scanned)),
    })
}

/// Queries a second, when all of them go in one call on this many threads.
pub(super) fn time_batch(
    snapshot: &Snapshot,
    queries: &Matrix,
    query: &Query,
    threads: usize,
) -> Result<f64> {
    let (pool, vectors) =
        (rayon::ThreadPoolBuilder::new().num_threads(threads).build()?, queries.vectors()?);
    let turn = |_| {
        let start = Instant::now();
        black_box(pool.install(|| snapshot.query_batch(&vectors, query))?);
        Ok(start.elapsed())
    };
    let mut turns: Vec<Duration> = (0..BATCH_TURNS).map(turn).collect::<Result<_>>()?;
    turns.sort_unstable();
    Ok(vectors.len() as f64 / turns[BATCH_TURNS / 2].as_secs_f64())
}

pub(super) fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}
