//! The radius test: on the codes where their bound decides it, and exactly where it does not.

use super::Index;
use crate::distance::{Estimate, Key, Neighbour, Point, VECTORS_AHEAD};
use crate::error::Result;
use crate::row::Row;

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
        self.survivors.clear();
        let prepare = |row| index.prefetch_bound(row, k);
        query.estimate_each(index, candidates, prepare, |row, estimate| {
            let bound = index.radius_bound(row, k)?.ceiling();
            if !estimate.is_above(bound, query.quantizer.step) && index.is_live(row) {
                self.survivors.push((row, estimate));
            }
            Ok(())
        })
    }

    /// Appends the survivors that pass on their exact distance, which an answer needs anyway.
    /// Returns the number of full vectors read.
    pub(super) fn settle(
        &mut self,
        index: &impl Index,
        (query, k): (&Point<'_>, usize),
        hits: &mut Vec<Hit>,
    ) -> Result<usize> {
        self.survivors.iter().for_each(|&(row, _)| index.prefetch_radius(row));
        for (i, &(row, estimate)) in self.survivors.iter().enumerate() {
            if let Some(&(row, estimate)) = self.survivors.get(i + VECTORS_AHEAD) {
                Point::prepare_to_settle(index, row, estimate);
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
