//! A data set, and the steps that the measurements share.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use hrnn::{PackOptions, Query, Snapshot, Store, Vectors};
use tempfile::TempDir;

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub(crate) const K: usize = 10;

pub(crate) struct Set {
    pub(crate) base: Vec<f32>,
    pub(crate) queries: Vec<f32>,
    pub(crate) dimension: usize,
}

impl Set {
    pub(crate) fn read(directory: &Path) -> Result<Set> {
        let read = |name: &str| -> Result<(usize, Vec<f32>)> {
            let bytes = std::fs::read(directory.join(name))?;
            let (header, values) = bytes.split_at_checked(8).ok_or("the file is cut off")?;
            Ok((
                bytemuck::pod_read_unaligned::<u32>(&header[4..]) as usize,
                bytemuck::pod_collect_to_vec(values),
            ))
        };
        let ((dimension, base), (_, queries)) = (read("base.fbin")?, read("query.fbin")?);
        Ok(Set { base, queries, dimension })
    }

    pub(crate) fn rows(&self) -> usize {
        self.base.len() / self.dimension
    }

    pub(crate) fn vectors(&self, rows: Range<usize>) -> hrnn::Result<Vectors<'_>> {
        Vectors::new(
            &self.base[rows.start * self.dimension..rows.end * self.dimension],
            self.dimension,
        )
    }

    /// Inserts `rows` in synced batches, and gives the time of each.
    pub(crate) fn insert(
        &self,
        store: &Store,
        rows: Range<usize>,
        batch: usize,
    ) -> Result<Vec<Duration>> {
        let insert = |first: usize| {
            Ok(timed(|| store.insert(&self.vectors(first..rows.end.min(first + batch))?))?.1)
        };
        rows.clone().step_by(batch).map(insert).collect()
    }

    /// The time of each query, on the snapshot that `snapshot` gives for it.
    pub(crate) fn latencies(&self, snapshot: impl Fn() -> Snapshot) -> Result<Vec<Duration>> {
        let ask = |vector| Ok(timed(|| snapshot().query(vector, &Query::new(K)))?.1);
        self.queries.chunks(self.dimension).map(ask).collect()
    }
}

pub(crate) fn pack(vectors: &Vectors<'_>, options: &PackOptions) -> Result<TempDir> {
    let directory = tempfile::tempdir()?;
    hrnn::pack(&directory, vectors, options)?;
    Ok(directory)
}

pub(crate) fn timed<T, E>(
    work: impl FnOnce() -> std::result::Result<T, E>,
) -> std::result::Result<(T, Duration), E> {
    let start = Instant::now();
    work().map(|result| (result, start.elapsed()))
}

pub(crate) fn per_second(count: usize, times: &[Duration]) -> f64 {
    count as f64 / times.iter().sum::<Duration>().as_secs_f64()
}

/// The rate and the latencies of single operations.
pub(crate) fn summary(mut times: Vec<Duration>) -> String {
    times.sort_unstable();
    let at = |percent: usize| times[(times.len() - 1) * percent / 100];
    format!(
        "{:.0}/s, p50 {:.0?}, p99 {:.0?}, max {:.0?}",
        per_second(times.len(), &times),
        at(50),
        at(99),
        at(100)
    )
}
