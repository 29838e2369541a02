//! Reverse counts, radii and nearest neighbours of stored rows, read from their lists with no
//! search.
//!
//! A row costs about `k` entries. The exception is a member whose radius reaches the end of its
//! list: it may tie with items that it does not list, so it is compared with all of them.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::ties::{each_within, is_open, rows_within};
use super::{Hit, Index};
use crate::details::Cutoff;
use crate::distance::{Key, LANES, Neighbour, Panel, VECTORS_AHEAD, prefetch};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// The rows that `row` knows within its stored `k`-radius, in no order. The ones that the keys
/// prove to lie strictly inside come first, and their number is returned too.
fn known_within(index: &impl Index, row: Row, k: usize) -> Result<(Vec<Row>, usize)> {
    let (radius, mut known) = (index.radius(row, k)?, Vec::new());
    rows_within(index, row, k, &mut known)?;
    known.sort_unstable();
    let inside = known.partition_point(|other| other.key() < radius);
    Ok((known.into_iter().map(Neighbour::row).collect(), inside))
}

/// The exact distances from `row` to `others`, nearest first.
fn measure(index: &impl Index, row: Row, others: &[Row]) -> Result<Vec<Hit>> {
    let (point, mut hits) = (index.point(row)?, Vec::with_capacity(others.len()));
    for (i, &other) in others.iter().enumerate() {
        if let Some(&ahead) = others.get(i + VECTORS_AHEAD) {
            prefetch(index.vector(ahead)?);
        }
        hits.push(Hit::new(other, point.exact(index, other)?));
    }
    hits.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
    Ok(hits)
}

/// The results of `member` out to its `cutoff`, in no order, and any that may tie with the last.
pub(crate) fn results(index: &impl Index, member: Row, cutoff: Cutoff) -> Result<Vec<Hit>> {
    let (mut hits, end) = (Vec::new(), Key::new(cutoff.distance));
    match cutoff.k {
        Some(k) => hits = measure(index, member, &known_within(index, member, k)?.0)?,
        None if is_open(index, member, end)? => {
            each_within(index, member, cutoff.distance, |hit| hits.push(hit))?
        }
        None => {
            let mut known = Vec::new();
            index.radius_rows(member, &mut known)?;
            let near = known.into_iter().filter(|other| other.key() <= end).map(Neighbour::row);
            hits = measure(index, member, &Vec::from_iter(near))?;
        }
    }
    hits.retain(|hit| hit.distance <= cutoff.distance);
    Ok(hits)
}

/// The distance at which the results of `member` end, in a query that asks for `k`.
pub(crate) fn results_radius(index: &impl Index, member: Row, k: usize) -> Result<f64> {
    let Cutoff { k, distance } = index.cutoff(member, k)?;
    Ok(k.map_or(Ok(f64::INFINITY), |k| true_radius(index, member, k))?.min(distance))
}

/// The `k`-radius as an `f64`. Where its key was rounded, the neighbours that share the key are
/// measured again.
fn true_radius(index: &impl Index, row: Row, k: usize) -> Result<f64> {
    let radius = index.radius(row, k)?;
    if radius.is_exact() {
        return Ok(radius.ceiling());
    }
    let (known, inside) = known_within(index, row, k)?;
    let edge = measure(index, row, &known[inside..])?;
    Ok(edge.get((k - 1).saturating_sub(inside)).map_or(radius.ceiling(), |hit| hit.distance))
}

/// For each row, how many members have it within their `k`-radius. A member that may tie with more
/// than it lists is compared with every item.
pub(crate) fn counts(index: &impl Index, k: usize, observer: &Observer) -> Result<Vec<usize>> {
    let stage = observer.stage("counting", index.rows())?;
    let counts: Vec<AtomicUsize> = bytemuck::zeroed_vec(index.rows());
    let count_unless_open = |row: Row| {
        stage.tick(row.index())?;
        if !(index.is_live(row) && index.is_in(Set::Members, row) && index.has_preferences(row)?) {
            return Ok(None);
        }
        let cutoff = index.cutoff(row, k)?;
        if is_open(index, row, cutoff.radius(|k| index.radius(row, k))?)? {
            return Ok(Some((index.vector(row)?, row)));
        }
        for other in listed(index, row, cutoff)? {
            counts[other.index()].fetch_add(1, Ordering::Relaxed);
        }
        Ok(None)
    };
    let rows = (0..index.rows()).into_par_iter().map(Row::at);
    let mut open: Vec<(&[f32], Row)> =
        rows.filter_map(|row| count_unless_open(row).transpose()).collect::<Result<_>>()?;
    // Copies reach the same rows unless their searches differ, so one scan serves them all.
    open.par_sort_unstable_by_key(|(vector, _)| bytemuck::cast_slice::<f32, u32>(vector));
    let groups: Vec<(Row, usize)> = open
        .chunk_by(|a, b| a.0 == b.0 && !index.has_searches())
        .map(|copies| (copies[0].1, copies.len()))
        .collect();
    let stage = observer.stage("counting among ties", groups.len())?;
    groups.par_chunks(LANES).try_for_each(|groups| {
        count_by_scan(index, k, groups, &counts)?;
        stage.advance(groups.len())
    })?;
    let mut counts: Vec<usize> = counts.into_iter().map(AtomicUsize::into_inner).collect();
    for (_, row) in open.into_iter().filter(|open| index.is_in(Set::Items, open.1)) {
        // Its scan met the row itself, which under `dot` may lie outside its own radius.
        let is_met = index.point(row)?.exact(index, row)? <= true_radius(index, row, k)?;
        counts[row.index()] = counts[row.index()].saturating_sub(is_met.into());
    }
    Ok(counts)
}

/// The results of `row`, ties included, for a `cutoff` that lies inside its horizon.
fn listed(index: &impl Index, row: Row, cutoff: Cutoff) -> Result<Vec<Row>> {
    let Some(k) = cutoff.k else {
        return Ok(results(index, row, cutoff)?.into_iter().map(|hit| hit.row).collect());
    };
    let (radius, (mut known, inside)) = (index.radius(row, k)?, known_within(index, row, k)?);
    if known.len() > k && inside < k && !radius.is_exact() {
        let edge = measure(index, row, &known.split_off(inside))?;
        let last = edge[k - 1 - inside].distance;
        known.extend(edge.iter().filter(|hit| hit.distance <= last).map(|hit| hit.row));
    }
    if cutoff.distance < radius.ceiling() {
        let within =
            measure(index, row, &known)?.into_iter().filter(|hit| hit.distance <= cutoff.distance);
        known = within.map(|hit| hit.row).collect();
    }
    Ok(known)
}

/// Each of `groups` is a row, and the number of copies that it stands for.
fn count_by_scan(
    index: &impl Index,
    k: usize,
    groups: &[(Row, usize)],
    counts: &[AtomicUsize],
) -> Result<()> {
    let points = groups.iter().map(|group| index.point(group.0)).collect::<Result<Vec<_>>>()?;
    let radii = groups.iter().map(|group| results_radius(index, group.0, k));
    let (radii, mut panel) = (radii.collect::<Result<Vec<_>>>()?, Panel::new(points.clone()));
    radii.iter().enumerate().for_each(|(lane, &radius)| panel.set_reach(lane, radius));
    panel.scan_all(
        index,
        index.live_rows(Set::Items),
        |_| Ok(None),
        |_, lane, other| {
            if index.may_rank(groups[lane].0, other.row)?
                && points[lane].rerank(index, other)? <= radii[lane]
            {
                counts[other.row.index()].fetch_add(groups[lane].1, Ordering::Relaxed);
            }
            Ok(())
        },
    )
}
