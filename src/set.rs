//! Items and members, and which rows are which.
//!
//! A *member* has a ranked list of its nearest *items*, and so has radii. An item has links in HNSW
//! and a reverse list of the members that list it. In a store with an *audience* the two are
//! different vectors. In a store without one every vector is both, and leaves itself out of its own
//! list.
//!
//! Both sets share one numbering of rows, so a row number never needs to say which set it counts
//! in, and the same code serves one set and two.

use std::ops::{Index, IndexMut, Range};

use crate::row::Row;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Set {
    Items,
    Members,
}

impl Set {
    pub(crate) const BOTH: [Set; 2] = [Set::Items, Set::Members];

    pub(crate) fn other(self) -> Set {
        if self == Set::Items { Set::Members } else { Set::Items }
    }
}

/// A value for each set. Without an audience, only that of the items is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PerSet<T>(pub(crate) [T; 2]);

impl<T> PerSet<T> {
    pub(crate) fn new(value: impl FnMut(Set) -> T) -> PerSet<T> {
        PerSet(Set::BOTH.map(value))
    }
}

impl<T> Index<Set> for PerSet<T> {
    type Output = T;

    #[inline]
    fn index(&self, set: Set) -> &T {
        &self.0[set as usize]
    }
}

impl<T> IndexMut<Set> for PerSet<T> {
    #[inline]
    fn index_mut(&mut self, set: Set) -> &mut T {
        &mut self.0[set as usize]
    }
}

/// The rows of a build: the items, and then the members if there is an audience.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Split {
    pub(crate) items: usize,
    pub(crate) audience: Option<usize>,
}

impl Split {
    #[inline]
    pub(crate) fn has_audience(self) -> bool {
        self.audience.is_some()
    }

    #[inline]
    pub(crate) fn rows(self) -> usize {
        self.items + self.audience.unwrap_or(0)
    }

    /// The sets that have rows of their own.
    pub(crate) fn sets(self) -> impl Iterator<Item = Set> + Clone {
        Set::BOTH.into_iter().take(1 + usize::from(self.has_audience()))
    }

    /// The set that stores the rows of `set`: itself with an audience, and otherwise always the
    /// items.
    #[inline]
    pub(crate) fn home(self, set: Set) -> Set {
        if self.has_audience() { set } else { Set::Items }
    }

    #[inline]
    pub(crate) fn range(self, set: Set) -> Range<usize> {
        match self.home(set) {
            Set::Items => 0..self.items,
            Set::Members => self.items..self.rows(),
        }
    }

    #[inline]
    pub(crate) fn count(self, set: Set) -> usize {
        self.range(set).len()
    }

    /// The [home](Split::home) of one of these rows.
    #[inline]
    pub(crate) fn set_of(self, row: Row) -> Set {
        if row.index() < self.items { Set::Items } else { self.home(Set::Members) }
    }

    /// How many of `items` items a member can list. Without an audience it is one of them, and
    /// leaves itself out.
    #[inline]
    pub(crate) fn listable(self, items: usize) -> usize {
        items.saturating_sub(usize::from(!self.has_audience()))
    }
}
