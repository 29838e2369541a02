//! Copies a change into the delta. Its entries are grouped by row first, so that each row's lists
//! are rebuilt once however many vectors the change brings.

use std::sync::Arc;

use super::change::{Change, Gain, pieces};
use super::radii::Patch;
use super::{Added, View};
use crate::distance::{CodeLine, Key, Neighbour, Quantizer, Space};
use crate::error::Result;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Entry;
use crate::query::Calibration;
use crate::row::Row;

/// With an empty segment, the grid is fitted anew each time the rows double, up to this many.
const FITTED_ROWS: usize = 2048;

/// `lister` lists `row`.
#[derive(Clone, Copy, Default)]
struct Listing {
    row: Row,
    lister: Row,
    band: u32,
}

impl View {
    /// `change` must be one that passes its check. Fails only on damage in the segment.
    pub(super) fn apply(&mut self, change: &Change) -> Result<()> {
        self.delete(&change.deleted)?;
        self.lose_ranks(change);
        self.next_id = change.least_next_ids.iter().copied().fold(self.next_id, u64::max);
        self.add_vectors(change);
        self.set_links(change);
        self.set_ranked_lists(change);
        self.gain(change.gains.clone());
        self.add_listings(change);
        if !change.calibrations.is_empty() {
            (self.calibration, self.calibrated_rows) =
                (Arc::new(Calibration(change.rungs.clone())), self.rows);
        }
        Ok(())
    }

    fn delete(&mut self, rows: &[Row]) -> Result<()> {
        let mut bereaved = Vec::new();
        for &row in rows {
            if !self.is_live(row) {
                continue;
            }
            let (id, label) = (self.id(row)?, self.label(row)?.to_owned());
            self.by_id.remove_mut(&id);
            self.by_label.remove_mut(label.as_str());
            self.labelled = self.labelled.saturating_sub(usize::from(!label.is_empty()));
            *self.deleted.get_mut(row.index() / 64) |= 1 << (row.index() % 64);
            self.deleted_rows += 1;
            let listers =
                self.listers.get(row.index()).map(|listers| listers.by_band(self.bands().count()));
            bereaved.extend(listers.into_iter().flatten().take(self.head_bands()).flatten());
        }
        sort_by_row(&mut bereaved, |&row| row);
        bereaved.dedup();
        for row in bereaved {
            let Some(patch) = self.patches.get(row.index()).filter(|_| self.is_live(row)) else {
                continue;
            };
            let kept: Vec<Neighbour> =
                patch.gained.iter().copied().filter(|other| self.is_live(other.row())).collect();
            if kept.len() < patch.gained.len() {
                self.patches.get_mut(row.index()).gained = kept.as_slice().into();
            }
        }
        Ok(())
    }

    /// The bands that hold every row that knows a given one.
    pub(super) fn head_bands(&self) -> usize {
        self.bands().covering(self.segment.settings.shape.head)
    }

    fn lose_ranks(&mut self, change: &Change) {
        for losses in change.losses.chunk_by(|a, b| a.row == b.row) {
            let patch = self.patches.get_mut(losses[0].row.index());
            let mut lost: Vec<u32> =
                patch.lost.iter().copied().chain(losses.iter().map(|loss| loss.rank)).collect();
            lost.sort_unstable();
            patch.lost = lost.as_slice().into();
        }
    }

    fn add_vectors(&mut self, change: &Change) {
        let mut encoded = self.inserted();
        let labels = pieces(&change.label_text, change.label_sizes.iter().copied());
        for ((&id, label), vector) in
            change.ids.iter().zip(labels).zip(change.values.chunks(self.quantizer.dimension()))
        {
            let (row, label): (_, Arc<str>) =
                (Row::at(self.rows), String::from_utf8_lossy(label).into());
            self.by_id.insert_mut(id, row);
            if !label.is_empty() {
                self.by_label.insert_mut(label.clone(), row);
                self.labelled += 1;
            }
            *self.added.get_mut(self.inserted()) =
                Some(Arc::new(Added { id, label, vector: vector.into() }));
            self.next_id = self.next_id.max(id.saturating_add(1));
            self.rows += 1;
        }
        let fitted = |rows: usize| rows.checked_ilog2().map_or(0, |log| FITTED_ROWS.min(1 << log));
        let added = &self.added;
        let vector = |index: usize| {
            added.get(index).and_then(Option::as_ref).map_or(&[][..], |added| &added.vector)
        };
        if self.base_rows == 0 && fitted(self.rows) > fitted(encoded) {
            let Quantizer { kernels, metric, .. } = *self.quantizer;
            let shape = (fitted(self.rows), self.quantizer.dimension());
            (self.quantizer, encoded) =
                (Arc::new(Quantizer::fit(kernels, metric, shape, vector)), 0);
        }
        let mut code = vec![CodeLine([0; 64]); self.quantizer.lines()];
        for index in encoded..self.rows - self.base_rows {
            let stats = self.quantizer.encode(vector(index), &mut code);
            *self.codes.get_mut(index) = (code.as_slice().into(), stats);
        }
    }

    fn set_links(&mut self, change: &Change) {
        let lengths = change.link_lists.iter().map(|list| list.length);
        for (list, links) in change.link_lists.iter().zip(pieces(&change.links, lengths)) {
            let level = list.level as usize;
            if self.layers.len() <= level {
                self.layers.resize_with(level + 1, Default::default);
            }
            *self.layers[level].get_mut(list.row.index()) = links.into();
            if self.entry.is_none_or(|entry| level > entry.level) {
                self.entry = Some(Entry { row: list.row, level });
            }
        }
    }

    fn set_ranked_lists(&mut self, change: &Change) {
        for (row, list) in ranked_lists(change) {
            let patch = self.patches.get_mut(row.index());
            *patch = Patch { is_whole: true, ..Patch::default() };
            know(patch, list, self.segment.settings.shape.head);
        }
    }

    fn gain(&mut self, mut gains: Vec<Gain>) {
        sort_by_row(&mut gains, |gain| gain.row);
        let mut merged = Vec::new();
        for gains in gains.chunk_by(|a, b| a.row == b.row) {
            let patch = self.patches.get_mut(gains[0].row.index());
            merged.clear();
            merged.extend_from_slice(&patch.gained);
            for gain in gains {
                let new = Neighbour::new(gain.key, gain.added);
                merged.insert(merged.partition_point(|old| old.key() <= new.key()), new);
                merged.truncate(self.segment.settings.shape.head);
            }
            know(patch, &merged, self.segment.settings.shape.head);
        }
    }

    fn add_listings(&mut self, change: &Change) {
        let mut listings = Vec::with_capacity(change.neighbours.len() + change.gains.len());
        for (lister, list) in ranked_lists(change) {
            for (band, range) in (0..).zip(self.bands().ranges(list.len())) {
                listings.extend(list[range].iter().map(|other| Listing {
                    row: other.row(),
                    lister,
                    band,
                }));
            }
        }
        listings.extend(change.gains.iter().map(|gain| Listing {
            row: gain.added,
            lister: gain.row,
            band: gain.band,
        }));
        sort_by_row(&mut listings, |listing| listing.row);
        let (bands, mut buffer) = (self.bands().count(), Vec::new());
        for listings in listings.chunk_by(|a, b| a.row == b.row) {
            let listers = self.listers.get_mut(listings[0].row.index());
            let added = listings.iter().map(|listing| (listing.band as usize, listing.lister));
            *listers = listers.with(added, bands, &mut buffer);
        }
    }
}

fn ranked_lists(change: &Change) -> impl Iterator<Item = (Row, &[Neighbour])> {
    let lists = change.ranked_lists.iter();
    lists
        .clone()
        .map(|list| list.row)
        .zip(pieces(&change.neighbours, lists.map(|list| list.length)))
}

/// Makes the first `head` of `nearest` a row's gained neighbours. If that fills them, the row no
/// longer knows what lies beyond the last.
fn know(patch: &mut Patch, nearest: &[Neighbour], head: usize) {
    patch.gained = nearest[..head.min(nearest.len())].into();
    patch.horizon =
        patch.horizon.min(nearest.get(head - 1).map_or(Key::INFINITE, |last| last.key()));
}

/// A stable radix sort, since a replay sorts millions of entries.
fn sort_by_row<T: Copy + Default>(values: &mut Vec<T>, row: impl Fn(&T) -> Row) {
    const DIGIT_BITS: u32 = 9;
    let used_bits =
        u32::BITS - values.iter().fold(0, |bits, value| bits | row(value).0).leading_zeros();
    let mut sorted = vec![T::default(); values.len()];
    for shift in (0..used_bits).step_by(DIGIT_BITS as usize) {
        let digit = |value: &T| (row(value).0 >> shift) as usize % (1 << DIGIT_BITS);
        let mut places = [0; 1 << DIGIT_BITS];
        values.iter().for_each(|value| places[digit(value)] += 1);
        places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        for value in values.iter() {
            sorted[places[digit(value)]] = *value;
            places[digit(value)] += 1;
        }
        std::mem::swap(values, &mut sorted);
    }
}
