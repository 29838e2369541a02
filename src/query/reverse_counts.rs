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
use crate::distance::{Key, LANES, Neighbour, Panel, VECTORS_AHEAD, Vector};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// The rows that a member knows within its stored radius.
struct Known {
    radius: Key,
    /// The ones that the keys prove to lie strictly inside come first.
    rows: Vec<Row>,
    inside: usize,
}

fn known_within(index: &impl Index, row: Row, k: usize) -> Result<Known> {
    let mut known = Vec::with_capacity(2 * k + 8);
    let radius = rows_within(index, row, k, &mut known)?;
    let mut rows = Vec::with_capacity(known.len());
    rows.extend(known.iter().filter(|other| other.key() < radius).map(|other| other.row()));
    let inside = rows.len();
    rows.extend(known.iter().filter(|other| other.key() == radius).map(|other| other.row()));
    Ok(Known { radius, rows, inside })
}

/// The exact distances from `row` to `others`, nearest first.
fn measure(index: &impl Index, row: Row, others: &[Row]) -> Result<Vec<Hit>> {
    let (point, mut hits) = (index.point(row)?, Vec::with_capacity(others.len()));
    for (i, &other) in others.iter().enumerate() {
        if let Some(&ahead) = others.get(i + VECTORS_AHEAD) {
            index.vector(ahead)?.prefetch();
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
        Some(k) => hits = measure(index, member, &known_within(index, member, k)?.rows)?,
        None if is_open(index, member, 1)? => {
            each_within(index, member, cutoff.distance, |hit| hits.push(hit))?
        }
        None => {
            let mut known = Vec::new();
            index.rows_up_to(member, end, &mut known)?;
            hits = measure(index, member, &Vec::from_iter(known.into_iter().map(Neighbour::row)))?;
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
    let Known { rows: known, inside, .. } = known_within(index, row, k)?;
    let edge = measure(index, row, &known[inside..])?;
    Ok(edge.get((k - 1).saturating_sub(inside)).map_or(radius.ceiling(), |hit| hit.distance))
}

/// For each row, how many members that `is_counted` accepts have it within their `k`-radius. A member
/// that may tie with more than it lists is compared with every item.
pub(crate) fn counts(
    index: &impl Index,
    k: usize,
    is_counted: impl Fn(Row) -> bool + Sync,
    observer: &Observer,
) -> Result<Vec<usize>> {
    let stage = observer.stage("counting", index.rows())?;
    let counts: Vec<AtomicUsize> = bytemuck::zeroed_vec(index.rows());
    let count_unless_open = |row: Row| {
        stage.tick(row.index())?;
        if !(index.is_ranking(row)? && is_counted(row)) {
            return Ok(None);
        }
        if is_open(index, row, k)? {
            return Ok(Some((index.vector(row)?, row)));
        }
        for other in listed(index, row, index.cutoff(row, k)?)? {
            counts[other.index()].fetch_add(1, Ordering::Relaxed);
        }
        Ok(None)
    };
    let rows = (0..index.rows()).into_par_iter().map(Row::at);
    let mut open: Vec<(Vector<'_>, Row)> =
        rows.filter_map(|row| count_unless_open(row).transpose()).collect::<Result<_>>()?;
    // Copies reach the same rows unless their searches differ, so one scan serves them all.
    let kernels = index.quantizer().kernels;
    open.par_sort_unstable_by(|a, b| a.0.compare(b.0, kernels));
    let groups: Vec<(Row, usize)> = open
        .chunk_by(|a, b| a.0.compare(b.0, kernels).is_eq() && !index.has_searches())
        .map(|copies| (copies[0].1, copies.len()))
        .collect();
    let stage = observer.stage("counting among ties", groups.len())?;
    groups.par_chunks(LANES).try_for_each(|groups| {
        let members = Vec::from_iter(groups.iter().map(|group| group.0));
        each_in_radius(index, k, &members, index.live_rows(Set::Items), |place, item| {
            counts[item.index()].fetch_add(groups[place].1, Ordering::Relaxed);
        })?;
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
pub(crate) fn listed(index: &impl Index, row: Row, cutoff: Cutoff) -> Result<Vec<Row>> {
    let Some(k) = cutoff.k else {
        return Ok(results(index, row, cutoff)?.into_iter().map(|hit| hit.row).collect());
    };
    let Known { radius, rows: mut known, inside } = known_within(index, row, k)?;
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

/// Compares from 1 to [`LANES`] `members` with `items`, whatever their lists hold. Calls `visit` with
/// the position of a member, and each item that it may rank within its radius. Without an audience,
/// that can be the member itself.
pub(crate) fn each_in_radius(
    index: &impl Index,
    k: usize,
    members: &[Row],
    items: impl Iterator<Item = Row>,
    mut visit: impl FnMut(usize, Row),
) -> Result<()> {
    let points = members.iter().map(|&member| index.point(member)).collect::<Result<Vec<_>>>()?;
    let radii = members.iter().map(|&member| results_radius(index, member, k));
    let (radii, mut panel) = (radii.collect::<Result<Vec<_>>>()?, Panel::new(points.clone()));
    radii.iter().enumerate().for_each(|(lane, &radius)| panel.set_reach(lane, radius));
    panel.scan_all(
        index,
        items,
        |_| Ok(None),
        |_, lane, other| {
            if index.may_rank(members[lane], other.row)?
                && points[lane].rerank(index, other)? <= radii[lane]
            {
                visit(lane, other.row);
            }
            Ok(())
        },
    )
}
