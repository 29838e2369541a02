//! Finds [neighbourhoods](super::neighbourhood) by comparing rows with every live row of the other
//! set, as a matrix product.
//!
//! It misses nothing. For many rows at once, it is also cheaper than a search for each.

use std::ops::Range;

use rayon::prelude::*;

use super::guess;
use super::neighbourhood::{Collector, Insertion, Neighbourhood, may_gain, others};
use crate::delta::View;
use crate::details::HasDetails;
use crate::distance::{
    CodeLine, Key, LANES, Measured, Panel, ROWS_AHEAD, Space, Streamed, prefetch,
};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// A search for one row costs about as much as comparing it in a panel with every row twice. That is
/// at least the first number of pairs, and at most the second for each root of the rows.
const LEAST_PAIRS_PER_SEARCH: usize = 250_000;
const MOST_PAIRS_PER_ROOT: usize = 8000;

/// The most rows that share one pass over the store.
const GROUP_ROWS: usize = 8 * LANES;

/// A thread takes stored rows whose codes come to this size, which stays in its cache for all
/// panels.
const PART_BYTES: usize = 256 << 10;

/// The pairs that are compared before the near ones are handed to their collectors. It bounds the
/// memory where all are near. A plan that has little room left takes fewer, down to the second.
const ROUND_PAIRS: usize = 1 << 22;
const LEAST_ROUND_PAIRS: usize = 1 << 16;

/// A stored row that is near the new one at `index`.
struct Found {
    index: u32,
    /// Whether the new row may lie inside its horizon.
    may_gain: bool,
    other: Measured,
}

/// Whether a scan of `set` for `rows` rows is cheaper than that many searches.
pub(super) fn is_cheaper(view: &View, set: Set, rows: usize) -> bool {
    rows.next_multiple_of(LANES) * view.live_count(set) <= rows * pairs_per_search(view, set)
}

fn pairs_per_search(view: &View, set: Set) -> usize {
    let rows = view.live_count(set);
    (2 * rows).min(MOST_PAIRS_PER_ROOT * rows.isqrt()).max(LEAST_PAIRS_PER_SEARCH)
}

/// What one row of a large batch costs to compare with `set`, in pairs.
pub(crate) fn pairs_for_list(view: &View, set: Set) -> usize {
    view.live_count(set).min(pairs_per_search(view, set))
}

/// In an `insertion`, older rows gain those of `rows` that lie inside their horizons. The plan may
/// still log `left_bytes`.
pub(super) fn find_neighbours(
    view: &View,
    rows: &[Row],
    insertion: Option<Insertion<'_>>,
    left_bytes: usize,
) -> Result<Vec<Neighbourhood>> {
    let round_pairs = (left_bytes / 8).clamp(LEAST_ROUND_PAIRS, ROUND_PAIRS);
    let mut neighbourhoods = Vec::with_capacity(rows.len());
    for rows in rows.chunks(GROUP_ROWS) {
        let set = others(view, rows[0]);
        let added = view.added_rows(set).filter(|&row| view.is_live(row)).collect();
        let mut scan = Scan {
            view,
            built: view.split().range(set),
            added,
            insertion,
            round_pairs,
            passing: Vec::new(),
        };
        if insertion.is_some() && view.has_searches() {
            scan.test_filters(rows)?;
        }
        neighbourhoods.extend(scan.find_neighbours(rows)?);
    }
    Ok(neighbourhoods)
}

struct Scan<'a> {
    view: &'a View,
    /// The rows of the other set in the segment, deleted ones too, and the live ones that were added.
    /// A row's *place* counts through both.
    built: Range<usize>,
    added: Vec<Row>,
    insertion: Option<Insertion<'a>>,
    round_pairs: usize,
    /// For each panel of new items, and each filter of the segment's members, a bit for every item
    /// that passes. Empty if there is nothing to test.
    passing: Vec<Vec<u64>>,
}

impl Scan<'_> {
    /// Judges each filter once for each of the new `items`.
    fn test_filters(&mut self, items: &[Row]) -> Result<()> {
        let (view, index) = (self.view, self.view.filter_index()?);
        let of_panel = |panel: &[Row]| {
            let mut passing = vec![0; index.filters.len()];
            for (lane, &item) in panel.iter().enumerate() {
                index.each_passed(view.attributes(item)?, |number| passing[number] |= 1 << lane);
            }
            Ok(passing)
        };
        self.passing = items.par_chunks(LANES).map(of_panel).collect::<Result<_>>()?;
        Ok(())
    }

    fn places(&self) -> usize {
        self.built.len() + self.added.len()
    }

    /// The live rows at these `places`.
    fn rows_at(&self, places: impl Iterator<Item = usize>) -> impl Iterator<Item = Row> {
        let row = |place: usize| match place.checked_sub(self.built.len()) {
            Some(index) => self.added[index],
            None => Row::at(self.built.start + place),
        };
        places.map(row).filter(|&row| self.view.is_live(row))
    }

    /// Those of them that may be near a new row, ready for a panel.
    fn stream(&self, places: Range<usize>) -> Result<Vec<Streamed<'_>>> {
        let (view, step) = (self.view, self.view.quantizer().step);
        let [start, end] =
            [places.start, places.end].map(|place| self.built.start + place.min(self.built.len()));
        // The segment's rows are looked up together, which is several times as quick.
        let (codes, mut streamed) =
            (view.segment.codes(start..end)?, Vec::with_capacity(places.len()));
        let horizons =
            self.insertion.map(|_| view.segment.horizons(start..end)).transpose()?.flatten();
        for (offset, (row, code)) in (start..end).map(Row::at).zip(codes).enumerate() {
            let reach = match horizons {
                Some(horizons) if !view.has_own_list(row) => Some(horizons[offset].ceiling()),
                _ => Insertion::reach(self.insertion, view, row)?,
            };
            if view.is_live(row) {
                streamed.push(Streamed::with_code(row, code, reach, step));
            }
        }
        for row in self.rows_at(places.start.max(self.built.len())..places.end) {
            streamed.push(Streamed::new(view, row, Insertion::reach(self.insertion, view, row)?)?);
        }
        Ok(streamed)
    }

    fn find_neighbours(&self, rows: &[Row]) -> Result<Vec<Neighbourhood>> {
        let (view, head) = (self.view, self.view.head());
        if !view.is_in(Set::Members, rows[0]) {
            return self.find_within(rows, &vec![f64::NEG_INFINITY; rows.len()]);
        }
        let stride = guess::stride(head);
        let sample: Vec<Row> = self.rows_at((0..self.places()).step_by(stride)).collect();
        let guesses = rows
            .par_chunks(LANES.min(rows.len().div_ceil(2)))
            .map(|rows| guess::reaches(view, rows, &sample));
        let guesses = guesses.collect::<Result<Vec<_>>>()?.concat();
        let mut neighbourhoods = self.find_within(rows, &guesses)?;
        // A guess was wide enough if the whole head lies within it.
        let is_short = |&i: &usize| {
            let last =
                neighbourhoods[i].nearest().get(head - 1).map_or(Key::INFINITE, |last| last.key());
            guesses[i].is_finite() && last >= Key::new(guesses[i])
        };
        let (short, again): (Vec<usize>, Vec<Row>) =
            (0..rows.len()).filter(is_short).map(|i| (i, rows[i])).unzip();
        if !short.is_empty() {
            let redone = self.find_within(&again, &vec![f64::INFINITY; again.len()])?;
            short
                .into_iter()
                .zip(redone)
                .for_each(|(i, neighbourhood)| neighbourhoods[i] = neighbourhood);
        }
        Ok(neighbourhoods)
    }

    /// The list of each of `rows` takes in only what lies within its reach.
    fn find_within(&self, rows: &[Row], reaches: &[f64]) -> Result<Vec<Neighbourhood>> {
        let start = |(&row, &reach)| {
            Collector::new(self.view, row, self.insertion).map(|collector| collector.within(reach))
        };
        let mut collectors: Vec<Collector<'_>> =
            rows.iter().zip(reaches).map(start).collect::<Result<_>>()?;
        let points = collectors
            .par_chunks(LANES)
            .map(|group| group.iter().map(|collector| collector.point).collect());
        let mut panels: Vec<Panel<'_>> = points.map(Panel::new).collect();
        let (pairs, threads) = (self.round_pairs, rayon::current_num_threads());
        let part_rows = PART_BYTES
            .div_ceil(size_of::<CodeLine>() * self.view.quantizer().lines())
            .min(pairs.div_ceil(rows.len() * threads));
        let round_rows = (pairs / rows.len()).next_multiple_of(part_rows * threads);
        for first in (0..self.places()).step_by(round_rows) {
            for (i, collector) in collectors.iter().enumerate() {
                panels[i / LANES].set_reach(i % LANES, collector.reach);
            }
            let end = self.places().min(first + round_rows);
            let parts = (first..end).into_par_iter().step_by(part_rows).with_max_len(1);
            let parts = parts.map(|start| {
                let part = self.stream(start..end.min(start + part_rows))?;
                match &collectors[..] {
                    [one] => Ok(compare_one(one, &part)),
                    _ => self.compare(&panels, part),
                }
            });
            let parts: Vec<Vec<Found>> = parts.collect::<Result<_>>()?;
            // Each task reads all that was found, and takes what is for its collectors.
            let share = rows.len().div_ceil(rayon::current_num_threads());
            collectors.par_chunks_mut(share).enumerate().try_for_each(|(task, collectors)| {
                parts.iter().flatten().try_for_each(|found| {
                    let collector =
                        collectors.get_mut((found.index as usize).wrapping_sub(task * share));
                    collector
                        .map_or(Ok(()), |collector| collector.take(found.other, found.may_gain))
                })
            })?;
        }
        collectors.into_par_iter().with_max_len(2).map(Collector::finish).collect()
    }

    /// Compares a part of the stored rows with every panel.
    fn compare(&self, panels: &[Panel<'_>], mut streamed: Vec<Streamed<'_>>) -> Result<Vec<Found>> {
        let (mut numbers, mut found) = (Vec::new(), Vec::new());
        if !self.passing.is_empty() {
            // Members that may rank none of the new items are left out.
            for other in std::mem::take(&mut streamed) {
                let number = self.view.filter_number(other.row)?;
                if number.is_none_or(|number| self.passing.iter().any(|panel| panel[number] != 0)) {
                    streamed.push(other);
                    numbers.push(number);
                }
            }
        }
        for (first, panel) in (0..).step_by(LANES).zip(panels) {
            for (streamed, number) in streamed.iter_mut().zip(&numbers) {
                let lanes =
                    number.map_or(u64::MAX, |number| self.passing[first as usize / LANES][number]);
                *streamed = streamed.hidden_from(!lanes);
            }
            let row_at = |i: usize| {
                streamed
                    .get(i + ROWS_AHEAD)
                    .filter(|_| first == 0)
                    .inspect(|ahead| prefetch(ahead.code.lines));
                Ok(streamed[i])
            };
            panel.clone().scan_with(streamed.len(), row_at, |_, lane, other, horizon| {
                found.push(Found {
                    index: first + lane as u32,
                    may_gain: may_gain(other, horizon),
                    other,
                });
                Ok(())
            })?;
        }
        Ok(found)
    }
}

/// Like [`Scan::compare`] for one row, for which a panel takes twice as long.
fn compare_one(collector: &Collector<'_>, part: &[Streamed<'_>]) -> Vec<Found> {
    let mut found = Vec::new();
    for (i, streamed) in part.iter().enumerate() {
        part.get(i + ROWS_AHEAD).inspect(|ahead| prefetch(ahead.code.lines));
        let other = collector.point.compare(streamed.row, streamed.code);
        let may_gain = !other.is_above(streamed.reach);
        if may_gain || !other.is_above(collector.reach) {
            found.push(Found { index: 0, may_gain, other });
        }
    }
    found
}
