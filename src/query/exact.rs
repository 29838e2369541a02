//! Turns the result of a scan into the result of brute force.
//!
//! A stored radius is never below the true one, so a scan misses nothing. What remains is to drop
//! each hit that has `k` vectors nearer to it than the query is.

use super::Index;
use super::radius::Hit;
use crate::distance::{LANES, Panel};
use crate::error::Result;

pub(super) fn drop_false_hits(index: &impl Index, k: usize, hits: &mut Vec<Hit>) -> Result<()> {
    if index.has_exact_radii() {
        return Ok(());
    }
    let mut nearer = vec![0; hits.len()];
    for (hits, nearer) in hits.chunks(LANES).zip(nearer.chunks_mut(LANES)) {
        count_nearer(index, k, hits, nearer)?;
    }
    let mut nearer = nearer.into_iter();
    hits.retain(|_| nearer.next().is_some_and(|count| count < k));
    Ok(())
}

/// Counts, up to `k`, the others that are nearer to each hit than the query is.
fn count_nearer(index: &impl Index, k: usize, hits: &[Hit], nearer: &mut [usize]) -> Result<()> {
    let points = hits.iter().map(|hit| index.point(hit.row)).collect::<Result<Vec<_>>>()?;
    let mut panel = Panel::new(points.clone());
    for (lane, hit) in hits.iter().enumerate() {
        if hit.squared == 0.0 { panel.close(lane) } else { panel.set_reach(lane, hit.squared) }
    }
    panel.scan_live(
        index,
        |_| Ok(0.0),
        |panel, lane, row, estimate| {
            let hit = hits[lane];
            if row != hit.row && points[lane].settle(index, row, estimate)? < hit.squared {
                nearer[lane] += 1;
                if nearer[lane] >= k {
                    panel.close(lane);
                }
            }
            Ok(())
        },
    )
}
