//! A list for each row, in a log-structured store whose clones share all that neither has changed.
//!
//! A batch of inserts adds an entry or two to a large share of all lists. So an edit copies only the lists that
//! it changes, into new *chunks* that never change again, and points their rows there. Once half of what the
//! chunks hold is dead, the oldest ones are emptied into new ones. That at most doubles the copying.

use std::ops::Range;
use std::sync::Arc;

use super::paged::Paged;
use crate::distance::prefetch;
use crate::row::Row;

/// A chunk ends with the first list that takes it to this size.
const CHUNK_BYTES: usize = 64 << 10;

/// How many lists ahead of an edit are asked for, and how much of each.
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
    /// The rows whose lists were put here.
    rows: Vec<Row>,
}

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

impl<T> Default for Chunk<T> {
    fn default() -> Chunk<T> {
        Chunk { entries: Vec::new(), rows: Vec::new() }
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

    /// Starts to load what says where a list lies.
    #[inline(always)]
    pub(super) fn prefetch_place(&self, row: Row) {
        self.slots.prefetch(row.index());
    }

    /// Replaces the list of each row that has `edits`, which are in order of row. `rewrite` gets a
    /// row's edits and its old list, and appends the new list.
    pub(super) fn edit<E>(
        &mut self,
        edits: &[E],
        row_of: impl Fn(&E) -> Row,
        mut rewrite: impl FnMut(&[E], &[T], &mut Vec<T>),
    ) {
        let by_row = || edits.chunk_by(|a, b| row_of(a) == row_of(b));
        let (mut open, mut ahead) = (Chunk::default(), by_row().skip(LISTS_AHEAD));
        for edits in by_row() {
            if let Some(next) = ahead.next().map(|edits| self.get(row_of(&edits[0]))) {
                prefetch(&next[..next.len().min(PREFETCH_BYTES / size_of::<T>())]);
            }
            self.move_list(row_of(&edits[0]), &mut open, |old, new| rewrite(edits, old, new));
        }
        self.close(&mut open);
        // Every list in the open chunk is live, so this ends before it gets to the chunks that it makes.
        while self.held > 2 * self.live {
            let number = self.kept.start;
            let Some(oldest) = self.chunks.get(number as usize).cloned().flatten() else { break };
            for &row in &oldest.rows {
                if self.slots.get(row.index()).is_some_and(|slot| slot.chunk == number) {
                    self.move_list(row, &mut open, |old, new| new.extend_from_slice(old));
                }
            }
            *self.chunks.get_mut(number as usize) = None;
            (self.kept.start, self.held) = (number + 1, self.held - oldest.entries.len());
        }
        self.close(&mut open);
    }

    /// Gives `row` the list that `rewrite` makes of its old one, in the `open` chunk.
    #[inline(always)]
    fn move_list(
        &mut self,
        row: Row,
        open: &mut Chunk<T>,
        rewrite: impl FnOnce(&[T], &mut Vec<T>),
    ) {
        if open.rows.is_empty() {
            open.entries.reserve((CHUNK_BYTES + 2 * PREFETCH_BYTES) / size_of::<T>());
        }
        let (start, old) = (open.entries.len(), self.get(row));
        let old_length = old.len();
        rewrite(old, &mut open.entries);
        let new = &open.entries[start..];
        let (chunk, tag) = (self.kept.end, new.last().map_or(0, self.tag));
        *self.slots.get_mut(row.index()) =
            Slot { chunk, start: start as u32, length: new.len() as u32, tag };
        (self.live, self.held) = (self.live + new.len() - old_length, self.held + new.len());
        self.copied_bytes += size_of_val(new) as u64;
        open.rows.push(row);
        if size_of_val(open.entries.as_slice()) >= CHUNK_BYTES {
            self.close(open);
        }
    }

    fn close(&mut self, open: &mut Chunk<T>) {
        if open.rows.is_empty() {
            return;
        }
        if 2 * open.entries.len() < open.entries.capacity() {
            open.entries = open.entries.clone();
        }
        *self.chunks.get_mut(self.kept.end as usize) = Some(Arc::new(std::mem::take(open)));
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
                .map(|own| lists.chunks.get(own as usize).unwrap().as_ref().unwrap());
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
