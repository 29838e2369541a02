//! The true answers of a set of queries, and how others score against them.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use hrnn::{Id, Query, Snapshot};

use crate::input::Matrix;
use crate::output::Bar;

/// How many exact queries run between two updates of the progress bar.
const QUERIES_AT_ONCE: usize = 512;

/// The ids that answer each query.
pub(crate) struct Truth(pub(crate) Vec<HashSet<Id>>);

impl Truth {
    /// Reads `u32` values: the number of queries, one more offset than that, and the ids. The
    /// distances that follow are not needed.
    pub(super) fn read(path: &Path, queries: usize) -> Result<Truth> {
        let read = || -> Result<Truth> {
            let bytes = std::fs::read(path)?;
            let words: Vec<u32> =
                bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
            let (&found, rest) = words.split_first().context("the file is empty")?;
            ensure!(
                found as usize == queries,
                "it is for {found} queries, and there are {queries}"
            );
            let (offsets, rest) =
                rest.split_at_checked(queries + 1).context("the file is cut off")?;
            let answers = offsets[queries] as usize;
            ensure!(
                rest.len() == 2 * answers,
                "the file is cut off, or does not hold its {answers} answers"
            );
            let ids = offsets.windows(2).map(|ends| {
                let ids = rest[..answers].get(ends[0] as usize..ends[1] as usize);
                Ok(ids
                    .context("its offsets are out of order")?
                    .iter()
                    .map(|&id| Id::from(id))
                    .collect())
            });
            ids.collect::<Result<_>>().map(Truth)
        };
        read().with_context(|| format!("cannot read the truth in {}", path.display()))
    }

    pub(super) fn compute(
        snapshot: &Snapshot,
        queries: &Matrix,
        k: usize,
        bar: &Bar,
    ) -> Result<Truth> {
        let mut truth = Vec::new();
        for rows in queries.steps(QUERIES_AT_ONCE) {
            bar.show("finding the true answers", rows.start, queries.len());
            let results = snapshot.query_batch(&queries.part(rows)?, &Query::new(k).exact())?;
            truth.extend(
                results.iter().map(|answers| answers.iter().map(|answer| answer.id).collect()),
            );
        }
        Ok(Truth(truth))
    }

    /// Recall, averaged over the queries that have a true answer, and precision, over all answers.
    /// Each is 1 where there is nothing to count.
    pub(crate) fn score(&self, results: &[Vec<Id>]) -> (f64, f64) {
        let (mut recalls, mut scored, mut right, mut returned) = (0.0, 0, 0, 0);
        for (truth, answers) in self.0.iter().zip(results) {
            let found = answers.iter().filter(|id| truth.contains(id)).count();
            right += found;
            returned += answers.len();
            if !truth.is_empty() {
                recalls += found as f64 / truth.len() as f64;
                scored += 1;
            }
        }
        let share = |part: f64, whole: usize| if whole == 0 { 1.0 } else { part / whole as f64 };
        (share(recalls, scored), share(right as f64, returned))
    }
}
