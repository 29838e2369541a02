//! The radius test: on the codes where their bound decides it, and exactly where it does not.

use super::Index;
use crate::distance::{Estimate, Key, Neighbour, Point, prefetch};
use crate::error::Result;
use crate::row::Row;

/// How many candidates ahead of the test their codes are asked for.
const PREFETCH_AHEAD: usize = 24;

/// How many survivors ahead their vectors are asked for.
const SURVIVORS_AHEAD: usize = 2;

/// A row that passed the test, with its exact squared distance from the query.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub(crate) row: Row,
    pub(crate) squared: f64,
}

/// Keeps its memory from one query to the next.
#[derive(Default)]
pub(super) struct RadiusTest {
    /// The candidates that the codes could not rule out.
    survivors: Vec<(Row, Estimate)>,
    tied: Vec<Neighbour>,
}

impl RadiusTest {
    /// Drops the candidates whose codes prove them out of range.
    pub(super) fn screen(
        &mut self,
        index: &impl Index,
        (query, k): (&Point<'_>, usize),
        candidates: impl Iterator<Item = Row> + Clone,
    ) -> Result<()> {
        let load = |row| {
            index.prefetch_code(row);
            index.prefetch_radius(row, k);
        };
        let mut ahead = candidates.clone();
        ahead.by_ref().take(PREFETCH_AHEAD).for_each(load);
        self.survivors.clear();
        for row in candidates {
            ahead.next().into_iter().for_each(load);
            let estimate = query.estimate(index.code(row)?);
            if !estimate.is_above(index.radius(row, k)?.ceiling(), query.quantizer.step) {
                self.survivors.push((row, estimate));
            }
        }
        Ok(())
    }

    /// Appends the survivors that pass on their exact distance, which an answer needs anyway.
    /// Returns the number of full vectors read.
    pub(super) fn settle(
        &mut self,
        index: &impl Index,
        (query, k): (&Point<'_>, usize),
        hits: &mut Vec<Hit>,
    ) -> Result<usize> {
        for (i, &(row, estimate)) in self.survivors.iter().enumerate() {
            if let Some(&(ahead, estimate)) = self.survivors.get(i + SURVIVORS_AHEAD)
                && !estimate.is_exact()
            {
                prefetch(index.vector(ahead)?);
            }
            let hit = Hit { row, squared: query.settle(index, row, estimate)? };
            if is_within_radius(index, hit, k, &mut self.tied)? {
                hits.push(hit);
            }
        }
        Ok(self.survivors.iter().filter(|(_, estimate)| !estimate.is_exact()).count())
    }
}

fn is_within_radius(
    index: &impl Index,
    hit: Hit,
    k: usize,
    tied: &mut Vec<Neighbour>,
) -> Result<bool> {
    let (key, radius) = (Key::new(hit.squared), index.radius(hit.row, k)?);
    if key != radius || key.is_exact() {
        return Ok(key <= radius);
    }
    // The stored radius is too short a number to decide, so measure the neighbours that it is for.
    tied.clear();
    index.radius_rows(hit.row, tied)?;
    let point = index.point(hit.row)?;
    let mut nearer = 0;
    for other in tied.iter().filter(|other| other.key() <= key) {
        nearer += usize::from(other.key() < key || point.exact(index, other.row())? < hit.squared);
    }
    Ok(nearer < k)
}
