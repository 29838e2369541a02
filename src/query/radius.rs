//! The radius test: on the codes where their bound decides it, and exactly where it does not.

use super::ties::rows_within;
use super::{Effort, Index, Plan, Request};
use crate::distance::{Key, Measured, Neighbour, Point, VECTORS_AHEAD};
use crate::error::Result;
use crate::row::Row;

/// An answer, with its exact distance from the query. If only a count is wanted, the
/// distance may be a bound on that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub(crate) row: Row,
    pub(crate) distance: f64,
}

/// Keeps its memory from one query to the next.
#[derive(Default)]
pub(super) struct RadiusTest {
    /// The candidates that have not been ruled out, each once.
    pub(super) survivors: Vec<Measured>,
    pub(super) hits: Vec<Hit>,
    pub(super) full_vectors: usize,
    /// Whether a search of the graph met an answer that [is crowded](Index::is_crowded).
    pub(super) met_crowd: bool,
    tied: Vec<Neighbour>,
}

impl RadiusTest {
    /// Turns the survivors into hits. `left_out` is never one.
    pub(super) fn run(
        &mut self,
        index: &impl Index,
        (query, left_out): (&Point<'_>, Row),
        request: &Request<'_>,
    ) -> Result<()> {
        let k = request.k;
        let minds_crowds = matches!(request.plan, Plan::Graph(Effort::Patience(_)));
        self.screen(index, k, left_out)?;
        self.hits.clear();
        (self.full_vectors, self.met_crowd) = (0, false);
        for (i, survivor) in self.survivors.iter().enumerate() {
            if let Some(ahead) = self.survivors.get(i + VECTORS_AHEAD)
                && !request.is_count
            {
                ahead.prepare_to_settle(index);
            }
            let (row, radius) = (survivor.row, index.radius(survivor.row, k)?);
            let mut hit = Hit { row, distance: survivor.ceiling() };
            if !(request.is_count && Key::new(hit.distance) < radius) {
                hit.distance = query.settle(index, *survivor)?;
                self.full_vectors += usize::from(!survivor.is_exact());
            }
            if is_within_radius(index, hit, (k, radius), &mut self.tied)? {
                self.met_crowd |= minds_crowds && index.is_crowded(row, k, radius)?;
                if request.query.filter.admits(index, row)? {
                    self.hits.push(hit);
                }
            }
        }
        Ok(())
    }

    /// Drops the survivors whose codes prove them out of range.
    fn screen(&mut self, index: &impl Index, k: usize, left_out: Row) -> Result<()> {
        self.survivors.iter().for_each(|survivor| index.prefetch_bound(survivor.row, k));
        let mut kept = 0;
        for i in 0..self.survivors.len() {
            let survivor = self.survivors[i];
            if may_reach(index, survivor, k)? && survivor.row != left_out {
                index.prefetch_radius(survivor.row);
                self.survivors[kept] = survivor;
                kept += 1;
            }
        }
        self.survivors.truncate(kept);
        self.survivors.iter().for_each(|survivor| index.prefetch_gains(survivor.row, k));
        Ok(())
    }
}

/// Whether a row is live, and its code leaves it open that the query lies within its `k`-radius.
#[inline(always)]
pub(super) fn may_reach(index: &impl Index, measured: Measured, k: usize) -> Result<bool> {
    let bound = index.radius_bound(measured.row, k)?.ceiling();
    Ok(!measured.is_above(bound) && index.is_live(measured.row))
}

fn is_within_radius(
    index: &impl Index,
    hit: Hit,
    (k, radius): (usize, Key),
    tied: &mut Vec<Neighbour>,
) -> Result<bool> {
    let key = Key::new(hit.distance);
    if key != radius || key.is_exact() {
        return Ok(key <= radius);
    }
    // The stored radius is too short a number to decide, so measure the neighbours that it is for.
    rows_within(index, hit.row, k, tied)?;
    let point = index.point(hit.row)?;
    let mut nearer = 0;
    for other in tied {
        nearer += usize::from(other.key() < key || point.exact(index, other.row())? < hit.distance);
    }
    Ok(nearer < k)
}
