//! A set of rows that empties in constant time.
//!
//! Each row has a byte, which is in the set if it equals the current epoch. Only every 255th
//! clearing has to write them all.

use crate::row::{Row, filter_branchless};

#[derive(Default)]
pub(crate) struct Visited {
    /// `epoch` for a row that is in the set.
    marks: Vec<u8>,
    epoch: u8,
}

impl Visited {
    /// Forgets every row, and makes room for `rows` of them.
    pub(crate) fn clear(&mut self, rows: usize) {
        if self.marks.len() < rows {
            self.marks.resize(rows, 0);
        }
        self.epoch = self.epoch.checked_add(1).unwrap_or_else(|| {
            self.marks.fill(0);
            1
        });
    }

    /// Adds `row`, and says if it is new. [`Row::NONE`] never is.
    #[inline]
    pub(crate) fn insert(&mut self, row: Row) -> bool {
        mark(&mut self.marks, row, self.epoch)
    }

    #[inline]
    pub(crate) fn contains(&self, row: Row) -> bool {
        self.marks.get(row.index()) == Some(&self.epoch)
    }

    /// Adds `rows`, and appends the new ones to `fresh`.
    #[inline]
    pub(crate) fn insert_all(&mut self, rows: &[Row], fresh: &mut Vec<Row>) {
        let (marks, epoch) = (self.marks.as_mut_slice(), self.epoch);
        filter_branchless(rows, |row| row, fresh, |row| mark(marks, row, epoch));
    }
}

#[inline]
fn mark(marks: &mut [u8], row: Row, epoch: u8) -> bool {
    marks.get_mut(row.index()).is_some_and(|mark| std::mem::replace(mark, epoch) != epoch)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clearing_forgets_every_row_even_when_the_epoch_wraps() {
        let mut visited = Visited::default();
        for round in 0..1000 {
            visited.clear(300);
            let row = Row(round % 255);
            assert!(visited.insert(row) && !visited.insert(row) && !visited.insert(Row::NONE));
        }
    }
}
