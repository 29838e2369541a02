//! A list for each row, whose clones share every page that neither has changed.
//!
//! An insert adds an entry to a few hundred lists. Each page keeps the lists of a few neighbouring
//! rows in one allocation, since it is the allocations and not the copying that would cost.

use std::sync::Arc;

use super::paged::Paged;
use crate::distance::prefetch;
use crate::row::Row;

const PAGE_ROWS: usize = 8;

#[derive(Clone)]
#[repr(align(64))]
struct Page<T> {
    /// Where each list starts in `entries`, and where the last ends.
    starts: [u32; PAGE_ROWS + 1],
    entries: Option<Arc<[T]>>,
}

impl<T> Default for Page<T> {
    fn default() -> Page<T> {
        Page { starts: [0; PAGE_ROWS + 1], entries: None }
    }
}

impl<T> Page<T> {
    #[inline(always)]
    fn lists(&self, first: usize, end: usize) -> &[T] {
        let range = self.starts[first] as usize..self.starts[end] as usize;
        self.entries.as_deref().map_or(&[], |entries| &entries[range])
    }
}

#[derive(Clone)]
pub(super) struct Lists<T> {
    pages: Paged<Page<T>>,
    /// What all edits so far have written.
    pub(super) copied_bytes: u64,
}

impl<T> Default for Lists<T> {
    fn default() -> Lists<T> {
        Lists { pages: Paged::default(), copied_bytes: 0 }
    }
}

impl<T: Copy> Lists<T> {
    /// Empty for a row that was never given a list.
    #[inline(always)]
    pub(super) fn get(&self, row: Row) -> &[T] {
        let slot = row.index() % PAGE_ROWS;
        self.pages.get(row.index() / PAGE_ROWS).map_or(&[], |page| page.lists(slot, slot + 1))
    }

    /// Starts to load what [`Lists::get`] reads.
    #[inline(always)]
    pub(super) fn prefetch_place(&self, row: Row) {
        self.pages.prefetch(row.index() / PAGE_ROWS);
    }

    /// Replaces the list of each row that has `edits`, which are in order of row. `rewrite` gets a
    /// row's edits and its old list, and appends the new list.
    pub(super) fn edit<E>(
        &mut self,
        edits: &[E],
        row_of: impl Fn(&E) -> Row,
        mut rewrite: impl FnMut(&[E], &[T], &mut Vec<T>),
    ) {
        let page_of = |edit: &E| row_of(edit).index() / PAGE_ROWS;
        let mut entries = Vec::new();
        let mut by_page = edits.chunk_by(|a, b| page_of(a) == page_of(b)).peekable();
        while let Some(edits) = by_page.next() {
            if let Some(next) = by_page.peek().and_then(|next| self.pages.get(page_of(&next[0]))) {
                prefetch(next.lists(0, PAGE_ROWS));
            }
            let page = self.pages.get_mut(page_of(&edits[0]));
            let mut by_row = edits.chunk_by(|a, b| row_of(a) == row_of(b)).peekable();
            let mut starts = [0; PAGE_ROWS + 1];
            entries.clear();
            for slot in 0..PAGE_ROWS {
                let old = page.lists(slot, slot + 1);
                match by_row.next_if(|edits| row_of(&edits[0]).index() % PAGE_ROWS == slot) {
                    Some(edits) => rewrite(edits, old, &mut entries),
                    None => entries.extend_from_slice(old),
                }
                starts[slot + 1] = entries.len() as u32;
            }
            *page = Page { starts, entries: Some(entries.as_slice().into()) };
            self.copied_bytes += size_of_val(entries.as_slice()) as u64;
        }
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
    fn an_edit_changes_its_own_rows_and_no_clone() {
        let mut old = Lists::<u8>::default();
        old.replace(vec![(Row(9), &[9]), (Row(7), &[0]), (Row(8), &[8, 8]), (Row(7), &[7])]);
        let mut new = old.clone();
        new.edit(
            &[(Row(8), 1), (Row(8), 2), (Row(15), 3)],
            |edit| edit.0,
            |edits, old, new| {
                new.extend(old.iter().copied().chain(edits.iter().map(|edit| edit.1)));
            },
        );
        let read = |lists: &Lists<u8>| [7, 8, 9, 15, 16].map(|row| lists.get(Row(row)).to_vec());
        assert_eq!(read(&old), [vec![7], vec![8, 8], vec![9], vec![], vec![]]);
        assert_eq!(read(&new), [vec![7], vec![8, 8, 1, 2], vec![9], vec![3], vec![]]);
    }
}
