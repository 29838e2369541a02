//! A list for each row, in a log-structured store whose clones share all that neither has changed.
//!
//! A batch of inserts adds an entry or two to a large share of all lists. So an edit copies only
//! the lists that it changes, into new *chunks* that never change again, and points their rows
//! there. Once half of what the chunks hold is dead, the oldest ones are emptied into new ones.
//! That at most doubles the copying.

use std::ops::Range;
use std::sync::Arc;

use super::paged::Paged;
use crate::distance::prefetch;
use crate::row::Row;

/// A chunk ends with the first list that takes it to this size.
const CHUNK_BYTES: usize = 64 << 10;

/// How many lists ahead of an edit are prefetched, and how much of each.
const LISTS_AHEAD: usize = 4;
const PREFETCH_BYTES: usize = 1024;

/// Where a row's list lies.
#[derive(Clone, Copy, Default)]
struct Slot {
    chunk: u32,
    start: u32,
    length: u32,
    tag: u32,
}

struct Chunk<T> {
    entries: Vec<T>,
    /// The rows whose lists were put here, each with the end of its list.
    rows: Vec<(Row, u32)>,
}

/// New lists that no row points to yet. Several threads can each write some.
pub(super) struct Written<T>(Vec<Chunk<T>>);

#[derive(Clone)]
pub(super) struct Lists<T> {
    slots: Paged<Slot>,
    chunks: Paged<Option<Arc<Chunk<T>>>>,
    /// The numbers of the chunks that are kept.
    kept: Range<u32>,
    /// The entries in those chunks, and those of them that are live.
    held: usize,
    live: usize,
    /// Gives the tag of a list's last entry, which can be read without a visit to the list.
    tag: fn(&T) -> u32,
    /// What all edits so far have written.
    pub(super) copied_bytes: u64,
}

impl<T> Default for Lists<T> {
    fn default() -> Lists<T> {
        Lists::tagged(|_| 0)
    }
}

impl<T: Copy> Written<T> {
    /// Adds the list of `row`, which `write` appends.
    #[inline(always)]
    fn push(&mut self, row: Row, write: impl FnOnce(&mut Vec<T>)) {
        if self.0.last().is_none_or(|open| size_of_val(&*open.entries) >= CHUNK_BYTES) {
            let entries = Vec::with_capacity((CHUNK_BYTES + 2 * PREFETCH_BYTES) / size_of::<T>());
            self.0.push(Chunk { entries, rows: Vec::new() });
        }
        if let Some(Chunk { entries, rows }) = self.0.last_mut() {
            write(entries);
            rows.push((row, entries.len() as u32));
        }
    }
}

impl<T> Lists<T> {
    pub(super) fn tagged(tag: fn(&T) -> u32) -> Lists<T> {
        let (slots, chunks) = (Paged::default(), Paged::default());
        Lists { slots, chunks, kept: 0..0, held: 0, live: 0, tag, copied_bytes: 0 }
    }
}

impl<T: Copy> Lists<T> {
    /// Empty for a row that was never given a list.
    #[inline(always)]
    pub(super) fn get(&self, row: Row) -> &[T] {
        let Some(slot) = self.slots.get(row.index()).filter(|slot| slot.length > 0) else {
            return &[];
        };
        let chunk = self.chunks.get(slot.chunk as usize).and_then(Option::as_deref);
        chunk.map_or(&[], |chunk| &chunk.entries[slot.start as usize..][..slot.length as usize])
    }

    /// The tag of the last entry, if the list has this `length`, which is not 0.
    #[inline(always)]
    pub(super) fn last_tag(&self, row: Row, length: usize) -> Option<u32> {
        self.slots
            .get(row.index())
            .filter(|slot| slot.length as usize == length)
            .map(|slot| slot.tag)
    }

    /// Prefetches the offset of a list.
    #[inline(always)]
    pub(super) fn prefetch_place(&self, row: Row) {
        self.slots.prefetch(row.index());
    }

    /// Replaces the list of each row that has `edits`, as [`Lists::rewritten`] makes it.
    pub(super) fn edit<E>(
        &mut self,
        edits: &[E],
        row_of: impl Fn(&E) -> Row,
        rewrite: impl Fn(&[E], &[T], &mut Vec<T>),
    ) {
        self.install([self.rewritten(edits, row_of, rewrite)]);
    }

    /// A new list for each row that has `edits`, which are in order of row. `rewrite` gets a row's
    /// edits and its old list, and appends the new list.
    pub(super) fn rewritten<E>(
        &self,
        edits: &[E],
        row_of: impl Fn(&E) -> Row,
        rewrite: impl Fn(&[E], &[T], &mut Vec<T>),
    ) -> Written<T> {
        let by_row = || edits.chunk_by(|a, b| row_of(a) == row_of(b));
        let (mut written, mut ahead) = (Written(Vec::new()), by_row().skip(LISTS_AHEAD));
        for edits in by_row() {
            if let Some(next) = ahead.next().map(|edits| self.get(row_of(&edits[0]))) {
                prefetch(&next[..next.len().min(PREFETCH_BYTES / size_of::<T>())]);
            }
            let row = row_of(&edits[0]);
            written.push(row, |new| rewrite(edits, self.get(row), new));
        }
        written
    }

    /// Points rows to their new lists. If over half of all stored entries are then out of date,
    /// moves the live lists out of the oldest chunks, and frees those.
    pub(super) fn install(&mut self, parts: impl IntoIterator<Item = Written<T>>) {
        parts.into_iter().flat_map(|part| part.0).for_each(|chunk| self.keep(chunk));
        let (mut moved, mut held, first) = (Written(Vec::new()), self.held, self.kept.start);
        while held > 2 * self.live {
            let number = self.kept.start;
            let Some(Some(oldest)) = self.chunks.get(number as usize) else { break };
            for &(row, _) in &oldest.rows {
                if self.slots.get(row.index()).is_some_and(|slot| slot.chunk == number) {
                    moved.push(row, |new| new.extend_from_slice(self.get(row)));
                    held += self.get(row).len();
                }
            }
            held -= oldest.entries.len();
            self.kept.start += 1;
        }
        moved.0.into_iter().for_each(|chunk| self.keep(chunk));
        (first..self.kept.start).for_each(|number| *self.chunks.get_mut(number as usize) = None);
        self.held = held;
    }

    fn keep(&mut self, mut chunk: Chunk<T>) {
        let mut start = 0;
        for &(row, end) in &chunk.rows {
            let tag = chunk.entries[start as usize..end as usize].last().map_or(0, self.tag);
            let new = Slot { chunk: self.kept.end, start, length: end - start, tag };
            let old = std::mem::replace(self.slots.get_mut(row.index()), new);
            self.live = self.live + new.length as usize - old.length as usize;
            start = end;
        }
        self.held += chunk.entries.len();
        self.copied_bytes += size_of_val(&*chunk.entries) as u64;
        if 2 * chunk.entries.len() < chunk.entries.capacity() {
            chunk.entries = chunk.entries.clone();
        }
        *self.chunks.get_mut(self.kept.end as usize) = Some(Arc::new(chunk));
        self.kept.end += 1;
    }

    /// Gives rows new lists. Where a row comes twice, the later list counts.
    pub(super) fn replace(&mut self, mut lists: Vec<(Row, &[T])>) {
        lists.sort_by_key(|list| list.0);
        self.edit(
            &lists,
            |list| list.0,
            |lists, _, new| new.extend_from_slice(lists[lists.len() - 1].1),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edits_change_their_own_rows_and_no_clone_and_dead_lists_are_given_back() {
        let (mut lists, mut model) = (Lists::<u32>::tagged(|&last| last), vec![Vec::new(); 500]);
        let (mut random, mut clones) = (fastrand::Rng::with_seed(0), Vec::new());
        for round in 0..400 {
            // Some rows are never edited again, so their lists have to be moved.
            let mut edits: Vec<(Row, u32)> = (0..random.usize(..150))
                .map(|_| (Row(random.u32(round..500)), random.u32(..)))
                .collect();
            edits.sort_unstable();
            let rewrite = |edits: &[(Row, u32)], old: &[u32], new: &mut Vec<u32>| {
                new.extend(old.iter().filter(|_| !edits[0].1.is_multiple_of(64)));
                new.extend(
                    edits.iter().flat_map(|edit| [edit.1; 3]).filter(|value| value % 2 == 1),
                );
            };
            for edits in edits.chunk_by(|a, b| a.0 == b.0) {
                let old = std::mem::take(&mut model[edits[0].0.index()]);
                rewrite(edits, &old, &mut model[edits[0].0.index()]);
            }
            lists.edit(&edits, |edit| edit.0, rewrite);
            let held = lists
                .kept
                .clone()
                .map(|chunk| lists.chunks.get(chunk as usize).unwrap().as_ref().unwrap());
            assert!(
                held.map(|chunk| chunk.entries.len()).sum::<usize>() <= 2 * model.concat().len()
            );
            clones.extend((round % 20 == 0).then(|| (lists.clone(), model.clone())));
        }
        assert!(lists.kept.start > 100 && lists.chunks.get(0).unwrap().is_none());
        for (lists, model) in clones {
            for (row, list) in (0..).map(Row).zip(model) {
                assert_eq!(lists.get(row), list);
                assert_eq!(lists.last_tag(row, list.len().max(1)), list.last().copied());
            }
        }
    }
}
