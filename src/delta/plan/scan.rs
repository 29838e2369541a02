//! Finds [neighbourhoods](super::neighbourhood) by comparing rows with every live row of the other
//! set, as a matrix product.
//!
//! It misses nothing. For many rows at once, in a store of moderate size, it is also cheaper than a
//! search for each.

use rayon::prelude::*;

use super::neighbourhood::{Collector, Insertion, Neighbourhood, may_gain, others};
use crate::delta::View;
use crate::details::HasDetails;
use crate::distance::{
    CodeLine, Key, LANES, Measured, Panel, ROWS_AHEAD, Space, Streamed, prefetch,
};
use crate::error::Result;
use crate::query::Index;
use crate::row::{Row, try_retain};
use crate::set::Set;

/// A search for one row costs about as much as this many pairs in a panel.
const PAIRS_PER_SEARCH: usize = 250_000;

/// A guess is the distance to the row of this rank in the sample. It falls short about once in
/// 3,000 times.
const SAMPLED_RANK: usize = 10;
const LEAST_STRIDE: usize = 8;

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
    rows.next_multiple_of(LANES) * view.live_count(set) <= rows * PAIRS_PER_SEARCH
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
        let others = view.live_rows(others(view, rows[0])).collect();
        let mut scan = Scan { view, others, insertion, round_pairs, passing: Vec::new() };
        if insertion.is_some() && view.has_searches() {
            scan.test_filters(rows)?;
        }
        neighbourhoods.extend(scan.find_neighbours(rows)?);
    }
    Ok(neighbourhoods)
}

struct Scan<'a> {
    view: &'a View,
    /// The live rows of the other set.
    others: Vec<Row>,
    insertion: Option<Insertion<'a>>,
    round_pairs: usize,
    /// For each panel of new items, and each filter of the segment's members, a bit for every item
    /// that passes. Empty if there is nothing to test.
    passing: Vec<Vec<u64>>,
}

impl Scan<'_> {
    /// Judges each filter once for each of the new `items`, and leaves out the members that may
    /// rank none of them.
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
        try_retain(&mut self.others, |member| {
            let is_passed = |number: usize| self.passing.iter().any(|panel| panel[number] != 0);
            Ok(view.filter_number(member)?.is_none_or(is_passed))
        })
    }

    fn find_neighbours(&self, rows: &[Row]) -> Result<Vec<Neighbourhood>> {
        let (view, head) = (self.view, self.view.head());
        if !view.is_in(Set::Members, rows[0]) {
            return self.find_within(rows, &vec![f64::NEG_INFINITY; rows.len()]);
        }
        let stride = (4 * head).div_ceil(SAMPLED_RANK).max(LEAST_STRIDE);
        let sample: Vec<Row> = self.others.iter().copied().step_by(stride).collect();
        let guesses = rows
            .par_chunks(LANES.min(rows.len().div_ceil(2)))
            .map(|rows| guess_reaches(view, rows, &sample));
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
        for round in self.others.chunks(round_rows) {
            for (i, collector) in collectors.iter().enumerate() {
                panels[i / LANES].set_reach(i % LANES, collector.reach);
            }
            let parts =
                round.par_chunks(part_rows).with_max_len(1).map(|part| match &collectors[..] {
                    [one] => self.compare_one(one, part),
                    _ => self.compare(&panels, part),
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

    /// Like [`Scan::compare`] for one row, for which a panel takes twice as long.
    fn compare_one(&self, collector: &Collector<'_>, part: &[Row]) -> Result<Vec<Found>> {
        let (view, mut found) = (self.view, Vec::new());
        for (i, &row) in part.iter().enumerate() {
            part.get(i + ROWS_AHEAD).inspect(|&&ahead| view.prefetch_code(ahead));
            let other = collector.point.estimate(view, row)?;
            let may_gain = may_gain(other, Insertion::reach(self.insertion, view, row)?);
            if may_gain || !other.is_above(collector.reach) {
                found.push(Found { index: 0, may_gain, other });
            }
        }
        Ok(found)
    }

    /// Compares a `part` of the stored rows with every panel.
    fn compare(&self, panels: &[Panel<'_>], part: &[Row]) -> Result<Vec<Found>> {
        let (mut streamed, mut found) = (Vec::with_capacity(part.len()), Vec::new());
        for &row in part {
            streamed.push(Streamed::new(
                self.view,
                row,
                Insertion::reach(self.insertion, self.view, row)?,
            )?);
        }
        let numbers = part.iter().take_while(|_| !self.passing.is_empty());
        let numbers =
            numbers.map(|&row| self.view.filter_number(row)).collect::<Result<Vec<_>>>()?;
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
            panel.clone().scan_with(part.len(), row_at, |_, lane, other, horizon| {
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

/// For each row, a distance within which about four times its head lies, from a `sample` of the
/// items. Without one, a list would take in thousands of far rows before it had narrowed.
fn guess_reaches(view: &View, rows: &[Row], sample: &[Row]) -> Result<Vec<f64>> {
    let mut nearest = vec![[f64::INFINITY; SAMPLED_RANK]; rows.len()];
    let mut panel = Panel::new(rows.iter().map(|&row| view.point(row)).collect::<Result<_>>()?);
    panel.scan(
        view,
        sample,
        |_| Ok(None),
        |panel, lane, estimate| {
            let distance =
                if estimate.is_coarse() { estimate.ceiling() } else { estimate.distance };
            let nearest = &mut nearest[lane];
            if distance < nearest[SAMPLED_RANK - 1] {
                let place = nearest.partition_point(|&other| other <= distance);
                nearest[place..].rotate_right(1);
                nearest[place] = distance;
                panel.set_reach(lane, nearest[SAMPLED_RANK - 1]);
            }
            Ok(())
        },
    )?;
    Ok(nearest.iter().map(|nearest| nearest[SAMPLED_RANK - 1]).collect())
}
