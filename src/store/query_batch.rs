//! Divides a batch of queries among threads, and runs each part in the way that shares most work.
//!
//! Scans share their codes. All other queries run one by one, in an order in which each finds much
//! of what it reads in the processor's cache. The answers are the same as alone.

use rayon::prelude::*;

use super::details::nth_packed;
use super::{Answer, Name, Snapshot};
use crate::distance::{CodeLine, LANES, Quantizer, Space};
use crate::error::Result;
use crate::graph::locality_order;
use crate::query::{Hit, NewPoint, Origin, Query, Request, scan_batch};
use crate::vectors::Vectors;

/// Fewer queries than this run one by one, since a panel costs as much with its lanes empty.
const LEAST_PANEL: usize = 8;

/// The stage that a batch of queries reports.
pub(super) const ANSWERING: &str = "answering queries";

impl Snapshot {
    /// Runs [`query_stored`](Snapshot::query_stored) for each of `names`, on the current rayon pool.
    ///
    /// ```
    /// # use hrnn::{Metric, Query, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let store = Store::create(directory.path(), 1, Metric::L2)?;
    /// store.insert(&Vectors::new(&[0.0, 1.0, 3.0], 1)?.labels(&["mill", "inn", "forge"])?)?;
    /// let answers = store.snapshot().query_stored_batch(["inn", "forge"], &Query::new(1))?;
    /// assert_eq!([answers[0].len(), answers[1].len()], [2, 0]);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    pub fn query_stored_batch<'a>(
        &self,
        names: impl IntoIterator<Item: Into<Name<'a>>>,
        query: &Query,
    ) -> Result<Vec<Vec<Answer>>> {
        self.answer_each(names, |name| self.query_stored(name, query))
    }

    /// Runs [`nearest_stored`](Snapshot::nearest_stored) for each of `names`, on the current rayon pool.
    pub fn nearest_stored_batch<'a>(
        &self,
        names: impl IntoIterator<Item: Into<Name<'a>>>,
        query: &Query,
    ) -> Result<Vec<Vec<Answer>>> {
        self.answer_each(names, |name| self.nearest_stored(name, query))
    }

    pub(super) fn answer_each<'a>(
        &self,
        names: impl IntoIterator<Item: Into<Name<'a>>>,
        answer: impl Fn(Name<'a>) -> Result<Vec<Answer>> + Sync,
    ) -> Result<Vec<Vec<Answer>>> {
        let names: Vec<Name<'a>> = names.into_iter().map(Into::into).collect();
        let stage = self.observer.stage(ANSWERING, names.len())?;
        let answer = |(done, name)| stage.tick(done).and_then(|()| answer(name));
        names.into_par_iter().enumerate().map(answer).collect()
    }

    /// Gives `finish` the hits of each of `vectors`, and reports progress under the name `stage`.
    pub(super) fn search_batch<T: Send>(
        &self,
        vectors: &Vectors<'_>,
        mut request: Request<'_>,
        stage: &'static str,
        finish: impl Fn(&[Hit]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.check_dimension(vectors.dimension)?;
        vectors.check_rows(self.metric(), 0)?;
        let attributes = self.query_attributes(&request, Some(&vectors.columns), vectors.len())?;
        request.expect(&self.state.view, vectors.len())?;
        let point =
            |i| NewPoint { vector: vectors.vector(i), attributes: nth_packed(&attributes, i) };
        let (vectors, request): (Vec<NewPoint<'_>>, _) =
            ((0..vectors.len()).map(point).collect(), &request);
        let (view, stage) = (&self.state.view, self.observer.stage(stage, vectors.len())?);
        if !request.scans_all() || vectors.len() < LEAST_PANEL {
            let answer = |(done, &position): (usize, &u32)| {
                stage.tick(done)?;
                let origin = Origin::Vector(vectors[position as usize]);
                Ok((position, self.search(origin, request, |hits, _| finish(hits))?))
            };
            let order = near_together(view.quantizer(), &vectors);
            let mut results: Vec<(u32, T)> =
                order.par_iter().enumerate().map(answer).collect::<Result<_>>()?;
            results.sort_unstable_by_key(|result| result.0);
            return Ok(results.into_iter().map(|result| result.1).collect());
        }
        let scan = |vectors: &[NewPoint<'_>]| {
            let results = match self.state.view.unchanged() {
                Some(segment) => scan_batch(segment, vectors, request),
                None => scan_batch(&self.state.view, vectors, request),
            };
            vectors
                .iter()
                .for_each(|_| self.state.counters.count_query(true, self.audience().len()));
            stage.advance(vectors.len()).and(results)
        };
        let panels = vectors.par_chunks(LANES).map(scan).collect::<Result<Vec<_>>>()?;
        let mut results: Vec<Vec<Hit>> = panels.into_iter().flatten().collect();
        if request.needs_proof() {
            self.prove(request, &mut results)?;
        }
        results.par_iter().map(|hits| finish(hits)).collect()
    }
}

/// The positions of `vectors`, in an order that keeps near ones together.
fn near_together(quantizer: &Quantizer, vectors: &[NewPoint<'_>]) -> Vec<u32> {
    let mut codes = vec![CodeLine([0; 64]); vectors.len() * quantizer.lines()];
    let pairs = codes.par_chunks_mut(quantizer.lines()).zip(vectors).with_min_len(256);
    pairs.for_each(|(code, new)| _ = quantizer.encode(&new.vector.values(), code));
    locality_order(quantizer.kernels, &codes, quantizer.lines())
}
