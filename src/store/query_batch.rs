//! Divides a batch of queries among threads, and runs each part in the way that shares most work.
//!
//! Queries through the cells share their blocks, scans share their codes, and all others run one by
//! one. The answers are the same either way.

use rayon::prelude::*;

use super::Snapshot;
use crate::distance::LANES;
use crate::error::Result;
use crate::query::{Hit, Origin, Profile, Request, TOGETHER, scan_batch, search_together};
use crate::vectors::Vectors;

/// Fewer queries than this run one by one, since a panel costs as much with its lanes empty.
const LEAST_PANEL: usize = 8;

impl Snapshot {
    /// Gives `finish` the hits of each of `vectors`, and reports progress under the name `stage`.
    pub(super) fn search_batch<T: Send>(
        &self,
        vectors: &Vectors<'_>,
        request: &Request<'_>,
        stage: &'static str,
        finish: impl Fn(&[Hit]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.check_dimension(vectors.dimension)?;
        vectors.check_rows(self.metric(), 0)?;
        let vectors: Vec<&[f32]> = (0..vectors.len()).map(|i| vectors.vector(i)).collect();
        let (view, stage) = (&self.state.view, self.observer.stage(stage, vectors.len())?);
        let each_thread = vectors.len().div_ceil(rayon::current_num_threads());
        if let Some(breadth) = request.shared_breadth().filter(|_| each_thread >= LEAST_PANEL) {
            let finish = |hits: &[Hit], profile: &Profile| {
                self.count_query(profile);
                finish(hits)
            };
            let search = |vectors: &[&[f32]]| {
                let results = match view.unchanged() {
                    Some(segment) => search_together(segment, vectors, request, breadth, finish),
                    None => search_together(view, vectors, request, breadth, finish),
                };
                stage.advance(vectors.len()).and(results)
            };
            let parts = vectors.par_chunks(each_thread.min(TOGETHER)).map(search);
            return Ok(parts.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect());
        }
        if !request.scans_all() || vectors.len() < LEAST_PANEL {
            let answer = |(index, &vector)| {
                stage.tick(index)?;
                self.search(Origin::Vector(vector), request, |hits, _| finish(hits))
            };
            return vectors.par_iter().enumerate().map(answer).collect();
        }
        let scan = |vectors: &[&[f32]]| {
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
