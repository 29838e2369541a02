//! Turns the hits of a scan into the answers of brute force, where a stored radius may be too
//! large.
//!
//! A hit is an answer if fewer than `k` items are nearer to it than its query is. Counting them
//! takes a pass over the rows for every 64 hits, which is quadratic for a query that nearly every
//! row answers. So no pair is measured that need not be:
//!
//! - Where the segment's lists are exact, they give its part of the count, and only the rows that
//!   were inserted since are measured.
//! - A row that several queries hit is measured once, and so is a pair of rows that are both hits.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::{Hit, Index};
use crate::distance::{Key, LANES, Panel, order};
use crate::error::Result;
use crate::progress::{Observer, Stage};
use crate::row::Row;
use crate::set::Set;

/// A hit, and the rows that were found nearer to it than its query is.
struct CountedHit {
    hit: Hit,
    nearer: AtomicUsize,
}

/// The hits on one row, from several queries, nearest first.
#[derive(Clone, Copy)]
struct RowHits<'a>(&'a [CountedHit]);

impl RowHits<'_> {
    fn row(self) -> Row {
        self.0[0].hit.row
    }

    /// The distance of the farthest of their queries. No item beyond it is nearer than any of them.
    fn reach(self) -> f64 {
        self.0[self.0.len() - 1].hit.distance
    }

    fn count(self, distance: f64) {
        for entry in self.0.iter().rev().take_while(|entry| distance < entry.hit.distance) {
            entry.nearer.fetch_add(1, Ordering::Relaxed);
        }
    }
}

/// Drops each hit that has `k` rows nearer to it than its query is, on the current rayon pool,
/// and corrects the ranks of the rest. With no `k` it drops none. `segment` is the part of `index`
/// that was built at once.
pub(crate) fn drop_false_hits(
    index: &impl Index,
    segment: &impl Index,
    k: Option<usize>,
    results: &mut [Vec<Hit>],
    observer: &Observer,
) -> Result<()> {
    if index.has_exact_radii() {
        return Ok(());
    }
    let limit = |row| k.map_or(Ok(None), |k| index.cutoff(row, k).map(|cutoff| cutoff.k));
    let order = |hit: &Hit| (hit.row, order(hit.distance));
    let least = index.quantizer().metric.least_distance();
    let mut counted = Vec::new();
    for &hit in results.iter().flatten().filter(|hit| hit.distance > least) {
        if hit.rank.is_some() || limit(hit.row)?.is_some() {
            counted.push(CountedHit { hit, nearer: 0.into() });
        }
    }
    counted.sort_unstable_by_key(|entry| order(&entry.hit));
    let (mut listed, mut unlisted) = (Vec::new(), Vec::new());
    for row_hits in counted.chunk_by(|a, b| a.hit.row == b.hit.row).map(RowHits) {
        if lists_all_within(segment, row_hits)? { &mut listed } else { &mut unlisted }
            .push(row_hits);
    }
    let inserted: Vec<Row> =
        index.added_rows(Set::Items).filter(|&row| index.is_live(row)).collect();
    let passes = |rows: &[RowHits<'_>]| 0..rows.len().div_ceil(LANES);
    let work = passes(&listed).len() * inserted.len()
        + passes(&unlisted)
            .map(|pass| index.live_count(Set::Items) - shared_rows(index, pass))
            .sum::<usize>();
    let stage = observer.stage("checking answers", work)?;
    listed.par_chunks(LANES).try_for_each(|panel| {
        count_among(index, panel, &inserted, |_| None)?;
        panel
            .iter()
            .try_for_each(|&hits| count_listed(index, segment, limit(hits.row())?, hits))?;
        stage.advance(inserted.len())
    })?;
    count_among_all(index, &unlisted, &stage)?;
    for hits in results {
        let mut kept = Vec::with_capacity(hits.len());
        for hit in &*hits {
            let found = counted.binary_search_by_key(&order(hit), |entry| order(&entry.hit));
            let nearer = found.map_or(0, |place| counted[place].nearer.load(Ordering::Relaxed));
            if limit(hit.row)?.is_none_or(|k| nearer < k) {
                kept.push(Hit { rank: hit.rank.map(|_| nearer as u32 + 1), ..*hit });
            }
        }
        *hits = kept;
    }
    Ok(())
}

/// Whether the list of the hits' row holds every row of the segment that could count against them.
fn lists_all_within(segment: &impl Index, row_hits: RowHits<'_>) -> Result<bool> {
    if !segment.has_exact_radii() || row_hits.row().index() >= segment.rows() {
        return Ok(false);
    }
    let (key, horizon) = (Key::new(row_hits.reach()), segment.horizon(row_hits.row())?);
    Ok(key < horizon || (key == horizon && key.is_exact()))
}

/// Adds the live rows of the segment to the counts, unless they are too few to matter to a
/// row that has this limit on `k`.
fn count_listed(
    index: &impl Index,
    segment: &impl Index,
    k: Option<usize>,
    row_hits: RowHits<'_>,
) -> Result<()> {
    let (row, key) = (row_hits.row(), Key::new(row_hits.reach()));
    let counted = row_hits.0[row_hits.0.len() - 1].nearer.load(Ordering::Relaxed);
    let k = k.filter(|&k| row_hits.0[0].hit.rank.is_none() && counted < k);
    if let Some(k) = k
        && key < segment.radius(row, k - counted)?
    {
        return Ok(());
    }
    let (point, mut known) = (index.point(row)?, Vec::new());
    segment.rows_up_to(row, key, &mut known)?;
    for other in known.into_iter().filter(|other| index.is_live(other.row())) {
        row_hits.count(point.exact(index, other.row())?);
    }
    Ok(())
}

/// Measures the rows of `all` against every live item, and each pair among them once.
fn count_among_all(index: &impl Index, all: &[RowHits<'_>], stage: &Stage<'_>) -> Result<()> {
    if all.is_empty() {
        return Ok(());
    }
    // For each row, one more than its place in `all`, or 0.
    let mut places = vec![0u32; index.rows()];
    (1..).zip(all).for_each(|(place, row_hits)| places[row_hits.row().index()] = place);
    let others = index.live_rows(Set::Items).filter(|row| places[row.index()] == 0);
    let hit_items =
        all.iter().map(|row_hits| row_hits.row()).filter(|&row| index.is_in(Set::Items, row));
    let rows: Vec<Row> = hit_items.chain(others).collect();
    all.par_chunks(LANES).enumerate().with_max_len(1).try_for_each(|(pass, panel)| {
        let (first, end) = (shared_rows(index, pass), pass * LANES + panel.len());
        let later = |row: Row| {
            let place = places[row.index()] as usize;
            (place > end).then(|| all[place - 1])
        };
        count_among(index, panel, &rows[first..], later)?;
        stage.advance(rows.len() - first)
    })
}

/// The items that a pass skips, since they were members in earlier ones and were measured there.
fn shared_rows(index: &impl Index, pass: usize) -> usize {
    if index.has_audience() { 0 } else { pass * LANES }
}

/// Counts `rows` against the hits of `panel`, and the panel's rows against the hits that
/// `hits_of` gives for them.
fn count_among<'a>(
    index: &impl Index,
    panel: &[RowHits<'a>],
    rows: &[Row],
    hits_of: impl Fn(Row) -> Option<RowHits<'a>>,
) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let points =
        panel.iter().map(|row_hits| index.point(row_hits.row())).collect::<Result<Vec<_>>>()?;
    let mut lanes = Panel::new(points.clone());
    panel.iter().enumerate().for_each(|(lane, row_hits)| lanes.set_reach(lane, row_hits.reach()));
    let reach = |row| Ok(hits_of(row).map(RowHits::reach));
    lanes.scan(index, rows, reach, |_, lane, other| {
        if other.row != panel[lane].row() && index.may_rank(panel[lane].row(), other.row)? {
            let distance = points[lane].rerank(index, other)?;
            hits_of(other.row).into_iter().chain([panel[lane]]).for_each(|c| c.count(distance));
        }
        Ok(())
    })
}
