//! Slices of one allocation, so that the vectors of a batch lie together in memory.
//!
//! The allocation is freed with its last slice.

use std::ops::Deref;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Shared<T> {
    all: Arc<[T]>,
    index: u32,
    length: u32,
}

impl<T: Copy> Shared<T> {
    /// A copy of `values`, cut into slices of `length`.
    pub(super) fn cut(values: &[T], length: usize) -> impl Iterator<Item = Shared<T>> + use<T> {
        let (all, count) = (Arc::<[T]>::from(values), (values.len() / length) as u32);
        (0..count).map(move |index| Shared { all: all.clone(), index, length: length as u32 })
    }
}

impl<T> Default for Shared<T> {
    fn default() -> Shared<T> {
        Shared { all: Arc::default(), index: 0, length: 0 }
    }
}

impl<T> Deref for Shared<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.all[self.index as usize * self.length as usize..][..self.length as usize]
    }
}
