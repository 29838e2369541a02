//! Arrays whose clones share every page that neither has changed.
//!
//! It is a tree of two levels, copied on write. A read follows two pointers, a clone copies one
//! pointer for every 2,048 entries, and the first write to a shared page copies that page and its
//! table.

use std::sync::Arc;

use crate::distance::prefetch;

/// A write touches a few hundred scattered rows and copies the page of each, so pages are small.
const PAGE: usize = 32;
const PAGES: usize = 64;

type Page<T> = Option<Arc<[T; PAGE]>>;

/// An endless array, in which what was never set is absent.
#[derive(Clone)]
pub(super) struct Paged<T> {
    tables: Vec<Option<Arc<[Page<T>; PAGES]>>>,
}

impl<T> Default for Paged<T> {
    fn default() -> Paged<T> {
        Paged { tables: Vec::new() }
    }
}

impl<T: Clone + Default> Paged<T> {
    /// `None` stands for the default value.
    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> Option<&T> {
        let table = self.tables.get(index / (PAGE * PAGES))?.as_ref()?;
        Some(&table[index / PAGE % PAGES].as_ref()?[index % PAGE])
    }

    /// Prefetches a value that will be read soon.
    #[inline(always)]
    pub(super) fn prefetch(&self, index: usize) {
        prefetch(self.get(index).map(std::slice::from_ref).unwrap_or_default());
    }

    /// Copies the page first if a clone shares it.
    pub(super) fn get_mut(&mut self, index: usize) -> &mut T {
        fn unshared<T: Clone + Default, const N: usize>(
            slot: &mut Option<Arc<[T; N]>>,
        ) -> &mut [T; N] {
            Arc::make_mut(
                slot.get_or_insert_with(|| Arc::new(std::array::from_fn(|_| T::default()))),
            )
        }
        let table = index / (PAGE * PAGES);
        if self.tables.len() <= table {
            self.tables.resize(table + 1, None);
        }
        &mut unshared(&mut unshared(&mut self.tables[table])[index / PAGE % PAGES])[index % PAGE]
    }
}

/// An endless array of bits.
impl Paged<u64> {
    #[inline(always)]
    pub(super) fn bit(&self, index: usize) -> bool {
        self.get(index / 64).is_some_and(|bits| bits >> (index % 64) & 1 == 1)
    }

    pub(super) fn set_bit(&mut self, index: usize) {
        *self.get_mut(index / 64) |= 1 << (index % 64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_keeps_its_values_and_shares_the_pages_that_did_not_change() {
        let mut old = Paged::<usize>::default();
        (0..5000).for_each(|i| *old.get_mut(i) = i);
        let mut new = old.clone();
        *new.get_mut(20) = 7;
        *new.get_mut(100_000) = 8;
        assert_eq!([old.get(20), new.get(20), new.get(21)], [Some(&20), Some(&7), Some(&21)]);
        assert_eq!([old.get(100_000), new.get(100_000), new.get(50_000)], [None, Some(&8), None]);
        let is_shared = |i: &usize| std::ptr::eq(old.get(*i).unwrap(), new.get(*i).unwrap());
        assert_eq!((0..5000).filter(is_shared).count(), 5000 - PAGE);
    }
}
