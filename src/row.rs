//! The two names of a vector: the one users give it, and its place in the index.
//!
//! An id lasts as long as its vector. A row lasts for one generation, and indexes every array of
//! it.

use bytemuck::{Pod, Zeroable};

/// The number that names a vector for as long as it is stored.
pub type Id = u64;

/// A vector's position in the index. Rows are ordered so that neighbours share pages, and are
/// handed out afresh by every build, so users never see one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Row(pub(crate) u32);

impl Row {
    /// Fills the unused end of a fixed-size list of links.
    pub(crate) const NONE: Row = Row(u32::MAX);

    /// The most rows that one store can have.
    pub(crate) const LIMIT: usize = i32::MAX as usize;

    #[inline]
    pub(crate) fn at(index: usize) -> Row {
        debug_assert!(index <= Row::LIMIT);
        Row(index as u32)
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Appends to `kept` the rows of the `entries` that `keep` accepts, in no fixed order.
///
/// This is for tests that pass unpredictably. A branch on each result would often be mispredicted,
/// so the results of 64 entries are first gathered as bits.
#[inline(always)]
pub(crate) fn filter_branchless<T: Copy>(
    entries: &[T],
    row: impl Fn(T) -> Row,
    kept: &mut Vec<Row>,
    mut keep: impl FnMut(T) -> bool,
) {
    for chunk in entries.chunks(u64::BITS as usize) {
        let mut bits = chunk.iter().fold(0u64, |bits, &entry| 2 * bits + u64::from(keep(entry)));
        while bits != 0 {
            kept.push(row(chunk[chunk.len() - 1 - bits.trailing_zeros() as usize]));
            bits &= bits - 1;
        }
    }
}

/// Like [`Vec::retain`], for a test that can fail. It does not branch on the outcomes.
#[inline(always)]
pub(crate) fn try_retain<T: Copy, E>(
    values: &mut Vec<T>,
    mut keep: impl FnMut(T) -> Result<bool, E>,
) -> Result<(), E> {
    let mut kept = 0;
    for i in 0..values.len() {
        values[kept] = values[i];
        kept += usize::from(keep(values[i])?);
    }
    values.truncate(kept);
    Ok(())
}
