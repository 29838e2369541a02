//! The radius test: on the codes where their bound decides it, and exactly where it does not.
//!
//! A *survivor* is a candidate that has not been ruled out yet, and a *hit* is one that passed.
//! Every hit was tested on exact distances, or on a bound that proves the result. Most candidates
//! cost one read of a radius, and only the rest read a full vector.

use super::request::QueryPoint;
use super::ties::{each_within, rows_within};
use super::{Index, Request};
use crate::distance::{Key, Measured, Neighbour, VECTORS_AHEAD};
use crate::error::Result;
use crate::row::Row;

/// An answer, with its exact distance from the query. If only a count is wanted, the
/// distance may be a bound on that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    pub(crate) row: Row,
    pub(crate) distance: f64,
    /// The query's rank in the row's list, if that was asked for.
    pub(crate) rank: Option<u32>,
}

impl Hit {
    pub(super) fn new(row: Row, distance: f64) -> Hit {
        Hit { row, distance, rank: None }
    }
}

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct RadiusTest {
    /// The candidates that have not been ruled out, each once.
    pub(super) survivors: Vec<Measured>,
    pub(super) hits: Vec<Hit>,
    pub(super) full_vectors: usize,
    tied: Vec<Neighbour>,
}

impl RadiusTest {
    /// Keeps as hits the survivors whose `k`-radius reaches the query, and that pass its filter.
    pub(super) fn run(
        &mut self,
        index: &impl Index,
        query: QueryPoint<'_>,
        request: &Request<'_>,
    ) -> Result<()> {
        let k = request.k;
        self.screen(index, k, query)?;
        self.hits.clear();
        self.full_vectors = 0;
        for (i, survivor) in self.survivors.iter().enumerate() {
            if let Some(ahead) = self.survivors.get(i + VECTORS_AHEAD)
                && !request.is_count
            {
                ahead.prefetch_for_rerank(index);
            }
            let (row, cutoff) = (survivor.row, index.cutoff(survivor.row, k)?);
            let radius = cutoff.k.map_or(Ok(Key::INFINITE), |k| index.radius(row, k))?;
            let within = cutoff.distance.min(request.within);
            if survivor.is_above(radius.ceiling().min(within)) {
                continue;
            }
            let mut hit = Hit::new(row, survivor.ceiling());
            if !(request.is_count && Key::new(hit.distance) < radius && hit.distance <= within) {
                hit.distance = query.point.rerank(index, *survivor)?;
                self.full_vectors += usize::from(!survivor.is_exact());
            }
            if hit.distance <= within
                && is_within_radius(index, hit, cutoff.k.unwrap_or(k), radius, &mut self.tied)?
                && request.admits(index, row)?
            {
                if request.has_ranks() {
                    hit.rank = Some(rank(index, hit, cutoff.k, &mut self.tied)? as u32);
                }
                self.hits.push(hit);
            }
        }
        Ok(())
    }

    /// Drops the survivors whose codes prove them out of range.
    fn screen(&mut self, index: &impl Index, k: usize, query: QueryPoint<'_>) -> Result<()> {
        self.survivors.iter().for_each(|survivor| index.prefetch_bound(survivor.row, k));
        let mut kept = 0;
        for i in 0..self.survivors.len() {
            let survivor = self.survivors[i];
            if may_reach(index, query, survivor, k)? {
                index.prefetch_radius(survivor.row);
                self.survivors[kept] = survivor;
                kept += 1;
            }
        }
        self.survivors.truncate(kept);
        self.survivors.iter().for_each(|survivor| index.prefetch_below_bound(survivor.row, k));
        Ok(())
    }
}

/// Whether a row can be an answer, and its `k`-radius may reach the query, going by its code.
#[inline(always)]
pub(super) fn may_reach(
    index: &impl Index,
    query: QueryPoint<'_>,
    measured: Measured,
    k: usize,
) -> Result<bool> {
    let bound = index.results_bound(measured.row, k)?.ceiling();
    Ok(!measured.is_above(bound)
        && index.is_live(measured.row)
        && index.has_preferences(measured.row)?
        && query.pairs_with(index, measured.row)?)
}

fn is_within_radius(
    index: &impl Index,
    hit: Hit,
    k: usize,
    radius: Key,
    tied: &mut Vec<Neighbour>,
) -> Result<bool> {
    let key = Key::new(hit.distance);
    if key != radius || key.is_exact() {
        return Ok(key <= radius);
    }
    Ok(count_nearer(index, hit, k, tied)? < k)
}

/// One more than the items that are nearer to the row of `hit` than its query is, which is at most
/// `k` if the row has that limit.
pub(super) fn rank(
    index: &impl Index,
    hit: Hit,
    k: Option<usize>,
    tied: &mut Vec<Neighbour>,
) -> Result<usize> {
    let (key, mut low, mut high) = (Key::new(hit.distance), 1, k.unwrap_or(index.max_k()));
    if k.is_none() && key >= index.radius(hit.row, high)? {
        let mut rank = 1;
        each_within(index, hit.row, hit.distance, |other| {
            rank += usize::from(other.distance < hit.distance)
        })?;
        return Ok(rank);
    }
    while low < high {
        let middle = low.midpoint(high);
        if index.radius(hit.row, middle)? < key { low = middle + 1 } else { high = middle }
    }
    let is_decided = key.is_exact() || index.radius(hit.row, low)? != key;
    if is_decided { Ok(low) } else { Ok(count_nearer(index, hit, low, tied)? + 1) }
}

/// The items that are nearer than the query, for a hit that has the key of its row's `k`-radius.
/// That is too short a number to decide by, so this measures the neighbours that share it.
fn count_nearer(
    index: &impl Index,
    hit: Hit,
    k: usize,
    tied: &mut Vec<Neighbour>,
) -> Result<usize> {
    rows_within(index, hit.row, k, tied)?;
    let (point, key) = (index.point(hit.row)?, Key::new(hit.distance));
    let mut nearer = 0;
    for other in tied {
        nearer += usize::from(other.key() < key || point.exact(index, other.row())? < hit.distance);
    }
    Ok(nearer)
}
